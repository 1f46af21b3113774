// Every feature at once, against plain arrays: references, expiry, bags, transactions, listeners that write, live
// queries, loops, saves, compactions and reopening.
import { deepStrictEqual } from 'node:assert';
import { afterEach, expect, test, vi } from 'vitest';
import { BINDING } from '../src/repository/read-repository.js';
import { schema } from './generated/index.js';
import { ClubModel, NAMES, TABLES, text } from './support/club-model.js';
import { copiesOf, openOn, randomIntegers } from './support/helpers.js';
import { fail } from './support/item-model.js';
import { SimulatedDisk } from './support/simulated-disk.js';

const RUNS = Number(process.env.ROWDEX_MODEL_RUNS ?? 60);
const STEPS = 250;
const TICK = 100;

const QUERIES = [
  ['members', { where: { teamCode: 'a' } }],
  ['members', { where: { OR: [{ mentor: { gt: 2 } }, { id: 1 }] }, orderBy: [{ mentor: 'desc' }], limit: 2 }],
  ['members', { offset: 1, limit: 1 }],
  ['logins', { where: { token: { in: ['a', 'b'] } } }],
  ['logins', { orderBy: [{ token: 'desc' }], limit: 2 }],
  ['logins', { offset: 2 }],
  ['carts', {}],
  ['lines', { where: { cartId: { lte: 3 } }, orderBy: [{ code: 'asc' }] }],
  ['visits', { where: { loginId: null } }],
  ['leases', { orderBy: [{ previousId: 'asc' }], limit: 3 }],
  ['skills', { where: { NOT: { name: 'a' } } }],
  ['goals', { where: { match: { between: [2, 4] }, name: 'b' }, limit: 2 }],
];

/** Makes steps as plain data. They may look at the model, so that most references lead somewhere. */
function stepsFor(random, model) {
  const pick = (items) => items[random(items.length)];
  const id = () => 1 + random(6);
  const letter = () => pick('abcdef');
  const keyIn = (name, any) => (random(8) > 0 && pick(model.rows[name])?.[TABLES[name].key]) || any();
  const sometimes = (value, nil?) => (random(2) === 0 ? value : nil);
  /** Those of the step so far, which come before its later calls. */
  let ticks = 0;
  // One row alone may have expired before it is written.
  const until = (alone) =>
    random(5) === 0 ? undefined : new Date(Date.now() + TICK * (random(6) + (alone ? 0 : 1 + ticks)));
  const ROWS = {
    teams: () => ({ code: letter(), captainId: random(4) === 0 ? keyIn('members', id) : undefined }),
    members: () => ({
      id: id(),
      teamCode: keyIn('teams', letter),
      mentor: sometimes(keyIn('members', id), null),
      sponsor_id: random(4) === 0 ? keyIn('members', id) : undefined,
    }),
    logins: (alone) => ({
      id: id(),
      token: letter(),
      memberId: sometimes(keyIn('members', id)),
      until: until(alone),
    }),
    carts: () => ({ loginId: keyIn('logins', id) }),
    lines: () => ({
      id: id(),
      code: letter(),
      cartId: keyIn('carts', id),
      sellerId: sometimes(keyIn('members', id)),
    }),
    visits: () => ({
      page: pick('ab'),
      loginId: random(4) === 0 ? null : keyIn('logins', id),
      name: pick('ab'),
    }),
    leases: (alone) => ({
      id: id(),
      parentId: sometimes(keyIn('leases', id)),
      previousId: sometimes(keyIn('leases', id), null),
      teamCode: sometimes(keyIn('teams', letter)),
      until: until(alone),
    }),
    skills: () => ({ memberId: keyIn('members', id), name: pick('abc') }),
    goals: () => ({ match: id(), name: pick('abc') }),
  };
  const call = () => {
    const name = pick([...NAMES, 'logins', 'logins', 'carts', 'lines', 'members']);
    const { key, kind } = TABLES[name];
    const rows = () => Array.from({ length: random(4) }, () => ROWS[name](false));
    const { [key]: value, ...others } = ROWS[name](false);
    const where = pick([{ [key]: value }, { [key]: value }, { [key]: { gte: value } }]);
    const patch = Object.fromEntries(
      Object.entries(others).filter(([, v]) => v !== undefined && random(2) === 0),
    );
    const [method, ...values] = pick([
      ...Array(6).fill(['insert', ROWS[name](true)]),
      ['insertIfAbsent', ROWS[name](true)],
      ['insertMany', rows()],
      ...(kind
        ? []
        : [
            ['upsert', ROWS[name](true)],
            ['upsertMany', rows()],
          ]),
      ['updateWhere', where, patch],
      ['updateWhere', where, patch],
      ['deleteWhere', where],
      random(3) > 0 ? ['count', where] : pick([['clear'], ['replaceAll', rows()]]),
      ['findMany', { offset: random(4) }],
    ]);
    return { name, method, values };
  };
  const step = (depth) => {
    const kind = random(20);
    if (kind < 2) ticks++;
    if (kind < 2) return { tick: pick(['clock alone', 'with timers']) };
    if (kind < 3) return { sweep: true };
    if (kind < 6 && depth < 2)
      return { steps: Array.from({ length: random(6) }, () => step(depth + 1)), abort: random(4) === 0 };
    return call();
  };
  return () => {
    ticks = 0;
    return step(0);
  };
}

