import { setImmediate as nextTurn } from 'node:timers/promises';
import { crc32 } from 'node:zlib';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { planSave } from '../../src/storage/save-policy.js';
import { schema } from '../generated/index.js';
import { schemaOf, things } from '../support/dynamic-schema.js';
import { openOn, user, users } from '../support/helpers.js';
import { SimulatedDisk } from '../support/simulated-disk.js';

const MB = 2 ** 20;
const OPTIONS = { path: '/db', autosave: false };
const snapshotOf = (disk) => disk.list('/db').filter((name) => name.startsWith('snapshot'));
const afterPowerLoss = (disk) =>
  openOn(
    disk.afterPowerLoss(() => false),
    schema,
    { path: '/db', readOnly: true },
  );

describe('beside a snapshot of 10 MB', () => {
  const change = (rows, bytes, growth = bytes) => ({ rows, bytes, growth });
  test.each([
    ['many small rows', { unsaved: change(50_000, MB) }, 'append'],
    ['a few large rows', { unsaved: change(5, 40 * MB) }, 'append'],
    ['many rows that outweigh it', { unsaved: change(50_000, 12 * MB) }, 'snapshot, or else append'],
    ['new values for most rows', { unsaved: change(50_000, 6 * MB, 0) }, 'snapshot, or else append'],
    ['a log of a third of it', { log: change(9, 3 * MB, 0) }, 'append'],
    ['a log of more than half of it', { log: change(9, 6 * MB, 0) }, 'append, then compact'],
    [
      'that third, in a small heap',
      { log: change(60_000, 3 * MB, 0), heapBytes: 64 * MB },
      'append, then compact',
    ],
    ['that third, in a large one', { log: change(60_000, 3 * MB, 0), heapBytes: 512 * MB }, 'append'],
    ['deletes that free half of it', { unsaved: change(2, 20, -5 * MB) }, 'append, then compact'],
    ['that log, after a failure', { log: change(9, 6 * MB, 0), failedAtLogBytes: 6 * MB }, 'append'],
    [
      'a log that has grown since',
      { log: change(9, 8 * MB, 0), failedAtLogBytes: 6 * MB },
      'append, then compact',
    ],
    ['changes that are not listed', { unsaved: undefined, failedAtLogBytes: 0 }, 'snapshot'],
  ])('the plan for %s', (_, sizes, plan) => {
    const snapshot = { bytes: 10 * MB, inflatedBytes: 10 * MB, headerBytes: 500 };
    expect(planSave({ snapshot, log: change(0, 500, 0), unsaved: change(1, 20), ...sizes })).toBe(plan);
  });
});

async function withLargeRows(options = {}) {
  const disk = new SimulatedDisk();
  const db = await openOn(disk, schema, { ...OPTIONS, ...options });
  db.specimens.insertMany(Array.from({ length: 50 }, (_, i) => ({ bytes: new Uint8Array(100_000).fill(i) })));
  await db.compact();
  disk.peakBytes = 0;
  return { disk, db };
}

test('many tiny rows beside a few large ones are appended', async () => {
  const { disk, db } = await withLargeRows();
  const [snapshot, bytes] = [snapshotOf(disk), disk.bytes];
  db.users.insertMany(users(12_000));
  await db.close();
  expect(snapshotOf(disk)).toEqual(snapshot);
  expect(disk.peakBytes - bytes).toBeLessThan(MB);
  expect((await afterPowerLoss(disk)).users.count()).toBe(12_000);
});

test('deleting a few large rows beside many tiny ones gives their space back', async () => {
  const { disk, db } = await withLargeRows();
  db.users.insertMany(users(5000));
  await db.compact();
  db.specimens.clear();
  await db.close();
  expect(disk.bytes).toBeLessThan(MB / 2);
});

test.each([false, 'always'])(
  'where no new snapshot fits on the disk, saves go to the log (autosave: %s)',
  async (autosave) => {
    const errors = [];
    const { disk, db } = await withLargeRows({ autosave, onError: (error) => errors.push(error.code) });
    let attempts = 0;
    disk.fault = (_, name, path) => {
      if (!path.includes('snapshot')) return undefined;
      if (name === 'create') attempts++;
      return name === 'write' ? 'ENOSPC' : undefined;
    };
    db.users.insertMany(users(20_000).map((row) => ({ ...row, name: 'x'.repeat(400) })));
    await db.save();
    for (let id = -1; id >= -20; id--) {
      db.users.insert(user(id));
      await db.save();
    }
    expect([attempts, errors, db.info().unsavedChanges]).toEqual([1, [], 0]);
    expect(disk.list('/db')).toHaveLength(2);
    expect((await afterPowerLoss(disk)).users.count()).toBe(20_020);
    await db.close();
  },
);

test('on a full disk, after a failed compaction, deleting the rows still frees it', async () => {
  const disk = new SimulatedDisk();
  const db = await openOn(disk, schema, OPTIONS);
  db.users.insertMany(users(30_000));
  await db.compact();
  disk.fault = (_, name) => (name === 'write' ? 'ENOSPC' : undefined);
  await expect(db.compact()).rejects.toMatchObject({ code: 'IO' });
  const room = disk.bytes + 50_000;
  disk.fault = (_, name) => (name === 'write' && disk.bytes > room ? 'ENOSPC' : undefined);
  db.users.clear();
  await db.close();
  expect(disk.bytes).toBeLessThan(50_000);
});

