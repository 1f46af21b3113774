// Changes of a model mean the same on both engines.
import { openDatabase } from '@rowdex/runtime';
import { describe, expect, test } from 'vitest';
import { schemaOf, things } from '../../runtime/test/support/dynamic-schema.js';
import { randomIntegers, temporaryFolder } from '../../runtime/test/support/helpers.js';
import { arrayOf, COUNTED, index, outcome, unique, usePostgres } from './support.js';

const postgres = usePostgres();

function inFolder() {
  const path = temporaryFolder();
  return {
    connect: (tables, options = {}) => openDatabase(schemaOf(...[tables].flat()), { path, ...options }),
  };
}

describe.each([
  ['a folder', inFolder],
  ['PostgreSQL', () => postgres.place()],
])('renamedFrom, in %s,', (_, newPlace) => {
  const tables = (table, key, text, renamedFrom = {}, rest = {}) => {
    const fields = { [key]: 'number', [text]: { type: 'string', caseInsensitive: true }, ...rest.fields };
    const description = {
      name: table,
      primaryKey: { fields: [key], generate: 'increment' },
      indexes: [unique(text)],
    };
    const parents = things(
      { id: { type: 'number', optional: true }, ...fields },
      { ...description, renamedFrom, version: rest.version },
    );
    const parent = { type: 'number', references: { table, onDelete: 'cascade' } };
    return [parents, things({ parent }, { name: 'parts', parents: [parents], indexes: [index('parent')] })];
  };
  async function stored() {
    const place = newPlace();
    await using db = await place.connect(tables('people', 'nr', 'name'));
    await db.people.insertMany([{ name: 'Ada' }, { name: 'Gone' }]);
    await db.people.delete(2);
    await db.parts.insert({ id: 1, parent: 1 });
    return place;
  }
  const RENAMES = { '': 'people', number: 'nr', fullName: ['title', 'name'] };

  test('keeps the rows, the counter and the references, and may stay in the model', async () => {
    const place = await stored();
    for (const next of [3, 4]) {
      await using db = await place.connect(tables('users', 'number', 'fullName', RENAMES));
      expect(await db.users.findMany({ where: { fullName: 'ADA' } })).toEqual([
        { number: 1, fullName: 'Ada' },
      ]);
      expect(await outcome(() => db.users.insert({ number: 2, fullName: 'ada' }))).toBe('DUPLICATE_KEY');
      expect(await outcome(() => db.parts.insert({ id: 2, parent: 99 }))).toBe('REFERENCE_VIOLATION');
      expect([(await db.users.insert({ fullName: `${next}` })).number, await db.parts.count()]).toEqual([
        next,
        1,
      ]);
    }
  });

  test('frees the old name for a new field', async () => {
    const fields = { name: { type: 'string', optional: true } };
    await using db = await (await stored()).connect(
      tables('users', 'number', 'fullName', RENAMES, { fields }),
    );
    expect(await db.users.all()).toEqual([{ number: 1, fullName: 'Ada', name: undefined }]);
  });

  test('follows a written migration that knows the old names', async () => {
    const migrations = { users: { 2: (old) => ({ ...old, name: old.name.toUpperCase() }) } };
    await using db = await (await stored()).connect(
      tables('users', 'number', 'fullName', RENAMES, { version: 2 }),
      { migrations },
    );
    expect(await db.users.all()).toEqual([{ number: 1, fullName: 'ADA' }]);
  });

  test('is named as the remedy, and refused where it is ambiguous', async () => {
    const place = await stored();
    await expect(place.connect(tables('people', 'nr', 'fullName'))).rejects.toThrow(
      `@Field({ renamedFrom: "name" })`,
    );
    await expect(place.connect(tables('users', 'nr', 'name'))).rejects.toThrow(
      `@Table({ renamedFrom: "people" })`,
    );
    for (const renamedFrom of [{ a: 'name', b: 'name' }, { b: ['name', 'nr'] }])
      expect(await outcome(() => place.connect(tables('people', 'a', 'b', renamedFrom)))).toBe(
        'SCHEMA_MISMATCH',
      );
  });
});

