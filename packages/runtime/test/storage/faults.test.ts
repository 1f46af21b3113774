// Each scenario runs once for every operation that it makes on the disk and every way in which that can fail.
import { describe, expect, test } from 'vitest';
import { schemaOf, things } from '../support/dynamic-schema.js';
import { openOn, randomIntegers } from '../support/helpers.js';
import { SimulatedDisk } from '../support/simulated-disk.js';

const path = '/data/db';
const unique = { indexes: [{ fields: ['text'], unique: true }] };
const others = things(
  { count: 'number' },
  { name: 'others', primaryKey: { fields: ['id'], generate: 'increment' } },
);
const current = schemaOf(things({ text: 'string' }, { ...unique, version: 2 }), others);
const older = schemaOf(things({ label: 'string' }), others);
const migrations = { things: { 2: ({ id, label }) => ({ id, text: label }) } };

const stateOf = (db) =>
  JSON.stringify([db.things.all().map(({ id, text, label }) => [id, text ?? label]), db.others.all()]);
const EMPTY = '[[],[]]';

/** Follows a scenario's commits, and which of them the disk must have by now. */
class History {
  states;
  saved = 0;
  db;
  #serial = 0;

  constructor(
    readonly disk,
    initial,
  ) {
    this.states = [initial];
  }

  async open(options = {}) {
    this.db = await openOn(this.disk, current, {
      path,
      autosave: false,
      migrations,
      onError() {},
      ...options,
    });
  }

  /** One transaction over both tables, which swaps unique keys. With `size`, it takes several frames. */
  commit(size = 1) {
    const serial = ++this.#serial;
    this.step(() =>
      this.db.transaction(({ things, others }) => {
        const [first, second] = things.all();
        if (second) {
          things.update(first.id, { text: 'swapping' });
          things.update(second.id, { text: first.text });
          things.update(first.id, { text: second.text });
        }
        if (serial % 2 === 0) things.delete(things.last()?.id ?? 0);
        for (const offset of [0, 1])
          things.upsert({ id: 10 * serial + offset, text: `${serial}.${offset}`.padEnd(size) });
        others.insert({ count: serial });
      }),
    );
  }

  step(write) {
    write();
    this.states.push(stateOf(this.db));
  }

  async durably(work) {
    const reached = this.states.length - 1;
    await work();
    this.saved = Math.max(this.saved, reached);
  }

  expectToFind(state, context) {
    expect(this.states.lastIndexOf(state), context).toBeGreaterThanOrEqual(this.saved);
  }
}

async function filledDisk(schema) {
  const disk = new SimulatedDisk();
  const db = await openOn(disk, schema, { path, autosave: false });
  const field = schema === older ? 'label' : 'text';
  db.things.insertMany([1, 2, 3].map((id) => ({ id, [field]: `row ${id}` })));
  await db.backup('/backup');
  await db.compact();
  db.others.insert({ count: 0 });
  const state = stateOf(db);
  await db.close();
  return { disk, state };
}

const SCENARIOS = {
  creation: {
    setUp: async () => ({ disk: new SimulatedDisk(), state: EMPTY }),
    async run(history) {
      await history.open();
      history.commit();
      await history.durably(() => history.db.save());
    },
  },
  saves: {
    async run(history) {
      await history.open();
      for (const size of [1, 140_000, 1]) {
        history.commit(size);
        await history.durably(() => history.db.save());
      }
    },
  },
  "autosave: 'always'": {
    async run(history) {
      await history.open({ autosave: 'always' });
      for (const size of [1, 40_000, 1, 40_000, 1]) {
        const before = stateOf(history.db);
        try {
          history.commit(size);
        } catch (error) {
          expect(stateOf(history.db)).toBe(before);
          // A write whose sync failed may or may not be on the disk.
          history.inDoubt = true;
          throw error;
        }
        history.saved = history.states.length - 1;
      }
    },
  },
  'a compaction beside writes': {
    async run(history) {
      await history.open();
      history.commit();
      const saves = [];
      let writes = 0;
      history.disk.delay = async () => {
        if (writes++ > 5) return;
        history.commit();
        saves.push(history.durably(() => history.db.save()).catch(() => {}));
      };
      try {
        await history.durably(() => history.db.compact());
      } finally {
        writes = 99;
        await Promise.all(saves);
      }
    },
  },
  'a restore': {
    async run(history) {
      await history.open();
      history.commit();
      await history.durably(() => history.db.save());
      history.commit();
      history.states.push('[[[1,"row 1"],[2,"row 2"],[3,"row 3"]],[]]');
      await history.durably(() => history.db.restore('/backup'));
    },
  },
  'a migration': { setUp: () => filledDisk(older), run: (history) => history.open() },
  'initialLoad: false': {
    async run(history) {
      history.states.push(EMPTY);
      await history.durably(() => history.open({ initialLoad: false }));
    },
    async check(disk, history, state) {
      if (state !== EMPTY) return;
      const aside = disk.list(path).find((name) => name.startsWith('set-aside'));
      expect(stateOf(await openOn(disk, current, { path: `${path}/${aside}`, readOnly: true }))).toBe(
        history.states[0],
      );
    },
  },
};

