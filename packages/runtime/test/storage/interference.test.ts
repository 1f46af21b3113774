// Calls that overlap, and files that change under an open database.
import { readdirSync, renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, test, vi } from 'vitest';
import { Task } from '../../src/storage/steps.js';
import { openDatabase, schema } from '../generated/index.js';
import { defaulted, schemaOf, things } from '../support/dynamic-schema.js';
import { contentsOf, fileOf, ids, open, openOn, temporaryFolder, user, users } from '../support/helpers.js';
import { SimulatedDisk } from '../support/simulated-disk.js';

const countIn = async (path) => (await openDatabase({ path, readOnly: true })).users.count();

test('a backup holds the state at its call, and the last call wins', async () => {
  const folder = temporaryFolder();
  const db = await open();
  db.users.insertMany(users(30_000));
  const calls = [db.backup(join(folder, 'kept')), db.backup(join(folder, 'replaced'))];
  db.users.replaceAll(users(1));
  await Promise.all([...calls, db.backup(join(folder, 'replaced'))]);
  expect([await countIn(join(folder, 'kept')), await countIn(join(folder, 'replaced'))]).toEqual([30_000, 1]);
});

test('each of two compact() calls at once resolves with the log folded', async () => {
  const path = temporaryFolder();
  const db = await open({ path });
  db.users.insert(user(1));
  const generations = await Promise.all(
    [1, 2].map(() => db.compact().then(() => readdirSync(path).includes('log-1.rdx'))),
  );
  expect(generations).toEqual([false, false]);
});

// Under Wine a file stays in its folder for as long as it is open, and nothing shows that it was deleted.
test.each(process.env.ROWDEX_WINE ? ['snapshot'] : ['snapshot', 'log'])(
  'a deleted %s is written again from memory, even with nothing pending',
  async (kind) => {
    const path = temporaryFolder();
    const db = await openDatabase({ path });
    db.users.insert(user(1));
    await db.save();
    rmSync(fileOf(path, kind));
    await db.close();
    expect(await countIn(path)).toBe(1);
  },
);

describe.runIf(process.platform !== 'win32').each([
  ['whose lock file is deleted', (path) => rmSync(join(path, 'lock.rdx'))],
  ['whose folder is moved', (path) => renameSync(path, `${path}.old`)],
])('a writer %s', (_, interfere) => {
  test.each([false, 'always'])("leaves its successor's files alone (autosave: %s)", async (autosave) => {
    const path = join(temporaryFolder(), 'db');
    const ousted = await openDatabase({ path, autosave });
    ousted.users.insert(user(1));
    await ousted.save();
    await ousted.backup(`${path}.backup`);
    interfere(path);
    {
      await using successor = await openDatabase({ path });
      successor.users.insertMany(users(3, 2));
      await successor.compact();
    }
    const before = contentsOf(path);
    for (const call of [ousted.compact(), ousted.restore(`${path}.backup`)])
      await expect(call).rejects.toMatchObject({ code: 'IO' });
    await ousted.close();
    expect(contentsOf(path)).toEqual(before);
  });
});

test('a compaction that fails inside a loop of durable writes is reported', async () => {
  const disk = new SimulatedDisk();
  const errors = [];
  const db = await openOn(disk, schema, {
    path: '/db',
    autosave: 'always',
    onError: (error) => errors.push(error.message),
  });
  disk.fault = (_, name) => (name === 'rename' ? 'EIO' : undefined);
  for (let i = 0; i < 30; i++) db.users.upsert(user(1, { name: 'x'.repeat(5000) }));
  await nextTurn();
  expect(errors[0]).toContain('Cannot compact');
});

test('a failure is heard of even if the operation was done again meanwhile', async () => {
  const [failure, onLateError] = [new Error('EIO'), vi.fn()];
  function* steps() {
    yield { now: () => {}, later: () => Promise.reject(failure) };
  }
  const task = new Task(steps(), onLateError);
  const result = task.start();
  task.finishNow();
  await result;
  expect(onLateError).toHaveBeenCalledWith(failure);
});

test('nothing touches the disk after close(), though an autosave fell due while it was saving', async () => {
  const disk = new SimulatedDisk();
  const db = await openOn(disk, schema, { path: '/db', period: 1 });
  disk.delay = () => sleep(5);
  db.users.insert(user(1, { name: 'x'.repeat(100_000) }));
  await db.close();
  disk.operations = [];
  await sleep(50);
  expect([disk.operations, disk.openFiles]).toEqual([[], 0]);
});

