// References, expiry, bags, listeners and live queries together, against plain arrays.
import fc from 'fast-check';
import { afterEach, expect, test, vi } from 'vitest';
import { openOn } from '../src/database/open.js';
import { schema } from './generated/index.js';
import { findMany, isMissing, matches } from './support/naive.js';
import { SimulatedDisk } from './support/simulated-disk.js';

const TABLES = {
  teams: { key: 'code', links: { captainId: ['members', 'restrict'] } },
  members: {
    key: 'id',
    links: {
      teamCode: ['teams', 'cascade'],
      mentor: ['members', 'setNull'],
      sponsor_id: ['members', 'cascade'],
    },
  },
  logins: { key: 'id', unique: ['token'], links: { memberId: ['members', 'cascade'] } },
  skills: { key: 'memberId', kind: 'bag', links: { memberId: ['members', 'cascade'] } },
  goals: { key: 'match', kind: 'duplicateBag', links: {} },
};
const NAMES = Object.keys(TABLES);
const text = (row) =>
  JSON.stringify(
    Object.entries(row)
      .filter(([, value]) => value !== undefined)
      .sort(),
  );

const fail = (code) => {
  throw Object.assign(new Error(code), { code });
};

/** Rows in insertion order. Arrays are replaced, never changed, so a copy of `rows` is a savepoint. */
class Arrays {
  rows = Object.fromEntries(NAMES.map((name) => [name, []]));

  insert(name, row, replacing?, unpatched = []) {
    const { key, kind, unique = [] } = TABLES[name];
    const others = this.rows[name].filter((other) => other !== replacing);
    if (
      others.some((other) => [...(kind ? [] : [key]), ...unique].some((field) => other[field] === row[field]))
    )
      fail('DUPLICATE_KEY');
    if (kind === 'bag' && others.some((other) => !unpatched.includes(other) && text(other) === text(row)))
      this.rows[name] = others;
    else
      this.rows[name] = replacing
        ? this.rows[name].map((other) => (other === replacing ? row : other))
        : [...others, row];
    this.expire();
  }

  updateWhere(name, where, patch) {
    const rows = this.find(name, { where });
    for (const [i, row] of rows.entries()) this.insert(name, { ...row, ...patch }, row, rows.slice(i + 1));
  }

  deleteWhere(name, where) {
    const gone = this.find(name, { where });
    this.rows[name] = this.rows[name].filter((row) => !gone.includes(row));
    for (const row of gone) {
      for (const [child, field, parent, rule] of this.links()) {
        const where = { [field]: row[TABLES[name].key] };
        if (parent === name && rule === 'cascade') this.deleteWhere(child, where);
        if (parent === name && rule === 'setNull') this.updateWhere(child, where, { [field]: null });
      }
    }
  }

  expire() {
    this.rows.logins = this.rows.logins.filter(({ until }) => !(until <= new Date()));
  }

  find = (name, query) => findMany(this.rows[name], query, [TABLES[name].key]);
  links = () =>
    NAMES.flatMap((name) =>
      Object.entries(TABLES[name].links).map(([field, link]) => [name, field, ...link]),
    );

  commit() {
    for (const [child, field, parent] of this.links()) {
      const exists = (key) =>
        isMissing(key) || this.rows[parent].some((row) => matches(row, { [TABLES[parent].key]: key }));
      if (!this.rows[child].every((row) => exists(row[field]))) fail('REFERENCE_VIOLATION');
    }
  }
}

const id = fc.integer({ min: 1, max: 5 });
const sometimes = (value, nil?) => fc.oneof(fc.constant(nil), fc.constant(nil), value);
const letter = fc.constantFrom('a', 'b', 'c');
const record = (fields) => fc.record(fields, { noNullPrototype: true });
const FIELDS = {
  teams: { code: letter, captainId: sometimes(id) },
  members: { id, teamCode: letter, mentor: sometimes(id, null), sponsor_id: sometimes(id) },
  // Replaced by a date, so many ticks from then.
  logins: { id, token: letter, memberId: sometimes(id), until: fc.integer({ min: 1, max: 4 }) },
  skills: { memberId: id, name: letter },
  goals: { match: id, name: letter },
};
const PATCHES = {
  teams: { captainId: id },
  members: { mentor: id },
  logins: { token: letter },
  skills: { name: letter },
  goals: { name: letter },
};