/** Opens what a failure left, and shows that it can be written to and opened once more. */
async function recover(disk) {
  const options = { path, autosave: false, migrations, onError() {} };
  const db = await openOn(disk, current, options);
  const state = stateOf(db);
  db.others.insert({ count: -1 });
  const next = stateOf(db);
  await db.save();
  expect(
    stateOf(
      await openOn(
        disk.afterPowerLoss(() => false),
        current,
        options,
      ),
    ),
  ).toBe(next);
  await db.close();
  expect(disk.list(path).filter((name) => !name.startsWith('set-aside'))).toHaveLength(2);
  return state;
}

describe.each(Object.entries(SCENARIOS))('%s', (_, { setUp = () => filledDisk(current), run, check }) => {
  /** Calls `after` for a run that meets `fault` at each operation in turn. */
  async function atEveryOperation(fault, after) {
    const start = await setUp();
    const play = async (faultAt) => {
      const history = new History(start.disk.copy(), start.state);
      history.disk.fault = faultAt;
      const error = await run(history)
        .then(() => history.durably(() => history.db.close()))
        .catch((thrown) => thrown);
      if (error) expect(error, error.stack).toMatchObject({ code: 'IO' });
      return history;
    };
    const { operations } = (await play(() => undefined)).disk;
    expect(operations.length).toBeGreaterThan(10);
    for (const [at, name] of operations.entries())
      await after(await play((number) => fault(number - at)), `operation ${at}, ${name}`);
  }

  async function expectRecovery(disk, history, context) {
    const state = await recover(disk);
    // The commit in doubt is the only one whose last row is ahead of the history.
    const ahead =
      history.inDoubt && JSON.parse(state)[1].length === JSON.parse(history.states.at(-1))[1].length + 1;
    if (!ahead) history.expectToFind(state, context);
    await check?.(disk, history, state);
  }

  test('survives a loss of power or a kill at every operation', async () => {
    const random = randomIntegers(6);
    await atEveryOperation(
      (distance) => (distance === 0 ? 'crash' : undefined),
      async (history, context) => {
        const chances = [0, 100, 30, 50, 70, 90];
        const disks = chances.map((chance) => history.disk.afterPowerLoss(() => random(100) < chance));
        for (const disk of [...disks, history.disk.afterKill()]) await expectRecovery(disk, history, context);
      },
    );
  });

  test.each([
    ['EIO, or a failed sync, once', (distance) => (distance === 0 ? 'EIO' : undefined)],
    ['EIO twice', (distance) => (distance === 0 || distance === 1 ? 'EIO' : undefined)],
    ['a short write', (distance) => (distance === 0 ? 'short' : undefined)],
    [
      'a short write, then a full disk',
      (distance) => (distance === 0 ? 'short' : distance > 0 ? 'ENOSPC' : undefined),
    ],
  ])('survives %s at every operation, and saves everything once the disk works again', async (_, fault) => {
    await atEveryOperation(fault, async (history, context) => {
      const { disk, db } = history;
      for (const survives of [false, true])
        await expectRecovery(
          disk.afterPowerLoss(() => survives),
          history,
          context,
        );
      disk.fault = () => undefined;
      if (db?.isOpen) {
        history.commit();
        await history.durably(() => db.close());
        history.inDoubt = false;
      }
      expect(disk.openFiles, context).toBe(0);
      await expectRecovery(
        disk.afterPowerLoss(() => false),
        history,
        context,
      );
    });
  });
});

test('a backup that fails leaves the one before it whole', async () => {
  const start = await filledDisk(current);
  for (let at = 0, done = false; !done; at++) {
    const disk = start.disk.copy();
    const db = await openOn(disk, current, { path, autosave: false });
    const first = disk.operations.length;
    disk.fault = (number) => (number === first + at ? 'crash' : undefined);
    done = await db.backup('/backup').then(
      () => true,
      () => false,
    );
    for (const survives of [false, true]) {
      const backup = await openOn(
        disk.afterPowerLoss(() => survives),
        current,
        { path: '/backup', readOnly: true },
      );
      expect(backup.things.count()).toBe(3);
      if (done) expect(stateOf(backup)).toBe(start.state);
    }
  }
});

test.each(['EPERM', 'EBUSY'])('a rename that fails three times with %s is tried again', async (code) => {
  const { disk } = await filledDisk(current);
  const db = await openOn(disk, current, { path, autosave: false });
  let failures = 0;
  disk.fault = (_, name) => (name === 'rename' && failures++ < 3 ? code : undefined);
  await db.compact();
  expect([failures, disk.list(path).sort()]).toEqual([4, ['log-3.rdx', 'snapshot-3.rdx']]);
});