describe('a writer whose lock has let another in', () => {
  const OTHER_WRITER = { code: 'IO', message: expect.stringContaining('another writer has saved there') };

  function diskWithoutLock() {
    const disk = new SimulatedDisk();
    disk.lock = async () => ({ isHeld: () => true, release: async () => {} });
    return disk;
  }

  async function twoWriters(autosave) {
    const disk = diskWithoutLock();
    const options = { path: '/db', autosave, onError: () => {} };
    const first = await openOn(disk, schema, options);
    first.users.insert(user(1));
    await first.save();
    const stored = async () => ids((await openOn(disk, schema, { path: '/db', readOnly: true })).users.all());
    return { disk, first, openSecond: () => openOn(disk, schema, options), stored };
  }

  describe.each([false, 'always'])('with autosave: %s', (autosave) => {
    test.each(['saved', 'compacted'])('never writes over what that one has %s', async (how) => {
      const { disk, first, openSecond, stored } = await twoWriters(autosave);
      await first.backup('/backup');
      const second = await openSecond();
      second.users.insert(user(2));
      await (how === 'saved' ? second.save() : second.compact());
      const calls = [
        () => first.compact(),
        () => first.restore('/backup'),
        async () => first.users.insert(user(3)) && first.save(),
      ];
      for (const call of [...calls, ...calls.slice(0, 2)])
        await expect(call()).rejects.toMatchObject(OTHER_WRITER);
      await first.backup('/rescued');
      expect(disk.kindOf('/rescued')).toBe('file');
      await first.close().catch(() => {});
      second.users.insert(user(4));
      await second.close();
      expect(await stored()).toEqual([1, 2, 4]);
    });
  });

  test("does not cut off the other's saves when it closes", async () => {
    const { first, openSecond, stored } = await twoWriters('always');
    await using second = await openSecond();
    second.users.insert(user(2));
    await first.close();
    expect(await stored()).toEqual([1, 2]);
  });

  test('does not open over a save that came while it was reading', async () => {
    const { disk, first, openSecond, stored } = await twoWriters('always');
    let opens = 0;
    disk.fault = (_, name, path) => {
      if (name === 'open' && path.includes('log-') && ++opens === 2) first.users.insert(user(2));
    };
    await expect(openSecond()).rejects.toMatchObject(OTHER_WRITER);
    await first.close();
    expect(await stored()).toEqual([1, 2]);
  });

  describe.each([
    ['carries on with the log', {}],
    ['migrates', { size: defaulted('number') }],
  ])('an open that %s', (_, added) => {
    const [older, newer] = [schemaOf(things({})), schemaOf(things(added, { defaults: { size: () => 1 } }))];

    test.each(['saves', 'compacts'])('loses nothing, at whichever pause the other %s', async (what) => {
      for (let [pause, isReached] = [1, true]; isReached; pause++) {
        const disk = diskWithoutLock();
        const first = await openOn(disk, older, { path: '/db', autosave: 'always' });
        const confirmed = [first.things.insert({ id: 1 }).id];
        let pauses = 0;
        disk.delay = async () => {
          if (++pauses !== pause) return;
          try {
            if (what === 'compacts') await first.compact();
            else await first.save();
            confirmed.push(first.things.insert({ id: 2 }).id);
          } catch (error) {
            expect(error).toMatchObject({ code: 'IO' });
          }
        };
        await openOn(disk, newer, { path: '/db', autosave: false }).catch((error) =>
          expect(error).toMatchObject(OTHER_WRITER),
        );
        isReached = pauses >= pause;
        disk.delay = async () => {};
        const stored = await openOn(disk, newer, { path: '/db', readOnly: true });
        expect(ids(stored.things.all()), `at pause ${pause}`).toEqual(confirmed);
      }
    });
  });

  test('does not remove the log of a compaction that ended while it was reading', async () => {
    const { disk, first, openSecond, stored } = await twoWriters('always');
    const compacted = disk.copy();
    const other = await openOn(compacted, schema, { path: '/db' });
    await other.compact();
    other.users.insert(user(2));
    await other.close();
    // The first read of the log comes after both files of the old generation are open.
    disk.fault = (_, name) => {
      if (name !== 'read') return;
      disk.fault = () => {};
      for (const file of ['/db/log-2.rdx', '/db/snapshot-2.rdx']) disk.put(file, compacted.read(file));
    };
    await expect(openSecond()).rejects.toMatchObject({ code: expect.stringMatching(/^(IO|CORRUPT)$/) });
    await first.close();
    expect(await stored()).toEqual([1, 2]);
  });

  test('does not list the folder to save, which takes a free descriptor, and time for each file there', async () => {
    const { disk, first, stored } = await twoWriters(false);
    const { list } = disk;
    disk.list = vi.fn(list);
    first.users.insert(user(2));
    await first.save();
    expect(disk.list).not.toHaveBeenCalled();
    expect(await stored()).toEqual([1, 2]);
  });
});
