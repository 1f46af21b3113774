// When expired rows are deleted must not show, and must not fall behind.
import { join } from 'node:path';
import { openDatabase } from '@rowdex/runtime';
import { afterEach, beforeEach, describe, expect, test, vi } from 'vitest';
import { schema } from './generated/index.js';
import { schemaOf, things } from './support/dynamic-schema.js';
import { codeOf, open, openOn, tableOf, temporaryFolder } from './support/helpers.js';
import { SimulatedDisk } from './support/simulated-disk.js';

beforeEach(() => void vi.useFakeTimers({ toFake: ['Date', 'setTimeout', 'clearTimeout'], now: 0 }));
afterEach(() => void vi.useRealTimers());

const login = (id, until?) => ({ id, token: `t${id}`, until: until && new Date(until) });
const MOMENTS = [
  ['before', () => vi.setSystemTime(100)],
  ['after', () => vi.advanceTimersByTime(100)],
];

describe.each(MOMENTS)('%s the sweep of an expired row', (_, expire) => {
  async function shop(db?) {
    db ??= await open();
    db.logins.insert(login(1, 100));
    db.carts.insert({ loginId: 1 });
    db.lines.insert({ id: 1, code: 'old', cartId: 1 });
    db.visits.insert({ page: 'a', loginId: 1, name: 'old' });
    return db;
  }

  test('rows that are written for its successor stay, though they come first', async () => {
    const db = await shop();
    expire();
    db.transaction(() => {
      db.lines.insert({ id: 2, code: 'new', cartId: 1 });
      db.visits.insert({ page: 'a', loginId: 1, name: 'new' });
      db.carts.insert({ loginId: 1 });
      db.logins.insert(login(1));
    });
    vi.advanceTimersByTime(60_000);
    expect([db.lines.keys(), db.visits.all().map(({ loginId }) => loginId)]).toEqual([[2], [null, 1]]);
  });

  test('the rows that go with it are gone, and their keys free', async () => {
    const db = await shop();
    expire();
    expect([db.lines.count(), db.lines.findByCode('old'), db.visits.countByLoginId(1)]).toEqual([
      0,
      undefined,
      0,
    ]);
    expect(codeOf(() => db.lines.insert({ id: 2, code: 'new', cartId: 1 }))).toBe('REFERENCE_VIOLATION');
    expect(codeOf(() => db.lines.update(1, { code: 'x' }))).toBe('NOT_FOUND');
  });

  test('a rollback does not bring it back', async () => {
    const db = await shop();
    expire();
    expect(() => db.transaction(() => [db.logins.insert(login(1)), db.carts.count(), null.fail])).toThrow(
      TypeError,
    );
    expect([db.logins.count(), db.carts.count()]).toEqual([0, 0]);
  });

  test('a backup holds none of them for its reader', async () => {
    const db = await shop();
    expire();
    const path = join(temporaryFolder(), 'backup');
    await db.backup(path);
    const backup = await open({ path, readOnly: true });
    expect([backup.logins.count(), backup.lines.count(), backup.visits.first().loginId]).toEqual([
      0,
      0,
      null,
    ]);
  });

  test("reads go on while the disk is full, under autosave: 'always'", async () => {
    const disk = new SimulatedDisk();
    const db = await shop(await openOn(disk, schema, { path: '/db', autosave: 'always', onError: () => {} }));
    disk.fault = (_, name) => (name === 'write' ? 'ENOSPC' : undefined);
    expire();
    expect(db.lines.count()).toBe(0);
    disk.fault = () => undefined;
    db.logins.insert(login(1));
    const found = await openOn(disk.afterKill(), schema, { path: '/db', readOnly: true });
    expect([found.logins.keys(), found.carts.count(), found.lines.count()]).toEqual([[1], 0, 0]);
    await db.close();
  });

  test('a migration meets neither it nor the rows that go with it', async () => {
    const path = temporaryFolder();
    const until = { type: 'date', optional: true, expires: true };
    const parent = { type: 'number', optional: true, references: { table: 'things', onDelete: 'cascade' } };
    const indexes = [{ fields: ['parent'], unique: false }];
    const old = await openDatabase(schemaOf(things({ until, parent }, { indexes })), { path });
    old.things.insertMany([{ id: 1, until: new Date(100) }, { id: 2, parent: 1 }, { id: 3 }]);
    expire();
    await old.close();
    const migrations = { things: { 2: ({ id, until: _, parent: __ }) => ({ id }) } };
    await using db = await openDatabase(schemaOf(things({}, { version: 2 })), { path, migrations });
    expect(db.things.keys()).toEqual([3]);
  });
});