const shown = (value) =>
  Array.isArray(value) ? value.map(text) : typeof value === 'object' ? text(value) : value;

function outcomeOf(work) {
  try {
    return shown(work());
  } catch (error) {
    return error.code ?? error;
  }
}

/** The result or the error's code. A transaction goes on after a failed step, and may abort at its end. */
function perform({ name, method, values, tick, sweep, steps, abort }, db, sweepAll?) {
  if (tick === 'with timers' && sweepAll) vi.advanceTimersByTime(TICK);
  else if (tick) vi.setSystemTime(Date.now() + TICK);
  if (sweep) sweepAll?.();
  if (tick || sweep) return null;
  if (method) return outcomeOf(() => db[name][method](...values));
  const results = [];
  const end = outcomeOf(() =>
    db.transaction(() => {
      for (const inner of steps) results.push(perform(inner, db, sweepAll));
      return abort ? fail('aborted') : 'committed';
    }),
  );
  return [end, ...results];
}

/** A new team gets a login and a goal, and some goals end a login. Their errors are results too. */
function writingListeners(db, heard) {
  const write = (work) => heard.push(outcomeOf(work));
  return {
    teams({ code }) {
      const id = 1 + 'abcdef'.indexOf(code);
      write(() => db.logins.insert({ id, token: code, until: new Date(Date.now() + 2 * TICK) }));
      write(() => db.goals.insert({ match: id, name: code }));
    },
    goals: ({ match, name }) => name === 'a' && write(() => db.logins.deleteWhere({ id: match })),
  };
}

/** An open database, with all that listens to it. */
async function openObserved(disk, autosave, heard) {
  const errors = [];
  const db = await openOn(disk, schema, { path: '/db', autosave, onError: (error) => errors.push(error) });
  const sweepAll = () => db.logins[BINDING].surroundings.sweeper.sweepAll();
  const mirror = NAMES.flatMap((name) => copiesOf(db[name]).map((row) => name + text(row)));
  db.subscribe((changes) => {
    for (const { table, before, after } of changes) {
      if (before) deepStrictEqual(mirror.splice(mirror.indexOf(table + text(before)) >>> 0, 1).length, 1);
      if (after) mirror.push(table + text(after));
    }
  });
  for (const [name, listener] of Object.entries(writingListeners(db, heard)))
    db[name].subscribe((changes) => changes.map(({ type, after }) => type === 'insert' && listener(after)));
  const watched = QUERIES.map(([name, query]) => {
    const seen = { last: undefined };
    db[name].watch(query, (rows) => {
      expect(shown(rows)).not.toEqual(seen.last);
      seen.last = shown(rows);
      deepStrictEqual(seen.last, shown(db[name].findMany(query)));
    });
    return seen;
  });
  return { db, errors, sweepAll, mirror, watched };
}

