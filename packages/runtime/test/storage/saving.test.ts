import { readdirSync, statSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import { deleteDatabase, isDatabase } from '@rowdex/runtime';
import { describe, expect, test, vi } from 'vitest';
import { Pending } from '../../src/storage/pending.js';
import { openDatabase, schema } from '../generated/index.js';
import {
  codeOf,
  contentsOf,
  fileOf,
  ids,
  open,
  openOn,
  temporaryFolder,
  user,
  users,
} from '../support/helpers.js';
import { SimulatedDisk } from '../support/simulated-disk.js';

const saved = (path) => openDatabase({ path, readOnly: true });
const afterPowerLoss = (disk) =>
  openOn(
    disk.afterPowerLoss(() => false),
    schema,
    { path: '/db', readOnly: true },
  );

describe('autosave', () => {
  test('is on by default, and begins within the period', async () => {
    const disk = new SimulatedDisk();
    const db = await openOn(disk, schema, { path: '/db' });
    vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
    try {
      db.users.insert(user(1));
      await vi.advanceTimersByTimeAsync(400);
      db.users.insert(user(2));
      expect(db.info().unsavedChanges).toBe(2);
      await vi.advanceTimersByTimeAsync(599);
    } finally {
      vi.useRealTimers();
    }
    await vi.waitFor(() => expect(db.info().unsavedChanges).toBe(0));
    expect((await afterPowerLoss(disk)).users.keys()).toEqual([1, 2]);
    await db.close();
  });

  test("'always' syncs once for each commit, before the write returns", async () => {
    const disk = new SimulatedDisk();
    const db = await openOn(disk, schema, { path: '/db', autosave: 'always' });
    disk.operations = [];
    db.transaction(() => [db.users.insertMany(users(3)), db.accounts.insert({})]);
    expect(disk.operations.filter((name) => name === 'sync')).toHaveLength(1);
    const found = await afterPowerLoss(disk);
    expect([found.users.count(), found.accounts.count()]).toEqual([3, 1]);
  });

  test('false saves on save() and close() only', async () => {
    const path = temporaryFolder();
    const db = await openDatabase({ path, autosave: false, period: 0 });
    db.users.insert(user(1));
    await sleep(20);
    expect((await saved(path)).users.count()).toBe(0);
    await db.save();
    db.users.insert(user(2));
    expect((await saved(path)).users.count()).toBe(1);
    await db.close();
    expect((await saved(path)).users.count()).toBe(2);
  });

  test('on a full disk reports the error, keeps the changes, and saves them once there is room', async () => {
    const disk = new SimulatedDisk();
    const errors = [];
    const db = await openOn(disk, schema, { path: '/db', period: 1, onError: (error) => errors.push(error) });
    disk.fault = (_, name) => (name === 'write' ? 'ENOSPC' : undefined);
    db.users.insert(user(1));
    await vi.waitFor(() =>
      expect(errors[0]).toMatchObject({ code: 'IO', path: resolve('/db'), cause: { code: 'ENOSPC' } }),
    );
    await expect(db.close()).rejects.toMatchObject({ code: 'IO' });
    expect([db.isOpen, db.info().unsavedChanges, db.info().lastError.code]).toEqual([true, 1, 'IO']);
    disk.fault = () => undefined;
    await vi.waitFor(() => expect(db.info().unsavedChanges).toBe(0));
    expect((await afterPowerLoss(disk)).users.keys()).toEqual([1]);
    await db.close();
  });

  test.each([undefined, () => JSON.parse('{'), () => Promise.reject(new Error())])(
    'warns where onError is %s',
    async (onError) => {
      const warn = vi.spyOn(process, 'emitWarning').mockImplementation(() => {});
      const disk = new SimulatedDisk();
      const db = await openOn(disk, schema, { path: '/db', period: 1, onError });
      disk.fault = () => 'EIO';
      db.users.insert(user(1));
      await vi.waitFor(() => expect(warn).toHaveBeenCalledWith(expect.objectContaining({ code: 'IO' })));
      disk.fault = () => undefined;
      await db.close();
      warn.mockRestore();
    },
  );
});

describe('saves', () => {
  test('take turns and share syncs, and the newest state wins', async () => {
    const disk = new SimulatedDisk();
    const db = await openOn(disk, schema, { path: '/db', autosave: false });
    db.users.insert(user(1));
    disk.delay = () => sleep(5);
    disk.operations = [];
    const saves = [];
    for (let visits = 1; visits <= 100; visits++) {
      db.users.update(1, { visits });
      saves.push(
        db
          .save()
          .then(async () =>
            expect((await afterPowerLoss(disk)).users.get(1).visits).toBeGreaterThanOrEqual(visits),
          ),
      );
      if (visits % 10 === 0) await nextTurn();
    }
    await Promise.all(saves);
    expect(disk.operations.filter((name) => name === 'sync').length).toBeLessThanOrEqual(11);
  });

  test('hold no part of a transaction that is undone, even one that called save()', async () => {
    const path = temporaryFolder();
    const db = await open({ path });
    let calls;
    const work = () => {
      db.users.insert(user(1));
      calls = [db.save(), db.compact(), db.backup(join(path, 'backup'))];
      db.users.getOrThrow(2);
    };
    expect(codeOf(() => db.transaction(work))).toBe('NOT_FOUND');
    await Promise.all(calls);
    expect([(await saved(path)).users.count(), (await saved(join(path, 'backup'))).users.count()]).toEqual([
      0, 0,
    ]);
  });

  test('write what changed, however much is stored and however often it changed', async () => {
    const db = await open({ path: temporaryFolder(), autosave: false });
    db.users.insertMany(users(20_000));
    await db.save();
    const before = db.info().bytesOnDisk;
    for (let i = 0; i < 5000; i++) {
      db.users.increment(1, 'visits');
      db.users.delete(db.users.insert(user(1e6 + i)).id);
    }
    await db.save();
    expect(db.info().bytesOnDisk - before).toBeLessThan(100);
  });

  test('pending changes take one entry for each row that differs', () => {
    const pending = new Pending();
    const change = (key, before, after) => pending.add([{ model: 'table', key, before, after }]);
    for (let i = 0; i < 1000; i++) {
      change('updated', { i }, { i: i + 1 });
      change(i, undefined, {});
      change(i, {}, undefined);
    }
    expect([...pending.tables.get('table').values()]).toMatchObject([
      { key: 'updated', before: { i: 0 }, after: { i: 1000 } },
    ]);
  });

  test('keep increments from being reused after a restart', async () => {
    const path = temporaryFolder();
    const nextIds = [];
    for (const finish of ['save', 'compact', 'save']) {
      await using db = await openDatabase({ path });
      nextIds.push(db.specimens.take(db.specimens.insert({}).id).id);
      await db[finish]();
    }
    expect(nextIds).toEqual([1, 2, 3]);
  });
});

describe('compaction', () => {
  test.each([false, 'always'])(
    'keeps the disk within about three times the live data under endless updates (autosave: %s)',
    async (autosave) => {
      const disk = new SimulatedDisk();
      const db = await openOn(disk, schema, { path: '/db', autosave });
      db.users.insertMany(users(2000).map((row) => ({ ...row, name: 'x'.repeat(200) })));
      await db.compact();
      const live = disk.bytes;
      disk.peakBytes = 0;
      for (let round = 0; round < 200; round++) {
        db.users.updateWhere({ year: 1900 + (round % 50) }, (row) => ({ visits: row.visits + 1 }));
        db.users.updateWhere({ year: { in: [1950, 1951, 1952] } }, { visits: round });
        // With 'always', the event loop never gets to run.
        if (!autosave) await db.save().then(() => sleep(1));
      }
      expect(disk.peakBytes / live).toBeGreaterThan(2);
      expect(disk.peakBytes / live).toBeLessThan(3.3);
      expect((await afterPowerLoss(disk)).users.all()).toEqual(db.users.all());
      await db.close();
    },
  );

  test('gives back the space of deleted rows', async () => {
    const path = temporaryFolder();
    const db = await openDatabase({ path });
    db.users.insertMany(users(9000));
    await db.compact();
    const full = db.info().bytesOnDisk;
    db.users.deleteRangeById(100, 9000);
    await db.close();
    expect((await saved(path)).info().bytesOnDisk).toBeLessThan(full / 10);
  });

  test('lets the event loop run, and loses none of the writes made meanwhile', async () => {
    const path = temporaryFolder();
    const db = await open({ path, period: 1 });
    db.users.insertMany(users(100_000));
    await db.save();
    let turns = 0;
    let done = false;
    const compaction = db.compact().finally(() => {
      done = true;
    });
    while (!done) {
      db.users.delete(++turns);
      db.users.insert(user(-turns));
      await nextTurn();
    }
    await compaction;
    await db.save();
    expect(turns).toBeGreaterThan(3);
    expect((await saved(path)).users.keys()).toEqual(db.users.keys());
  });

  test('gives way to a newer snapshot', async () => {
    const disk = new SimulatedDisk();
    const db = await openOn(disk, schema, { path: '/db', autosave: 'always' });
    db.users.insert(user(1));
    disk.delay = async () => void (db.users.count() === 1 && db.users.replaceAll(users(12_000, 2)));
    await db.compact();
    expect((await afterPowerLoss(disk)).users.keys()).toEqual(ids(users(12_000, 2)));
    expect(disk.list('/db')).toHaveLength(2);
  });

  test('with compress makes smaller snapshots, which open without the option', async () => {
    const sizes = [];
    for (const compress of [false, true]) {
      const path = temporaryFolder();
      const db = await open({ path, compress });
      db.users.insertMany(users(5000));
      await db.compact();
      expect((await saved(path)).users.all()).toEqual(db.users.all());
      sizes.push(statSync(fileOf(path, 'snapshot')).size);
    }
    expect(sizes[1]).toBeLessThan(sizes[0] / 2);
  });
});

describe('backup and restore', () => {
  test('carry a state between databases, with or without a path', async () => {
    const folder = temporaryFolder();
    const [file, path] = [join(folder, 'new/folder/users.backup'), join(folder, 'db')];
    const source = await open();
    const rows = source.users.insertMany(users(3));
    source.specimens.insert({});
    await source.backup(file);
    for (const target of [await open(), await open({ path })]) {
      target.users.insert(user(9, { phone: rows[0].phone }));
      target.specimens.insertMany([{}, {}, {}]);
      target.accounts.insert({});
      await target.restore(file);
      expect([target.users.all(), target.users.findByPhone(rows[0].phone), target.accounts.count()]).toEqual([
        rows,
        rows[0],
        0,
      ]);
      expect(target.specimens.insert({}).id).toBe(4);
    }
    expect((await saved(path)).users.all()).toEqual(rows);
    expect(readdirSync(join(folder, 'new/folder'))).toEqual(['users.backup']);
  });

  test('change nothing when the file is missing, foreign or damaged', async () => {
    const path = temporaryFolder();
    const db = await open({ path });
    await db.backup(join(path, 'cut'));
    writeFileSync(join(path, 'cut'), Buffer.from(contentsOf(path).cut, 'base64').subarray(0, -1));
    writeFileSync(join(path, 'foreign'), '{"users": []}'.repeat(9));
    db.users.insert(user(1));
    for (const [name, code] of [
      ['missing', 'NOT_A_DATABASE'],
      ['foreign', 'NOT_A_DATABASE'],
      ['.', 'NOT_A_DATABASE'],
      ['cut', 'CORRUPT'],
    ]) {
      await expect(db.restore(join(path, name))).rejects.toMatchObject({ code });
    }
    expect(db.users.keys()).toEqual([1]);
  });

  test("a backup cannot take the place of a database's own file", async () => {
    const path = temporaryFolder();
    const db = await open({ path });
    for (const file of [fileOf(path, 'log'), '', undefined])
      await expect(db.backup(file)).rejects.toMatchObject({ code: 'INVALID_OPTION' });
  });
});

describe('a folder', () => {
  test('has one writer, by whatever path, until that one closes', async () => {
    const path = temporaryFolder();
    const results = await Promise.allSettled(
      [path, `${path}/.`, join(path, '../', path.split(/[\\/]/).at(-1))].map((same) =>
        openDatabase({ path: same }),
      ),
    );
    expect(results.map(({ reason }) => reason?.code).sort()).toEqual(['LOCKED', 'LOCKED', undefined]);
    await expect(deleteDatabase(path)).rejects.toMatchObject({ code: 'LOCKED' });
    await results.find(({ value }) => value).value.close();
    expect((await open({ path })).isOpen).toBe(true);
  });

  test('is not changed by opening and closing, nor by a reader', async () => {
    const path = temporaryFolder();
    {
      await using db = await openDatabase({ path });
      db.users.insert(user(1));
    }
    const before = contentsOf(path);
    await (await openDatabase({ path })).close();
    const reader = await saved(path);
    expect(codeOf(() => reader.users.delete(1))).toBe('READ_ONLY');
    await expect(reader.compact()).rejects.toMatchObject({ code: 'READ_ONLY' });
    expect(reader.users.keys()).toEqual([1]);
    await reader.close();
    expect(contentsOf(path)).toEqual(before);
  });

  test('is set aside by initialLoad: false, and still opens there', async () => {
    const path = temporaryFolder();
    {
      await using db = await openDatabase({ path });
      db.users.insert(user(1));
    }
    const db = await open({ path, initialLoad: false });
    expect([
      db.users.count(),
      (await saved(path)).users.count(),
      (await saved(db.info().repair.setAside)).users.count(),
    ]).toEqual([0, 0, 1]);
  });

  test.runIf(process.platform !== 'win32').each([
    [undefined, 0o700, 0o600],
    [0o640, 0o750, 0o640],
  ])('with fileMode %s has the permissions %o, and its files %o', async (fileMode, folderMode, mode) => {
    const path = join(temporaryFolder(), 'db');
    await (await open({ path, fileMode })).backup(join(path, 'backup'));
    // The folder of the lock's socket, where there is one, is as open as the database's.
    const [holder = '.'] = readdirSync(path).filter((name) => name.endsWith('.holder'));
    const modes = ['.', holder, ...readdirSync(path).filter((name) => name !== holder)].map(
      (name) => statSync(join(path, name)).mode & 0o777,
    );
    expect(modes).toEqual([folderMode, folderMode, mode, mode, mode, mode]);
  });

  test('is recognised by isDatabase, and deleteDatabase removes our files only', async () => {
    const parent = temporaryFolder();
    const [shared, own] = [join(parent, 'shared'), join(parent, 'own')];
    expect([
      await isDatabase(own),
      await isDatabase(parent),
      await deleteDatabase(own),
      await deleteDatabase(parent),
    ]).toEqual([false, false, false, false]);
    for (const path of [shared, own, own]) await (await openDatabase({ path, initialLoad: false })).close();
    writeFileSync(join(shared, 'log-book.rdx'), '');
    expect([
      await isDatabase(shared),
      await deleteDatabase(shared),
      await deleteDatabase(own),
      await isDatabase(shared),
    ]).toEqual([true, true, true, false]);
    expect(readdirSync(parent, { recursive: true }).sort()).toEqual([
      'shared',
      join('shared', 'log-book.rdx'),
    ]);
  });

  test('that is a file, or that a reader finds empty, is NOT_A_DATABASE', async () => {
    const path = temporaryFolder();
    writeFileSync(join(path, 'file'), 'text');
    for (const options of [
      { path: join(path, 'file') },
      { path, readOnly: true },
      { path: join(path, 'none'), readOnly: true },
    ]) {
      await expect(openDatabase(options)).rejects.toMatchObject({
        code: 'NOT_A_DATABASE',
        path: options.path,
      });
    }
    expect(readdirSync(path)).toEqual(['file']);
  });
});

test('info() describes tables, indexes and files', async () => {
  const path = temporaryFolder();
  const db = await open({ path, autosave: false, sortOnOpen: true });
  db.seats.insertMany([1, 2, 3].map((number) => ({ hall: 'A', number, holder: number > 1 ? 'Ada' : null })));
  expect(db.info()).toMatchObject({
    path,
    readOnly: false,
    unsavedChanges: 3,
    lastError: undefined,
    repair: undefined,
  });
  expect(db.info().tables.seats).toEqual({
    rows: 3,
    version: 1,
    description: schema.tables().seats.description,
    codecs: new Map(),
    indexes: [
      { name: 'hallAndNumber', fields: ['hall', 'number'], unique: true, keys: 3 },
      { name: 'holder', fields: ['holder'], unique: false, keys: 1 },
    ],
  });
  await db.save();
  expect(db.info().bytesOnDisk).toBe(
    statSync(fileOf(path, 'snapshot')).size + statSync(fileOf(path, 'log')).size,
  );
});

test.each([
  './data',
  null,
  { paht: 'x' },
  { path: '' },
  { path: 5 },
  { autosave: true },
  { readOnly: true },
  { path: 'x', autosave: 'never' },
  { path: 'x', period: -1 },
  { path: 'x', period: '1000' },
  { path: 'x', period: 2 ** 31 },
  { path: 'x', repair: true },
  { path: 'x', fileMode: 0o400 },
  { path: 'x', readOnly: true, initialLoad: false },
  { path: 'x', readOnly: true, autosave: 'always' },
  { path: 'x', dropTables: 'old' },
  { path: 'x', dropTables: ['users'] },
  { path: 'x', migrations: { people: {} } },
  { path: 'x', migrations: { users: { 2: (row) => row } } },
  { path: 'x', migrations: { users: { two: (row) => row } } },
  { path: 'x', onError: 'log' },
])('the options %j are INVALID_OPTION', async (options) => {
  const disk = new SimulatedDisk();
  await expect(openOn(disk, schema, options)).rejects.toMatchObject({ code: 'INVALID_OPTION' });
  expect(disk.operations).toEqual([]);
});
