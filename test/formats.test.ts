import { cpSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { connectDatabase, migrateDatabase } from '@rowdex/postgres';
import { describe, expect, test } from 'vitest';
import { usePostgres } from '../packages/postgres/test/support.js';
import { things } from '../packages/runtime/test/support/dynamic-schema.js';
import { nextNoteId, notes, readings } from './formats/1/expected.js';
import { openDatabase, schema } from './formats/1/generated/index.js';
import { places } from './formats/2/expected.js';
import { openDatabase as openSecond } from './formats/2/generated/index.js';
import { places as manyPlaces } from './formats/2-blocks/expected.js';
import { parcels, scans } from './formats/3/expected.js';
import { openDatabase as openThird } from './formats/3/generated/index.js';
import { backedUp, book, books, loans, nextBookId, scroll, scrolls } from './formats/3-release/expected.js';
import { openDatabase as openLibrary } from './formats/3-release/generated/index.js';
import { nextShopId, offers, reviews, shops } from './formats/postgres-1/expected.js';
import { schema as shopSchema } from './formats/postgres-1/generated/index.js';
import { schema as secondShopSchema } from './formats/postgres-2/generated/index.js';
import { temporaryFolder } from './support/processes.js';

const folder = join(import.meta.dirname, 'formats/1');
const postgres = usePostgres();

function expectTheRows(db) {
  expect([db.notes.all(), db.readings.all()]).toEqual([notes, readings]);
  expect(db.notes.findByTitle('UNTOUCHED')).toEqual(notes[0]);
  expect(db.notes.rangeByStateAndWritten('draft', new Date(0), new Date(1))).toEqual([notes[0], notes[2]]);
}

test('a database in format 1 opens whole, and can be written to', async () => {
  const path = temporaryFolder();
  cpSync(join(folder, 'database'), path, { recursive: true });
  for (const expectedId of [nextNoteId, nextNoteId + 1]) {
    await using db = await openDatabase({ path, repair: 'never' });
    expectTheRows(db);
    expect(db.notes.take(db.notes.insert({ ...notes[0], id: undefined, title: 'New' }).id).id).toBe(
      expectedId,
    );
  }
});

test('a backup in format 1 restores whole', async () => {
  const db = await openDatabase();
  await db.restore(join(folder, 'backup.rdx'));
  expectTheRows(db);
  expect(db.notes.insert({ ...notes[0], id: undefined, title: 'New' }).id).toBe(nextNoteId);
});

test('a database in format 1 is whole after it is compacted into the newest format', async () => {
  const path = temporaryFolder();
  cpSync(join(folder, 'database'), path, { recursive: true });
  for (let i = 0; i < 2; i++) {
    await using db = await openDatabase({ path });
    expectTheRows(db);
    await db.compact();
  }
});

test('a database and a backup in format 2 open whole', async () => {
  for (const name of ['database', 'backup.rdx']) {
    await using db = await openSecond({ path: join(folder, '../2', name), readOnly: true });
    expect(db.places.all()).toEqual(places);
    expect(db.places.findByName('Łódź')).toEqual(places[1]);
  }
});

test('a database in format 2 with full and short blocks opens whole, before and after a compaction', async () => {
  const path = temporaryFolder();
  cpSync(join(folder, '../2-blocks/database'), path, { recursive: true });
  for (let i = 0; i < 2; i++) {
    await using db = await openSecond({ path, repair: 'never' });
    expect([db.places.findByName('Łódź 2800').id, db.places.findByName('Place 8').id]).toEqual([2800, 9]);
    await db.compact();
    expect([db.places.all(), (await db.verify()).problems]).toEqual([manyPlaces, []]);
  }
});

test('a database in format 3 opens whole, and its stored indexes find every kind of key', async () => {
  await using db = await openThird({ path: join(folder, '../3/database'), readOnly: true });
  for (const row of parcels) {
    const { id, code, serial, weight, sent } = row;
    const found = [db.parcels.get(id), db.parcels.findByCode(code), db.parcels.findBySerial(serial)];
    expect([...found, db.parcels.findByLabel(code, weight, serial, sent)]).toEqual(Array(4).fill(row));
  }
  for (const field of ['weight', 'sent', 'fragile', 'note']) {
    const value = parcels[1][field];
    expect(db.parcels.findMany({ where: { [field]: value } })).toEqual(
      parcels.filter((row) => row[field]?.valueOf() === value.valueOf()),
    );
  }
  expect(db.parcels.findMany({ orderBy: { code: 'asc' } })).toEqual(
    parcels.toSorted((a, b) => (a.code < b.code ? -1 : 1)),
  );
  expect(db.scans.findMany({ where: { depot: 'b' } })).toEqual(scans.filter(({ depot }) => depot === 'b'));
  expect((await db.verify()).problems).toEqual([]);
});

describe('the library in format 3', () => {
  const library = join(folder, '../3-release');
  const sortedBy = (rows, field) =>
    rows
      .filter((row) => row[field] != null)
      .sort((a, b) => (a[field] < b[field] ? -1 : +(a[field] > b[field])));

  /** Asks for every key of an index, and for the rows that lack one. */
  function expectFound(table, rows, ...fields) {
    const groups = new Map();
    for (const row of rows) {
      const values = fields.map((field) => row[field] ?? null);
      const key = JSON.stringify(values.map((value) => value?.valueOf().toString()));
      if (!groups.has(key)) groups.set(key, { values, group: [] });
      groups.get(key).group.push(row);
    }
    const found = [...groups.values()].map(({ values }) =>
      table.findMany({ where: Object.fromEntries(fields.map((field, i) => [field, values[i]])) }),
    );
    expect(found, fields.join()).toEqual([...groups.values()].map(({ group }) => group));
  }

  async function expectWhole(db, rows = { books, scrolls, loans }) {
    const loansByReader = sortedBy(rows.loans, 'reader');
    for (const field of ['id', 'code', 'latin', 'wide', 'serial', 'marked', 'odd', 'genre', 'shelf'])
      expectFound(db.books, rows.books, field);
    for (const fields of [['pages'], ['printed'], ['lent'], ['genre', 'code'], ['shelf', 'pages']])
      expectFound(db.books, rows.books, ...fields);
    for (const field of ['name', 'room']) expectFound(db.scrolls, rows.scrolls, field);
    for (const field of ['reader', 'book']) expectFound(db.loans, rows.loans, field);
    expect(db.books.findByLatin('CAFÉ Ÿ 2')).toEqual(book(2));
    expect(db.books.findByTags('round')).toEqual(rows.books.filter(({ tags }) => tags.includes('round')));
    expect(db.books.findByLentMarked('\uFEFF4')).toEqual(
      rows.books.filter(({ lent, marked }) => lent && marked === '\uFEFF4'),
    );
    for (const field of ['code', 'wide', 'serial']) {
      const query = { where: { [field]: { ne: null } }, orderBy: { [field]: 'asc' } };
      expect(db.books.findMany(query), field).toEqual(sortedBy(rows.books, field));
    }
    expect([db.books.all(), db.scrolls.all(), db.loans.all()]).toEqual([
      rows.books,
      rows.scrolls,
      loansByReader,
    ]);
    expect((await db.verify()).problems).toEqual([]);
  }

  test('opens whole with its log, takes writes, and is whole after a compaction', async () => {
    const path = temporaryFolder();
    cpSync(join(library, 'database'), path, { recursive: true });
    const open = () => openLibrary({ path, repair: 'never' });
    {
      await using db = await open();
      await expectWhole(db);
    }
    const loan = { reader: 'ada', book: 4 };
    {
      // Most rows have not been read when this writes them in the newest format.
      await using db = await open();
      db.books.insert({ ...book(nextBookId), id: undefined });
      db.books.update(books.at(-1).id, { code: 'Changed' });
      db.books.delete(1);
      db.scrolls.insert(scroll(1102));
      db.loans.insert(loan);
      await db.save();
      await db.compact();
    }
    await using db = await open();
    await expectWhole(db, {
      books: [...books.slice(1, -1), { ...books.at(-1), code: 'Changed' }, book(nextBookId)],
      scrolls: [...scrolls, scroll(1102)],
      loans: [...loans, loan],
    });
  });

  test('restores whole from a compressed backup', async () => {
    await using db = await openLibrary();
    await db.restore(join(library, 'backup.rdx'));
    await expectWhole(db, backedUp);
    expect(db.books.insert({ ...book(nextBookId), id: undefined }).id).toBe(nextBookId);
  });
});

test('PostgreSQL tables in format 1 open whole, and can be written to', async () => {
  const { url } = postgres;
  const client = await postgres.session();
  for (const line of readFileSync(join(folder, 'postgres.jsonl'), 'utf8').trim().split('\n'))
    await client.query(JSON.parse(line));
  await using db = await connectDatabase(schema, { url });
  expect(await db.notes.all()).toEqual(notes.map((note) => ({ ...note, title: note.title.toWellFormed() })));
  expect([await db.readings.all(), await db.notes.findByTitle('UNTOUCHED')]).toEqual([readings, notes[0]]);
  const heard = [];
  await db.notes.subscribe(([{ after }]) => heard.push(after.id));
  await db.notes.insert({ ...notes[0], id: undefined, title: 'New' });
  await expect.poll(() => heard).toEqual([nextNoteId]);
});

let databases = 0;

/** A new database, in which the statements of a release have run. */
async function released(format = 1) {
  const name = `released${++databases}`;
  await postgres.sql(`CREATE DATABASE ${name}`);
  const url = postgres.url.replace(/postgres$/, name);
  const client = await postgres.session(url);
  const lines = readFileSync(join(folder, `../postgres-${format}/postgres.jsonl`), 'utf8').trim();
  const statements = lines.split('\n').map((line) => JSON.parse(line));
  for (const statement of statements) await client.query(statement);
  return { url, statements, sql: async (text) => [await client.query(text)].flat().at(-1).rows };
}

/** A generated key of format 1 may be a fraction. */
async function expectWholeAndWritable(db, givenId = 9.5) {
  expect([await db.shops.all(), await db.offers.all(), await db.reviews.all()]).toEqual([
    shops,
    offers,
    reviews,
  ]);
  expect([await db.shops.findByName('BRØD'), await db.shops.findByPhones('2')]).toEqual([shops[0], shops[0]]);
  expect((await db.shops.insert({ name: 'New', city: '' })).id).toBe(nextShopId);
  expect((await db.tickets.insert({})).id).toBe(1n);
  await db.shops.insert({ id: givenId, name: 'Given', city: '' });
  expect((await db.shops.insert({ name: 'Next', city: '' })).id).toBe(10);
  await expect(db.shops.update(2, { phones: ['1'] })).rejects.toMatchObject({
    code: 'DUPLICATE_KEY',
    field: 'phones',
  });
}

describe('PostgreSQL tables in format 1, with their triggers', () => {
  test('open whole, lose the triggers, and behave as new ones do', async () => {
    const { url, sql } = await released();
    await using db = await connectDatabase(shopSchema, { url });
    await expectWholeAndWritable(db);
    expect(await sql("SELECT FROM pg_trigger WHERE tgname IN ('rowdex:announce', 'rowdex:commit')")).toEqual(
      [],
    );
    expect(await sql("SELECT FROM pg_constraint WHERE contype IN ('p', 'u') AND condeferrable")).toEqual([]);
    const heard = [];
    await db.shops.subscribe((changes) => heard.push(...changes.map(({ after }) => after.id)));
    await sql(`INSERT INTO shops (name, city, phones, opened, visits)
      SELECT n, '', '{}', '2025-01-01 00:00:00.0001+00'::timestamptz + n * interval '-10 microseconds', 0 FROM generate_series(1, 3) n`);
    await expect.poll(() => heard).toEqual([11, 12, 13]);
    const { opened } = await db.shops.get(11);
    const query = { where: { opened }, orderBy: { opened: 'asc' }, limit: 2 };
    const first = await db.shops.page(query);
    expect([...first.rows, ...(await db.shops.page({ ...query, after: first.next })).rows]).toMatchObject(
      heard.map((id) => ({ id })),
    );
    await db.shops.increment(11, 'visits');
    expect(await sql("SELECT FROM shops WHERE opened = '2025-01-01 00:00:00.00009+00'")).toHaveLength(1);
  });

  test.each(['auto', 'never'])(
    "serve as they are under a role that may not change them (migrate: '%s')",
    async (migrate) => {
      const [{ url, sql }, role] = [await released(), await postgres.role()];
      await sql(`GRANT ALL ON ALL TABLES IN SCHEMA public TO ${role.name}; GRANT ALL ON ALL SEQUENCES IN SCHEMA public TO ${role.name};
      REVOKE CREATE ON SCHEMA public FROM PUBLIC`);
      await using db = await connectDatabase(shopSchema, { url: url.replace('rowdex', role.name), migrate });
      await expectWholeAndWritable(db);
      await expect(db.subscribe(() => {})).rejects.toMatchObject({ code: 'SCHEMA_MISMATCH' });
      await migrateDatabase(shopSchema, { url });
      expect((await db.shops.insert({ name: 'Later', city: '', phones: ['9'] })).id).toBe(11);
    },
  );

  test('stop an instance that uses them as they are, once a migration has done more than add', async () => {
    const { url } = await released();
    await using old = await connectDatabase(shopSchema, { url, migrate: 'never' });
    await old.tickets.insert({});
    const tickets = things(
      {},
      { name: 'tickets', version: 2, primaryKey: { fields: ['id'], generate: 'increment' } },
    );
    const migrations = { tickets: { 2: ({ id }) => ({ id: Number(id) }) } };
    await migrateDatabase({ tables: () => ({ ...shopSchema.tables(), tickets }) }, { url, migrations });
    await expect(old.tickets.count()).rejects.toMatchObject({ code: 'SCHEMA_MISMATCH', table: 'tickets' });
    expect(await old.shops.all()).toEqual(shops);
  });

  test('are upgraded though a cut-off run has left a counter behind', async () => {
    const { url, sql } = await released();
    await sql('CREATE SEQUENCE "offers:counter"');
    await using db = await connectDatabase(shopSchema, { url });
    await expectWholeAndWritable(db);
  });

  test('can be upgraded by the script of a dry run', async () => {
    const { url, sql } = await released();
    const { sql: script } = await migrateDatabase(shopSchema, { url, dryRun: true });
    for (const part of script.split(/(?<=;)\n\n(?=--|CREATE)/)) await sql(part);
    expect((await migrateDatabase(shopSchema, { url })).changes).toBe(false);
    await using db = await connectDatabase(shopSchema, { url, migrate: 'never' });
    await expectWholeAndWritable(db);
  });
});

describe('PostgreSQL tables in format 2, with a listener and its records', () => {
  test.each(['auto', 'never'])("open whole, and can be listened to (migrate: '%s')", async (migrate) => {
    const { url } = await released(2);
    await using db = await connectDatabase(secondShopSchema, { url, migrate });
    const heard = [];
    await db.subscribe((changes) => heard.push(...changes.map(({ table }) => table)));
    await expectWholeAndWritable(db, 9);
    await expect.poll(() => heard).toEqual(['shops', 'tickets', 'shops', 'shops']);
  });

  test('are upgraded to what new ones are, while the lease of an instance of that release goes on', async () => {
    const [{ url, statements, sql }, fresh] = [await released(2), postgres.place()];
    expect((await migrateDatabase(secondShopSchema, { url })).changes).toBe(true);
    expect((await migrateDatabase(secondShopSchema, { url })).changes).toBe(false);
    const session = await postgres.session(url);
    const [, , { rows }] = await session.query(
      statements.find(({ text }) => text.includes('is_kept, is_settled')),
    );
    expect([rows.map(({ is_kept }) => is_kept), (await sql('TABLE "rowdex:feed"')).length]).toEqual([
      Array(4).fill(true),
      2,
    ]);
    // That release refuses to connect to any other.
    expect(await sql('SELECT DISTINCT format FROM "rowdex:tables"')).toEqual([{ format: 2 }]);

    await migrateDatabase(secondShopSchema, { url: postgres.url, namespace: fresh.namespace });
    const partsOf = async (namespace, where) => {
      const inside = `'${namespace}'::regnamespace`;
      const text = `SELECT concat_ws(' ', proname, proacl, proconfig, prosrc) AS part FROM pg_proc WHERE pronamespace = ${inside}
        UNION ALL SELECT concat_ws(' ', relname, relacl, relrowsecurity) FROM pg_class WHERE relnamespace = ${inside}`;
      return (await postgres.sql(text, where)).map(({ part }) => part.replaceAll(namespace, '')).sort();
    };
    expect(await partsOf('public', url)).toEqual(await partsOf(fresh.namespace));
  });

  test('that are not upgraded outlast a cut connection, and take a restart as a gap', async () => {
    const [{ url }, heard, errors] = [await released(2), [], []];
    const onError = ({ message }) => errors.push(message);
    await using db = await connectDatabase(secondShopSchema, { url, migrate: 'never', onError });
    await db.tickets.subscribe(([{ after }]) => heard.push(after.id));
    await postgres.sql(
      `SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE datname = current_database() AND pid <> pg_backend_pid();
      INSERT INTO tickets DEFAULT VALUES`,
      url,
    );
    await expect.poll(() => heard, { timeout: 10_000 }).toEqual([1n]);
    expect(errors.join()).not.toContain('may have missed');
    await postgres.stop().then(postgres.start);
    await expect.poll(() => errors.at(-1), { timeout: 10_000 }).toContain('may have missed');
  });

  test('a format of a later release is refused', async () => {
    const { url, sql } = await released(2);
    await sql(`INSERT INTO "rowdex:history" VALUES (-1, now(), '{"format": 4}')`);
    await expect(connectDatabase(secondShopSchema, { url })).rejects.toThrow('in format 4');
  });
});