const write = fc.constantFrom(...NAMES, 'teams', 'members', 'members').chain((name) => {
  const { key } = TABLES[name];
  const where = FIELDS[name][key].chain((value) =>
    fc.constantFrom({ [key]: value }, { [key]: { gte: value } }),
  );
  return fc.oneof(
    { weight: 5, arbitrary: record(FIELDS[name]).map((row) => ({ name, method: 'insert', values: [row] })) },
    {
      weight: 2,
      arbitrary: fc
        .tuple(where, record(PATCHES[name]))
        .map((values) => ({ name, method: 'updateWhere', values })),
    },
    where.map((given) => ({ name, method: 'deleteWhere', values: [given] })),
  );
});
const step = fc.oneof(
  { weight: 6, arbitrary: write.map((one) => ({ writes: [one], alone: true })) },
  {
    weight: 3,
    arbitrary: fc.record({
      writes: fc.array(write, { maxLength: 4 }),
      abort: fc.constantFrom(false, false, true),
    }),
  },
  { weight: 2, arbitrary: fc.constantFrom({ tick: 'unswept' }, { tick: 'swept' }, { save: true }) },
);

const QUERIES = [
  ['members', { where: { teamCode: 'a' } }],
  ['members', { where: { OR: [{ mentor: { gt: 2 } }, { id: 1 }] }, orderBy: [{ mentor: 'desc' }], limit: 2 }],
  ['members', { offset: 1, limit: 1 }],
  ['logins', { where: { token: { in: ['a', 'b'] } } }],
  ['skills', { where: { NOT: { name: 'a' } } }],
  ['goals', { where: { match: { between: [2, 4] }, name: 'b' }, limit: 2 }],
];

afterEach(() => vi.useRealTimers());

test('random writes, rollbacks and ticks of the clock leave tables, listeners and live queries in step', async () => {
  const outcomes = new Set();
  const property = fc.asyncProperty(fc.array(step, { minLength: 60, maxLength: 90 }), async (steps) => {
    vi.useFakeTimers({ toFake: ['Date', 'setTimeout', 'clearTimeout'], now: 0 });
    const disk = new SimulatedDisk();
    const options = { path: '/db', autosave: false, onError: (error) => outcomes.add(error) };
    const db = await openOn(disk, schema, options);
    const model = new Arrays();
    const mirror = [];
    db.subscribe((changes) => {
      for (const { table, before, after } of changes) {
        if (before) mirror.splice(mirror.indexOf(table + text(before)) >>> 0, 1);
        if (after) mirror.push(table + text(after));
      }
    });
    const calls = QUERIES.map(([name, query]) => {
      const results = [];
      db[name].watch(query, (rows) => results.push(rows.map(text)));
      return results;
    });

    for (const { writes = [], alone, abort, tick, save } of steps) {
      const dated = writes.map((one) => ({
        ...one,
        values: one.values.map((value) =>
          value.until ? { ...value, until: new Date(Date.now() + 100 * value.until) } : value,
        ),
      }));
      const outcome = (work) => {
        try {
          work();
          return 'done';
        } catch (error) {
          return error.code ?? error;
        }
      };
      const saved = { ...model.rows };
      const expected = outcome(() => {
        for (const { name, method, values } of dated) model[method](name, ...values);
        return abort ? fail('aborted') : model.commit();
      });
      if (expected !== 'done') model.rows = saved;
      const apply = () =>
        dated.map(({ name, method, values }) => db[name][method](...values)) && abort && fail('aborted');
      expect(outcome(alone ? apply : () => db.transaction(apply))).toBe(expected);
      outcomes.add(expected);
      if (tick === 'unswept') vi.setSystemTime(Date.now() + 100);
      if (tick === 'swept') vi.advanceTimersByTime(1000);
      if (save) await db.save();
      model.expire();

      for (const name of NAMES) {
        expect(db[name].all().map(text)).toEqual(model.find(name, {}).map(text));
        expect(db[name].count()).toBe(model.rows[name].length);
      }
      expect(db.skills.findByName('a').map(text)).toEqual(
        model.find('skills', { where: { name: 'a' } }).map(text),
      );
      expect(db.logins.findByToken('a')?.id).toBe(model.find('logins', { where: { token: 'a' } })[0]?.id);
      // Listeners learn of an expiry when the row is deleted.
      const told = (name) => name !== 'logins' || tick === 'swept';
      const everything = NAMES.filter(told).flatMap((name) =>
        model.rows[name].map((row) => name + text(row)),
      );
      expect(mirror.filter((line) => told(line.split('[')[0])).sort()).toEqual(everything.sort());
      for (const [i, [name, query]] of QUERIES.entries()) {
        if (told(name)) expect(calls[i].at(-1)).toEqual(model.find(name, query).map(text));
        expect(calls[i].at(-1)).not.toEqual(calls[i].at(-2));
      }
    }
    expect((await db.verify()).problems).toEqual([]);
    await db.close();
    await using reopened = await openOn(disk, schema, options);
    for (const name of NAMES) expect(reopened[name].all().map(text)).toEqual(model.find(name, {}).map(text));
  });
  await fc.assert(property, { seed: 17, numRuns: 80 });
  expect([...outcomes].sort()).toEqual(['DUPLICATE_KEY', 'REFERENCE_VIOLATION', 'aborted', 'done']);
});