function expectSameReads(db, model, name) {
  const rows = model[name].findMany();
  deepStrictEqual([shown(db[name].all()), shown([...db[name]])], [shown(rows), shown(rows)]);
  const { rows: count, indexes } = db.info().tables[name];
  deepStrictEqual([count, db[name].count(), db[name].aggregate()[0].count], Array(3).fill(rows.length));
  for (const {
    fields: [field],
    keys,
  } of indexes) {
    const values = new Set(rows.map((row) => row[field] ?? undefined).filter((value) => value !== undefined));
    deepStrictEqual(keys, values.size);
    const method = `countBy${field.replace(/(?:^|_)(.)/g, (_, first) => first.toUpperCase())}`;
    for (const value of values)
      deepStrictEqual(db[name][method](value), model[name].count({ [field]: value }));
  }
}

async function play(seed, outcomes) {
  vi.useFakeTimers({ toFake: ['Date', 'setTimeout', 'clearTimeout'], now: 0 });
  const random = randomIntegers(seed);
  const model = new ClubModel();
  const nextStep = stepsFor(random, model);
  const [heard, expectedHeard] = [[], []];
  const autosave = [false, true, 'always'][seed % 3];
  let disk = new SimulatedDisk();
  let open = await openObserved(disk, autosave, heard);
  let background;
  let loop;
  model.onInsert = writingListeners(model, expectedHeard);

  for (let i = 0; i < STEPS; i++) {
    const { db, errors, sweepAll, mirror, watched } = open;
    const step = nextStep();
    const context = `seed ${seed}, step ${i}: ${JSON.stringify(step)}`;
    const start = Date.now();
    const expected = perform(step, model);
    vi.setSystemTime(start);
    expect([perform(step, db, sweepAll), heard.splice(0), errors], context).toEqual([
      expected,
      expectedHeard.splice(0),
      [],
    ]);
    for (const outcome of [expected].flat(3))
      if (typeof outcome === 'string' && /^\w+$/.test(outcome)) outcomes.add(outcome);

    // Looking may sweep, so it is left to chance too.
    const look = random(30);
    if (look < 4) expectSameReads(db, model, NAMES[random(NAMES.length)]);
    if (look === 4) await db.save();
    if (look === 5) background = Promise.all([background, db.compact()]);
    if (look === 6) {
      if (loop) deepStrictEqual(shown([...loop.rows]), loop.expected, context);
      const name = ['goals', 'logins', 'visits'][random(3)];
      loop = { rows: db[name].iterate(), expected: shown(model[name].findMany()) };
    }
    if (look === 7 || look === 8) {
      // Listeners learn of an expiry when the row is deleted.
      sweepAll();
      const everything = NAMES.flatMap((name) => model[name].findMany().map((row) => name + text(row)));
      expect(mirror.toSorted(), context).toEqual(everything.sort());
      for (const [at, [name, query]] of QUERIES.entries())
        expect(watched[at].last, context).toEqual(shown(model[name].findMany(query)));
    }
    if (look === 9 || i === STEPS - 1) {
      expect((await db.verify()).problems, context).toEqual([]);
      if (random(2) === 0) await db.compact();
      else if (autosave !== 'always') await db.save();
      const afterPowerLoss = disk.afterPowerLoss(() => random(2) === 0);
      await Promise.all([background, db.close()]);
      expect(errors, context).toEqual([]);
      if (random(2) === 0) disk = afterPowerLoss;
      open = await openObserved(disk, autosave, heard);
    }
  }
  for (const name of NAMES) expectSameReads(open.db, model, name);
  await open.db.close();
}

afterEach(() => vi.useRealTimers());

test(
  'whatever is mixed, and whenever the sweep runs, every result is that of plain arrays',
  async () => {
    const outcomes = new Set();
    for (let seed = 1; seed <= RUNS; seed++) await play(seed, outcomes);
    expect([...outcomes].sort()).toEqual(['DUPLICATE_KEY', 'REFERENCE_VIOLATION', 'aborted', 'committed']);
  },
  1000 * RUNS,
);