test.each([0, 1, 7, 9000])('one large row at position %i is not taken for the size of all', async (at) => {
  const { disk, db } = await withLargeRows();
  const snapshot = snapshotOf(disk);
  db.accounts.insertMany(
    Array.from({ length: 20_000 }, (_, i) => ({ id: `${i}`.padEnd(i === at ? MB : 0) })),
  );
  await db.close();
  expect(snapshotOf(disk)).toEqual(snapshot);
});

test.each([
  [10_000, false],
  [10_001, true],
])('a writer that opens %i rows in an earlier format compacts them: %s', async (count, compacts) => {
  const disk = new SimulatedDisk();
  await using first = await openOn(disk, schema, OPTIONS);
  first.users.insertMany(users(count));
  await first.compact();
  await first.close();
  const [name] = snapshotOf(disk);
  const bytes = Buffer.from(disk.read(`/db/${name}`));
  bytes.writeUInt32LE(3, 8);
  bytes.writeUInt32LE(crc32(bytes.subarray(0, 16)), 16);
  disk.put(`/db/${name}`, bytes);
  await (await openOn(disk, schema, { ...OPTIONS, readOnly: true })).close();
  expect(snapshotOf(disk)).toEqual([name]);
  await (await openOn(disk, schema, OPTIONS)).close();
  expect([snapshotOf(disk)[0] !== name, (await afterPowerLoss(disk)).users.count()]).toEqual([
    compacts,
    count,
  ]);
});

describe('closing', () => {
  async function withUpdates(count) {
    const [disk, errors] = [new SimulatedDisk(), []];
    const db = await openOn(disk, schema, { ...OPTIONS, onError: (error) => errors.push(error.code) });
    db.users.insertMany(users(50_000));
    await db.compact();
    db.users.updateWhere({ id: { lte: count } }, { name: 'changed' });
    await db.save();
    return { disk, db, errors, snapshot: snapshotOf(disk) };
  }
  const changedOn = async (disk) => (await afterPowerLoss(disk)).users.count({ name: 'changed' });

  test.each([
    [5000, false],
    [11_000, true],
  ])('with %i of 50,000 rows in the log compacts: %s', async (count, compacts) => {
    const { disk, db, snapshot } = await withUpdates(count);
    await db.close();
    expect([snapshotOf(disk)[0] !== snapshot[0], await changedOn(disk)]).toEqual([compacts, count]);
  });

  test('goes on if there is no room to compact', async () => {
    const { disk, db, errors, snapshot } = await withUpdates(11_000);
    disk.fault = (_, name, path) => (name === 'write' && path.includes('snapshot') ? 'ENOSPC' : undefined);
    await db.close();
    expect([errors, snapshotOf(disk), await changedOn(disk)]).toEqual([['IO'], snapshot, 11_000]);
  });
});

test('small and large rows that take turns are both measured', async () => {
  const disk = new SimulatedDisk();
  const db = await openOn(disk, schema, OPTIONS);
  db.specimens.insertMany(Array.from({ length: 3000 }, (_, i) => ({ text: 'x'.repeat((i % 2) * 3000) })));
  await db.compact();
  db.specimens.clear();
  await db.close();
  expect(disk.bytes).toBeLessThan(50_000);
});

test('the description of 200 models is not taken for waste', async () => {
  const fields = Object.fromEntries(
    Array.from({ length: 30 }, (_, i) => [`someLongFieldName${i}`, { type: 'string', optional: true }]),
  );
  const many = schemaOf(...Array.from({ length: 200 }, (_, i) => things(fields, { name: `table${i}` })));
  const disk = new SimulatedDisk();
  const db = await openOn(disk, many, OPTIONS);
  const snapshot = snapshotOf(disk);
  for (let id = 0; id < 20; id++) {
    db[`table${id}`].insert({ id });
    await db.save();
  }
  await db.close();
  await (await openOn(disk, many, OPTIONS)).close();
  expect(disk.bytes).toBeGreaterThan(200_000);
  expect(snapshotOf(disk)).toEqual(snapshot);
});

describe('unsaved changes stay bounded under a writer', () => {
  /** Writes 50 rows a millisecond, for 12 seconds of a clock of its own. */
  async function mostUnsaved(disk, betweenWrites) {
    vi.useFakeTimers({ toFake: ['performance', 'setTimeout', 'clearTimeout'] });
    onTestFinished(() => vi.useRealTimers());
    const db = await openOn(disk, schema, { path: '/db' });
    let most = 0;
    for (let round = 0; round < 120; round++) {
      db.accounts.upsertMany(Array.from({ length: 5000 }, (_, i) => ({ id: `${i}`, balance: round })));
      most = Math.max(most, db.info().unsavedChanges);
      await betweenWrites();
    }
    const [{ min }] = (await afterPowerLoss(disk)).accounts.aggregate({ min: ['balance'] });
    expect(min.balance).toBeGreaterThan(70);
    return most;
  }

  test('that lets no timer fire', async () => {
    let now = 0;
    const tick = () => {
      now += 100;
      performance.now = () => now;
    };
    expect(await mostUnsaved(new SimulatedDisk(), tick)).toBeLessThanOrEqual(110_000);
  });

  test('that outruns the disk', async () => {
    const disk = new SimulatedDisk();
    const most = await mostUnsaved(disk, () => {
      disk.delay = () => new Promise(() => {});
      vi.advanceTimersByTime(100);
      return nextTurn();
    });
    expect(most).toBeLessThanOrEqual(220_000);
  });
});