const VALUES = {
  string: (n) => `${'aAéb'[n % 4]}${n >> 1}`,
  number: (n) => n / 2,
  bigint: (n) => BigInt(n),
  boolean: (n) => n % 2 === 0,
  date: (n) => new Date(n),
  list: (n) => [`${'aA'[n % 2]}${n >> 1}`, `b${n}`],
  unknown: (n) => [undefined, null, { n }, 'x'][n % 4],
};

/** A model as plain data, and random changes to it. */
function changer(random) {
  const pick = (items) => items[random(items.length)];
  let names = 0;
  const others = ({ fields }) => fields.filter(({ name }) => name !== 'parent');
  const indexable = (state) => others(state).filter(({ kind }) => kind !== 'unknown');
  const without = (state, { name }) => {
    state.indexes = state.indexes.filter(({ fields }) => !fields.includes(name));
  };
  const migrating = (state, step) => {
    state.steps[++state.version] = step;
  };
  const CHANGES = [
    (state) => {
      const [kind, form] = [
        pick(Object.keys(VALUES)),
        pick(['optional', 'nullable', 'both', 'constant', 'computed', 'required']),
      ];
      const field = {
        name: `f${++names}`,
        kind,
        optional: form === 'optional' || form === 'both',
        nullable: form === 'nullable' || form === 'both',
      };
      if (kind === 'unknown') Object.assign(field, { optional: true, nullable: true });
      state.fields.push({
        ...field,
        default:
          form === 'constant' && kind === 'date'
            ? 'computed'
            : ['constant', 'computed'].find((each) => each === form),
      });
    },
    (state) => {
      const [first, second] = [pick(indexable(state)), pick(indexable(state))];
      const isCompound =
        first !== second && random(3) === 0 && ![first, second].some(({ kind }) => kind === 'list');
      const fields = isCompound ? [first.name, second.name] : [first?.name];
      if (first && !state.indexes.some((old) => `${old.fields}` === `${fields}`))
        state.indexes.push(random(2) ? unique(...fields) : index(...fields));
    },
    (state) => state.indexes.splice(random(state.indexes.length + 1), 1),
    (state) =>
      Object.assign(
        pick(others(state)) ?? {},
        pick([{ optional: true }, { nullable: true }, { ignoresCase: true }, { ignoresCase: false }]),
      ),
    (state) => Object.assign(pick(others(state)) ?? {}, { default: pick([undefined, 'computed']) }),
    (state) => {
      const field = pick(others(state));
      if (field)
        without(
          state,
          Object.assign(field, { kind: 'unknown', optional: true, nullable: true, default: undefined }),
        );
    },
    (state) => {
      const [field, name] = [pick(others(state)), `f${++names}`];
      for (const each of field ? state.indexes : [])
        each.fields = each.fields.map((old) => (old === field.name ? name : old));
      if (field) Object.assign(field, { renamedFrom: field.name, name });
    },
    (state) => Object.assign(state, { renamedFrom: state.name, name: `t${++names}` }),
    (state) => {
      const field = pick(others(state));
      if (!field) return;
      without(state, field);
      state.fields = state.fields.filter((other) => other !== field);
      migrating(state, ({ [field.name]: _, ...rest }) => rest);
    },
    (state) => {
      const [field, kind, shift] = [
        pick(others(state)),
        pick(['string', 'number', 'date', 'list']),
        random(2),
      ];
      if (!field) return;
      without(state, field);
      Object.assign(field, { kind, optional: false, nullable: false, default: undefined });
      migrating(state, (old) => ({ ...old, [field.name]: VALUES[kind](old.id + shift) }));
    },
    (state) => Object.assign(state, { reference: pick([undefined, 'restrict', 'cascade', 'setNull']) }),
    (state) => state.fields.reverse(),
  ];
  return (old) => {
    const state = { ...structuredClone({ ...old, steps: {} }), steps: { ...old.steps } };
    for (let count = 1 + random(2); count > 0 && state.version === old.version; count--) {
      const before = JSON.stringify(state);
      pick([...CHANGES, CHANGES[0], CHANGES[1], CHANGES[1]])(state);
      // One rename at a time has a former name to go by.
      if (/renamedFrom/.test(JSON.stringify(state)) && JSON.stringify(state) !== before) break;
    }
    return state;
  };
}

