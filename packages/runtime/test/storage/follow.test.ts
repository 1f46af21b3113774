// What only a follower has to live through. What it shares with a replica is in the PostgreSQL package's mirrors.test.ts.
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { followDatabase } from '../generated/index.js';
import { schemaOf, things } from '../support/dynamic-schema.js';
import { builtRows, ids, open, openAsync, openOn, temporaryFolder, user, users } from '../support/helpers.js';
import { SimulatedDisk } from '../support/simulated-disk.js';

const TABLE = things({ name: 'string' });
const WRITER = { path: '/db', autosave: false };
const FOLLOWER = { readOnly: true, follow: true };
const brief = ({ type, before, after }) => `${type} ${(after ?? before).id}`;
const rows = (count, name = 'a') => Array.from({ length: count }, (_, id) => ({ id, name }));

async function followed(count = 3, { table = TABLE, ...options } = {}) {
  const [disk, heard, errors] = [new SimulatedDisk(), [], []];
  const writer = await openOn(disk, schemaOf(TABLE), WRITER);
  writer.things.insertMany(rows(count));
  await writer.compact();
  const onError = (error) => errors.push(error.code);
  const db = await openOn(disk, schemaOf(table), { path: '/db', ...FOLLOWER, onError, ...options });
  onTestFinished(() => db.close());
  db.subscribe((changes) => heard.push(changes.map(brief).sort().join()));
  const loads = { count: 0 };
  const { open } = disk;
  disk.open = (path, access) => {
    if (path.includes('snapshot')) loads.count++;
    return open.call(disk, path, access);
  };
  return { disk, writer, db, heard, errors, loads };
}

test('across compactions, with saves beside them, it reads no snapshot and builds only what changed', async () => {
  const { disk, writer, db, heard, loads } = await followed(5000);
  for (let id = 0; id < 6; id += 2) {
    writer.things.update(id, { name: 'b' });
    const compaction = writer.compact();
    await writer.save();
    writer.things.delete(id + 1);
    await Promise.all([writer.save(), compaction, id === 2 && db.sync()]);
    await db.sync();
  }
  expect(heard).toEqual(['update 0', 'delete 1', 'update 2', 'delete 3', 'update 4', 'delete 5']);
  expect([loads.count, builtRows(db.things)]).toEqual([0, 3]);
  expect(db.info().bytesOnDisk).toBe(disk.bytes);
  await Promise.all([db.close(), writer.close()]);
  expect(disk.openFiles).toBe(0);
});

test('after a restore, or generations that it has missed, listeners hear the difference', async () => {
  const { writer, db, heard, errors } = await followed(3000);
  const untouched = db.things.get(9);
  await writer.backup('/backup.rdx');
  writer.things.delete(0);
  await writer.compact();
  writer.things.insert({ id: -1, name: 'a' });
  await writer.compact();
  await db.sync();
  await writer.restore('/backup.rdx');
  await db.sync();
  expect([heard.slice(0, -1).join(), heard.at(-1), errors]).toEqual([
    'delete 0,insert -1',
    'delete -1,insert 0',
    [],
  ]);
  expect(db.things.get(9)).toBe(untouched);
  expect(await db.verify()).toEqual({ ok: true, problems: [] });
});

test('it passes over a torn save, and goes on when the writer has restarted', async () => {
  const { disk, writer, db, heard, errors, loads } = await followed();
  await writer.close();
  const log = disk.open('/db/log-2.rdx');
  log.write(Buffer.from('half of a frame, and then some'), log.size());
  await db.sync();
  await using next = await openOn(disk, schemaOf(TABLE), WRITER);
  loads.count = 0;
  next.things.delete(0);
  await next.save().then(() => db.sync());
  expect([heard, errors, loads.count]).toEqual([['delete 0'], [], 0]);
});

test('it takes back a save that it saw before that failed', async () => {
  const { disk, writer, db } = await followed();
  disk.delay = async () => {
    disk.delay = async () => {};
    await db.sync();
    disk.fault = (_, name) => (name === 'sync' ? 'EIO' : undefined);
  };
  writer.things.update(0, { name: 'b' });
  await expect(writer.save()).rejects.toMatchObject({ code: 'IO' });
  expect(db.things.get(0).name).toBe('b');
  disk.fault = () => undefined;
  writer.things.update(0, { name: 'c' });
  await writer.save().then(() => db.sync());
  expect(db.things.get(0).name).toBe('c');
});

test('with older models than the writer it says so once, and answers from what it has', async () => {
  const { disk, writer, db, errors } = await followed();
  await writer.close();
  await using next = await openOn(
    disk,
    schemaOf(things({ name: 'string', note: { type: 'string', optional: true } })),
    WRITER,
  );
  next.things.clear();
  await next.save();
  for (let i = 0; i < 3; i++) await expect(db.sync()).rejects.toMatchObject({ code: 'SCHEMA_MISMATCH' });
  expect([db.things.count(), errors]).toEqual([3, ['SCHEMA_MISMATCH']]);
});

test('with newer models than the writer it migrates what it reads', async () => {
  const migrations = { things: { 2: ({ id, name }) => ({ id: id + 100, title: name }) } };
  const { writer, db, heard } = await followed(3, {
    table: things({ title: 'string' }, { version: 2 }),
    migrations,
  });
  writer.things.delete(1);
  await writer.save().then(() => db.sync());
  expect([ids(db.things.all()), heard]).toEqual([[100, 102], ['delete 101']]);
});

