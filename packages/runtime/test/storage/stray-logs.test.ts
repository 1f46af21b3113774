import { copyFileSync, cpSync, readdirSync, rmSync } from 'node:fs';
import { basename, join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { openDatabase, schema } from '../generated/index.js';
import { contentsOf, fileOf, open, openOn, temporaryFolder, user } from '../support/helpers.js';
import { SimulatedDisk } from '../support/simulated-disk.js';

describe.each([1, 2, 9])('a later log with %i saves, whose snapshot was not copied', (saves) => {
  /** The copy has user 1, and the later log the others. */
  async function partialCopy() {
    const [source, path] = [temporaryFolder(), temporaryFolder()];
    await using db = await openDatabase({ path: source, autosave: 'always' });
    db.users.insert(user(1));
    cpSync(source, path, { recursive: true, filter: (name) => !name.includes('lock.rdx') });
    await db.compact();
    for (let i = 0; i < saves; i++) db.users.insert(user(2 + i));
    const log = basename(fileOf(source, 'log'));
    copyFileSync(join(source, log), join(path, log));
    return { source, path, log };
  }

  test.each([{}, { repair: 'never' }, { readOnly: true }])(
    'is CORRUPT with %j, and stays',
    async (options) => {
      const { path, log } = await partialCopy();
      const before = contentsOf(path);
      await expect(openDatabase({ path, ...options })).rejects.toMatchObject({
        code: 'CORRUPT',
        path: join(path, log),
        message: expect.stringContaining(log.replace('log', 'snapshot')),
      });
      expect(contentsOf(path)).toEqual(before);
    },
  );

  test("is set aside and reported by repair: 'force'", async () => {
    const { path, log } = await partialCopy();
    const bytes = contentsOf(path)[log];
    const heard = [];
    const db = await open({ path, repair: 'force', onError: (error) => heard.push(error.code) });
    expect(heard).toEqual(['CORRUPT']);
    const { losses, setAside } = db.info().repair;
    expect([db.users.keys(), losses.map((loss) => loss.path)]).toEqual([[1], [join(path, log)]]);
    expect(contentsOf(setAside)[log]).toBe(bytes);
  });

  test('is set aside with the rest by initialLoad: false', async () => {
    const { path, log } = await partialCopy();
    const bytes = contentsOf(path)[log];
    const db = await open({ path, initialLoad: false });
    expect(contentsOf(db.info().repair.setAside)[log]).toBe(bytes);
  });

  test('opens once the snapshot is there', async () => {
    const { source, path } = await partialCopy();
    cpSync(source, path, { recursive: true, filter: (name) => !name.includes('lock.rdx') });
    expect((await open({ path })).users.count()).toBe(1 + saves);
  });
});

test('a log with no snapshot at all is not taken for an empty folder', async () => {
  const path = temporaryFolder();
  {
    await using db = await openDatabase({ path });
    db.users.insert(user(1));
  }
  rmSync(fileOf(path, 'snapshot'));
  const before = contentsOf(path);
  await expect(openDatabase({ path })).rejects.toMatchObject({ code: 'CORRUPT' });
  expect(contentsOf(path)).toEqual(before);
});

describe('the log of a compaction that was cut off', () => {
  async function cutOff() {
    const disk = new SimulatedDisk();
    const db = await openOn(disk, schema, { path: '/db', autosave: 'always', onError: () => {} });
    db.users.insert(user(1));
    disk.delay = async () => void db.users.insertIfAbsent(user(2));
    disk.fault = (_, name) => (name === 'rename' ? 'crash' : undefined);
    await expect(db.compact()).rejects.toMatchObject({ code: 'IO' });
    expect(disk.list('/db').filter((name) => name.startsWith('log'))).toHaveLength(2);
    return disk.afterKill();
  }
  const reopen = (disk) => openOn(disk, schema, { path: '/db', autosave: false, repair: 'never' });

  test('is removed without a word, since it only repeats saves', async () => {
    const disk = await cutOff();
    const db = await reopen(disk);
    expect([db.users.keys(), db.info().repair, disk.list('/db').length]).toEqual([[1, 2], undefined, 2]);
  });

  test.each([undefined, 'EBUSY'])('never comes back as damage, where removing it gives %s', async (code) => {
    const disk = await cutOff();
    disk.fault = (_, name, path) => (name === 'remove' && path.includes('log-') ? code : undefined);
    const db = await reopen(disk);
    db.users.increment(2, 'visits');
    await db.close();
    for (const survives of [true, false])
      expect((await reopen(disk.afterPowerLoss(() => survives))).users.get(2).visits).toBe(1);
  });
});

test('initialLoad: false sets nothing aside where the database has no rows', async () => {
  const path = temporaryFolder();
  for (let run = 0; run < 3; run++) {
    await using db = await openDatabase({ path, initialLoad: false });
    expect(db.info().repair).toBeUndefined();
    db.users.insert(user(1));
    await db.save();
    db.users.clear();
  }
  expect(readdirSync(path, { withFileTypes: true }).filter((entry) => entry.isDirectory())).toEqual([]);
});