function tableOf({ name, renamedFrom, version, fields, indexes, reference }) {
  const isIndexed = (field) => indexes.some((each) => `${each.fields}` === field.name);
  const references = reference && { table: name, ...(reference !== 'restrict' && { onDelete: reference }) };
  const describe = (field) => ({
    type: field.kind === 'list' ? arrayOf('string') : field.kind,
    ...(field.optional && { optional: true }),
    ...(field.nullable && { nullable: true }),
    ...(field.default && { defaulted: true }),
    ...(field.ignoresCase &&
      isIndexed(field) &&
      ['string', 'list'].includes(field.kind) && { caseInsensitive: true }),
    ...(field.name === 'parent' && references && { references }),
  });
  const each = (list, value) => Object.fromEntries(list.map((field) => [field.name, value(field)]));
  return things(each(fields, describe), {
    ...COUNTED,
    name,
    version,
    indexes: [...indexes, ...(references ? [index('parent')] : [])],
    renamedFrom: { '': renamedFrom, ...each(fields, (field) => field.renamedFrom) },
    defaults: each(
      fields.filter((field) => field.default),
      (field) =>
        field.default === 'constant' ? { value: VALUES[field.kind](2) } : () => VALUES[field.kind](2),
    ),
  });
}

test('random changes give the rows that they give in a folder, and the tables of a fresh start', async () => {
  const outcomes = new Set();
  for (let seed = 1; seed <= Number(process.env.ROWDEX_MODEL_RUNS ?? 8); seed++) {
    const random = randomIntegers(seed);
    const change = changer(random);
    const [folder, place] = [inFolder(), postgres.place()];
    const parent = { name: 'parent', kind: 'number', optional: true };
    let state = { name: 'things', version: 1, steps: {}, fields: [parent], indexes: [] };
    for (let step = 0; step < 14; step++) {
      const next = step === 0 ? state : change(state);
      const [table, options] = [tableOf(next), { migrations: { [next.name]: next.steps } }];
      const context = `seed ${seed}, step ${step}: ${JSON.stringify(state)} to ${JSON.stringify(next)}`;
      const inputs = Array.from({ length: 3 }, () =>
        Object.fromEntries(
          next.fields.map(({ name, kind, optional, nullable }) => {
            const values = [
              VALUES[kind](random(40)),
              ...(optional ? [undefined] : []),
              ...(nullable ? [null] : []),
            ];
            return [name, name === 'parent' ? [1, undefined][random(2)] : values[random(values.length)]];
          }),
        ),
      );
      const use = async (connect) => {
        await using db = await connect();
        const results = [await db[next.name].all()];
        for (const [i, input] of inputs.entries())
          results.push(await outcome(() => db[next.name].insert({ ...input, id: 3 * step + i + 1 })));
        return results;
      };
      const expected = await outcome(() => use(() => folder.connect(table, options)));
      // Only this goes back to models that the namespace has held.
      const actual = await outcome(() =>
        use(() => place.migrate(table, options).then(() => place.connect(table))),
      );
      expect(actual, context).toEqual(expected);
      outcomes.add(typeof expected === 'string' ? expected : 'done');
      if (typeof expected !== 'string') state = next;
      if (step % 7 !== 6) continue;
      const fresh = postgres.place();
      await fresh.migrate(tableOf(state));
      expect(await postgres.structureOf(place.namespace), context).toEqual(
        await postgres.structureOf(fresh.namespace),
      );
    }
  }
  expect([...outcomes]).toEqual(expect.arrayContaining(['done', 'SCHEMA_MISMATCH', 'DUPLICATE_KEY']));
}, 600_000);