test.each([
  ['one at a time', (logins, rows) => rows.map((row) => logins.insert(row))],
  ['in batches', (logins, rows) => logins.insertMany(rows)],
])('a writer of short-lived rows, %s, leaves few unswept, though no timer fires', async (_, write) => {
  const { logins } = await open();
  let most = 0;
  for (let turn = 1; turn <= 25; turn++) {
    write(
      logins,
      Array.from({ length: 4000 }, (_, i) => login(4000 * turn + i, turn)),
    );
    vi.setSystemTime(turn);
    most = Math.max(most, tableOf(logins).size);
  }
  expect(most).toBeLessThanOrEqual(3 * 4000);
});

describe('what the listeners of a sweep write', () => {
  const task = (id, rest) => ({ id, code: '', state: '', team: 0, tags: [], visits: 0, ...rest });

  test('is kept by the increment that set it off, whenever time moves', async () => {
    const { timedTasks, subtasks } = await open();
    timedTasks.insertMany(Array.from({ length: 9 }, (_, id) => task(id, { until: new Date(id || 1e9) })));
    subtasks.insert(task(1, { parentId: 0 }));
    timedTasks.subscribe((changes) => subtasks.increment(1, 'visits', changes.length));
    let now = 0;
    const clock = vi.spyOn(Date, 'now').mockImplementation(() => ++now / 8);
    for (let i = 0; i < 100; i++) subtasks.increment(1, 'visits', 100);
    clock.mockRestore();
    expect(subtasks.get(1).visits).toBe(10_008);
  });

  test('does not take the key that insertIfAbsent has just generated', async () => {
    const until = { type: 'date', optional: true, expires: true };
    const parent = { type: 'number', optional: true, references: { table: 'things', onDelete: 'cascade' } };
    const rest = { indexes: [{ fields: ['parent'] }], primaryKey: { fields: ['id'], generate: 'increment' } };
    const db = await openDatabase(schemaOf(things({ until, parent }, rest)));
    db.things.insert({ until: new Date(5) });
    db.things.subscribe(([{ type }]) => type === 'delete' && db.things.insert({}));
    const slow = {
      get parent() {
        return void vi.setSystemTime(5);
      },
    };
    expect([db.things.insertIfAbsent(slow), db.things.count()]).toEqual([true, 2]);
  });

  test.each(MOMENTS)('may end another row, %s the timer', async (_, expire) => {
    const { logins, carts } = await open();
    logins.insertMany([login(1, 100), login(2)]);
    logins.subscribe(([{ before }]) => before.id === 1 && logins.update(2, { until: new Date(1) }));
    expire();
    expect(codeOf(() => carts.insert({ loginId: 2 }))).toBe('REFERENCE_VIOLATION');
  });
});

describe('fake timers', () => {
  test.each([
    ['a second', 1000],
    ['a year', 365 * 86_400_000],
  ])('run out with a row that lives for %s, which expires', async (_, life) => {
    const db = await open({ path: temporaryFolder() });
    const heard = [];
    db.logins.insert(login(1, life));
    db.logins.subscribe(([{ type }]) => heard.push([type, Date.now()]));
    vi.runAllTimers();
    expect([heard, vi.getTimerCount()]).toEqual([[['delete', life]], 0]);
  });

  test('run out with a row that lives until the last date, which stays', async () => {
    const db = await open();
    db.logins.insert(login(1, 8.64e15));
    vi.runAllTimers();
    expect(db.logins.count()).toBe(1);
  });

  test('run out while the clock is real', async () => {
    vi.useRealTimers();
    vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
    const db = await open();
    db.logins.insert(login(1, Date.now() + 3_600_000));
    vi.runAllTimers();
    expect(db.logins.count()).toBe(1);
  });

  test('of every kind let a database open, save, compact and close', async () => {
    vi.useRealTimers();
    vi.useFakeTimers();
    const path = temporaryFolder();
    const db = await open({ path });
    db.logins.insertMany(Array.from({ length: 30_000 }, (_, i) => login(i)));
    await db.save();
    await db.compact();
    await db.close();
    expect((await open({ path, readOnly: true })).logins.count()).toBe(30_000);
  });

  test('do not cancel a real save or sweep that was due', async () => {
    vi.useRealTimers();
    const db = await open({ path: temporaryFolder(), period: 50 });
    db.logins.insert(login(1, Date.now() + 50));
    vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
    db.logins.insert(login(2, Date.now() + 50));
    vi.useRealTimers();
    await vi.waitFor(() => expect([tableOf(db.logins).size, db.info().unsavedChanges]).toEqual([0, 0]));
  });

  test('leave autosave and the sweep working once they are removed', async () => {
    const db = await open({ path: temporaryFolder(), period: 5 });
    db.logins.insert(login(1, 100));
    vi.useRealTimers();
    db.logins.insert(login(2, Date.now() + 5));
    await vi.waitFor(() => expect([tableOf(db.logins).size, db.info().unsavedChanges]).toEqual([0, 0]));
  });
});
