import { Field, Indexed, IndexedNonUnique, openDatabase, PrimaryKey, Table } from '@rowdex/runtime';
import { expect, test } from 'vitest';
import { schemaOf, things } from './support/dynamic-schema.js';

const generated = () =>
  things(
    { text: 'string', n: { type: 'number', defaulted: true } },
    { indexes: [{ fields: ['text'], unique: true }], defaults: { n: () => 1 } },
  );
const openWith = (model) => openDatabase(schemaOf({ ...generated(), model: () => model }));

class Base {
  @PrimaryKey id;
}

test('a class that says what was generated opens, bare or called, inherited or not, minified or not', async () => {
  @Table
  class Renamed extends Base {
    @Indexed() text;
  }
  class Sibling extends Base {
    @Indexed text;
  }
  for (const model of [Renamed, Sibling]) expect((await openWith(model)).isOpen).toBe(true);
});

test('so does one under experimental decorators, with one on a constructor parameter', async () => {
  class Legacy {}
  PrimaryKey()(Legacy, undefined, 0);
  Indexed(Legacy.prototype, 'text', undefined);
  expect((await openWith(Legacy)).isOpen).toBe(true);
  IndexedNonUnique(Legacy, undefined, 1);
  await expect(openWith(Legacy)).rejects.toThrow('@IndexedNonUnique() is new');
});

class Fresh extends Base {
  @Indexed() text;
}

test.each([
  ['@Indexed() on "text" is gone', Base],
  [
    '@IndexedNonUnique() on "n" is new',
    class extends Fresh {
      @IndexedNonUnique n;
    },
  ],
  [
    '@Indexed(caseInsensitive) on "text" is new',
    class extends Base {
      @Indexed({ caseInsensitive: true }) text;
    },
  ],
  [
    '@PrimaryKey(generate: increment) on "id" is new',
    class {
      @PrimaryKey({ generate: 'increment' }) id;
      @Indexed text;
    },
  ],
  [
    '@Field() on "n" is new',
    class extends Fresh {
      @Field({ codec: {} }) n;
    },
  ],
  [
    'its name is now others',
    @Table({ name: 'others' })
    class extends Fresh {},
  ],
  [
    'its version has changed',
    @Table({ version: 2 })
    class extends Fresh {},
  ],
  [
    'the indexes of its @Table have changed',
    @Table({ indexes: [{ fields: ['text', 'n'] }] })
    class extends Fresh {},
  ],
])('a forgotten run is STALE_CODEGEN: %s', async (difference, model) => {
  await expect(openWith(model)).rejects.toMatchObject({
    code: 'STALE_CODEGEN',
    table: 'things',
    message: expect.stringContaining(difference),
  });
});

test('a new field without a decorator shows when the initialisers first run', async () => {
  const db = await openWith(
    class extends Fresh {
      n = 1;
      added = 0;
    },
  );
  expect(() => db.things.insert({ id: 1, text: '' })).toThrow(
    expect.objectContaining({ code: 'STALE_CODEGEN', field: 'added' }),
  );
});