describe.each([
  ['a folder', inFolder],
  ['PostgreSQL', () => postgres.place()],
])('in %s,', (engine, newPlace) => {
  const place = { kind: 'object', fields: { city: 'string' } };
  const model = (indexes, name = {}, [nameField, goneField, placeField] = ['name', 'gone', 'place']) =>
    things(
      { [nameField]: { type: 'string', ...name }, [goneField]: 'boolean', [placeField]: { type: place } },
      { indexes, renamedFrom: nameField === 'name' ? {} : { title: 'name', hidden: 'gone', site: 'place' } },
    );
  const ACCENTS = { caseInsensitive: true, accentInsensitive: true };
  const live = (gone = false) => ({ ...unique('name'), name: 'live', where: { gone } });
  const row = (id, name, gone, city) => ({ id, name, gone, place: { city } });

  test('rows swap the keys of a partial index and of a path, in a migration and in replaceAll', async () => {
    const [home, table] = [newPlace(), model([live(), unique('place.city')])];
    const [before, after] = [
      [row(1, 'a', true, 'Oslo'), row(2, 'a', false, 'Rome')],
      [row(1, 'a', false, 'Rome'), row(2, 'a', true, 'Oslo')],
    ];
    {
      await using db = await home.connect(table);
      await db.things.insertMany(before);
    }
    const next = things(
      { name: 'string', gone: 'boolean', place: { type: place } },
      { indexes: [live(), unique('place.city')], version: 2 },
    );
    await using db = await home.connect(next, { migrations: { things: { 2: ({ id }) => after[id - 1] } } });
    expect(await db.things.all()).toEqual(after);
    await db.things.replaceAll(before);
    expect(await db.things.all()).toEqual(before);
  });

  test('upserts that race by one unique index give one row, whichever index they clash in', async () => {
    await using db = await newPlace().connect(model([unique('name'), unique('place.city')]));
    const byCity = db.things.indexes['place.city'];
    for (let id = 0; id < 10; id++)
      await Promise.all([0, 1].map(() => byCity.upsert(row(id, `${id}`, false, `${id}`))));
    expect(await db.things.count()).toBe(10);
    expect(await outcome(() => byCity.upsert(row(99, '1', false, 'new')))).toBe('DUPLICATE_KEY');
  });

  test('partial indexes, and those on paths and without accents, are added, changed, renamed and dropped', async () => {
    const home = newPlace();
    const open = async (table) => {
      await home.migrate?.(table);
      return home.connect(table);
    };
    {
      await using db = await open(model([]));
      await db.things.insertMany([
        row(1, 'José', false, 'Oslo'),
        row(2, 'José', true, 'Rome'),
        row(3, 'jose', true, 'Bern'),
      ]);
    }
    const attempts = [row(9, 'José', false, 'a'), row(9, 'JOSE', false, 'a'), row(9, 'a', true, 'Oslo')];
    const refused = async (table, rename = (input) => input) => {
      await using db = await open(table);
      const codes = [];
      for (const input of attempts) {
        codes.push((await outcome(() => db.things.insert(rename(input)))) === 'DUPLICATE_KEY');
        await db.things.delete(9);
      }
      if (engine === 'PostgreSQL') {
        const fresh = postgres.place();
        await fresh.migrate(table);
        expect(await postgres.structureOf(home.namespace)).toEqual(
          await postgres.structureOf(fresh.namespace),
        );
      }
      return [await db.things.count(), ...codes];
    };
    expect(await refused(model([live()]))).toEqual([3, true, false, false]);
    expect(await refused(model([live(true), unique('place.city')]))).toEqual([3, false, false, true]);
    // Two rows that are gone have one name, once accents do not count.
    expect(await outcome(() => open(model([index('name'), live(true)], ACCENTS)))).toBe('DUPLICATE_KEY');
    expect(await refused(model([index('name'), live(), unique('place.city')], ACCENTS))).toEqual([
      3,
      true,
      true,
      true,
    ]);
    const renamed = (indexes) => model(indexes, {}, ['title', 'hidden', 'site']);
    const rename = ({ id, name, gone, place }) => ({ id, title: name, hidden: gone, site: place });
    expect(
      await refused(
        renamed([{ ...unique('title'), name: 'live', where: { hidden: false } }, unique('site.city')]),
        rename,
      ),
    ).toEqual([3, true, false, true]);
    expect(await refused(renamed([]), rename)).toEqual([3, false, false, false]);
  });
});