test('it waits for a folder to be made, and outlives its removal', async () => {
  const [path, errors] = [join(temporaryFolder(), 'db'), []];
  await expect(open({ path, ...FOLLOWER })).rejects.toMatchObject({ code: 'NOT_A_DATABASE' });
  const opening = open({
    path,
    ...FOLLOWER,
    lockTimeout: 10_000,
    onError: (error) => errors.push(error.code),
  });
  const [first, db] = [await open({ path }), await opening];
  first.users.insert(user(1));
  await first.close().then(() => db.sync());
  // Windows removes no folder in which a file is open.
  if (process.platform === 'win32') return expect(ids(db.users.all())).toEqual([1]);
  rmSync(path, { recursive: true });
  await expect(db.sync()).rejects.toMatchObject({ path });
  expect([ids(db.users.all()), errors.length]).toEqual([[1], 1]);
  const second = await open({ path });
  second.users.insert(user(2));
  await second.save();
  await vi.waitFor(() => expect(ids(db.users.all())).toEqual([2]), 5000);
});

test('with promises, a transaction goes on reading the state that it began in', async () => {
  const path = temporaryFolder();
  const writer = await open({ path });
  const db = await openAsync({ path, ...FOLLOWER });
  await db.transaction(async (tx) => {
    writer.users.insertMany(users(2));
    await writer.save();
    await new Promise((resolve) => setTimeout(resolve, 300));
    expect(await tx.users.count()).toBe(0);
    await expect(db.sync()).rejects.toMatchObject({ code: 'INVALID_OPTION' });
  });
  await db.sync();
  expect(await db.users.count()).toBe(2);
});

test('with reuse, followers share one database, which is not the writer', async () => {
  const path = temporaryFolder();
  const writer = await open({ path, reuse: true });
  const db = await open({ path, reuse: true, ...FOLLOWER });
  expect(await open({ path, reuse: true, ...FOLLOWER })).toBe(db);
  writer.users.insert(user(1));
  await writer.save().then(() => db.sync());
  expect(db.users.count()).toBe(1);
});

test("its backup has the writer's counters", async () => {
  const [path, file] = [temporaryFolder(), join(temporaryFolder(), 'backup.rdx')];
  const [writer, copy] = [await open({ path }), await open()];
  const db = await open({ path, ...FOLLOWER });
  for (const count of [6000, 12_000, 1]) {
    writer.specimens.insertMany(Array.from({ length: count }, () => ({})));
    const { id } = writer.specimens.take(writer.specimens.last().id);
    await writer.save().then(() => db.sync());
    await db.backup(file).then(() => copy.restore(file));
    expect(copy.specimens.insert({}).id).toBe(id + 1);
  }
});

test('a table may be named sync where nothing follows', async () => {
  const disk = new SimulatedDisk();
  const reopen = () => openOn(disk, schemaOf(things({}, { name: 'sync' })), { path: '/db' });
  const db = await reopen();
  db.sync.insert({ id: 1 });
  await db.close();
  expect((await reopen()).sync.all()).toEqual([{ id: 1 }]);
});

test('what cannot follow says so', async () => {
  const [path, file] = [temporaryFolder(), join(temporaryFolder(), 'backup.rdx')];
  const writer = await open({ path });
  await writer.sync().then(() => writer.backup(file));
  const calls = [
    open({ path, follow: true }),
    open({ path, readOnly: true }).then((db) => db.sync()),
    openOn(new SimulatedDisk(), schemaOf(things({}, { name: 'sync' })), { path, ...FOLLOWER }),
    open({ path: file, ...FOLLOWER }),
  ];
  expect(await Promise.all(calls.map((call) => call.catch(({ code }) => code)))).toEqual([
    ...['INVALID_OPTION', 'INVALID_OPTION', 'INVALID_OPTION', 'NOT_A_DATABASE'],
  ]);
});

test('followDatabase follows a folder, takes no writes, and has only the options of a reader', async () => {
  const path = temporaryFolder();
  const writer = await open({ path });
  await using db = await followDatabase({ path, reuse: true });
  writer.users.insert(user(1));
  await writer.save();
  await db.sync();
  expect(ids(db.users.all())).toEqual([1]);
  expect(() => db.users.clear()).toThrow(expect.objectContaining({ code: 'READ_ONLY' }));
  expect(await open({ path, reuse: true, ...FOLLOWER })).toBe(db);
  await expect(followDatabase({})).rejects.toThrow('followDatabase needs the path of a folder.');
  await expect(followDatabase({ path, autosave: true })).rejects.toThrow(
    /"autosave" is not an option of followDatabase/,
  );
});

test("a follower's backup passes a key that the writer has handed out and deleted again", async () => {
  const [path, backup] = [temporaryFolder(), `${temporaryFolder()}/backup`];
  const writer = await open({ path });
  const follower = await open({ path, ...FOLLOWER });
  const transfer = { from: 'a', to: 'b', amount: 1 };
  writer.transfers.delete(writer.transfers.insert(transfer).id);
  await writer.save();
  await follower.sync();
  await follower.backup(backup);
  const restored = await open();
  await restored.restore(backup);
  expect(restored.transfers.insert(transfer).id).toBe(2);
});
