import { connectDatabase } from '@rowdex/postgres';
// The workspace's copy, so that both sides run the same driver.
import pg from 'pg';
import { figure, table, times } from '../harness/format.js';
import { addSample, timed } from '../harness/measure.js';
import { startServer } from '../harness/postgres.js';
import { type Calls, preparedOn, sampleInTurns } from '../harness/round-trips.js';
import type { Samples, Suite } from '../harness/suite.js';
import { categoryOf, type Person, people, person, phoneOf, shuffled } from '../people.js';
import { managed } from '../workload/managed.js';

const ROWS = 500_000;
const BATCH_ROWS = 5000;
const OPERATIONS = ['get', 'unique look-up', '20-row group', '100-row range', 'insert'];

/** On a table of its own with ordinary indexes, so that what Rowdex adds to its tables counts against it. */
const PLAIN_TABLE = `
    CREATE TABLE plain (id integer PRIMARY KEY, name text NOT NULL, year integer NOT NULL,
      phone text COLLATE "C" NOT NULL UNIQUE, category text COLLATE "C" NOT NULL, email text COLLATE "C" NOT NULL UNIQUE);
    CREATE INDEX ON plain (year);
    CREATE INDEX ON plain (category)`;

/** Batch by batch, in turn. `twin` has Rowdex's own columns and indexes, to tell their cost from that of its code. */
async function load(
  pool: pg.Pool,
  insertMany: (rows: Person[]) => Promise<unknown>,
  rows: readonly Person[],
): Promise<Samples> {
  await pool.query(`${PLAIN_TABLE}; CREATE TABLE twin (LIKE people INCLUDING ALL)`);
  const unnest = (table: string) => (batch: Person[]) =>
    pool.query({
      name: table,
      text: `INSERT INTO ${table} SELECT * FROM unnest($1::integer[], $2::text[], $3::integer[], $4::text[], $5::text[], $6::text[])`,
      values: (['id', 'name', 'year', 'phone', 'category', 'email'] as const).map((field) =>
        batch.map((row) => row[field]),
      ),
    });
  const sides = Object.entries({ Rowdex: insertMany, pg: unnest('plain'), twin: unnest('twin') });
  const samples: Samples = {};
  for (let start = 0; start < ROWS; start += BATCH_ROWS) {
    for (const [side, insert] of sides) {
      const milliseconds = await timed(() => insert(rows.slice(start, start + BATCH_ROWS)));
      addSample(samples, `${side} insertMany`, (milliseconds * 1000) / BATCH_ROWS);
    }
  }
  await pool.query('VACUUM ANALYZE people, plain');
  await pool.query('CHECKPOINT');
  return samples;
}

function handWritten(pool: pg.Pool, rangeFrom: (id: number) => string[]): Calls {
  const prepared = preparedOn(pool);
  return {
    ...prepared('get', 'SELECT * FROM plain WHERE id = $1', (id) => [id]),
    ...prepared('unique look-up', 'SELECT * FROM plain WHERE phone = $1', (id) => [phoneOf(id)]),
    ...prepared('20-row group', 'SELECT * FROM plain WHERE category = $1 ORDER BY id', (id) => [
      categoryOf(id, ROWS),
    ]),
    ...prepared(
      '100-row range',
      'SELECT * FROM plain WHERE phone BETWEEN $1 AND $2 ORDER BY phone',
      rangeFrom,
    ),
    ...prepared('insert', 'INSERT INTO plain VALUES ($1, $2, $3, $4, $5, $6) RETURNING *', (id) =>
      Object.values(person(ROWS + id, ROWS)),
    ),
  };
}

export const suite: Suite = {
  title: 'PostgreSQL on loopback, 500,000 rows (microseconds a call, or a row for insertMany)',
  // Both sides share one server, and take turns.
  contenders: ['both'],
  passes: 3,

  async measure() {
    const server = await startServer();
    // One connection serves both sides. With two, the side whose server process shares Node's core is twice as fast.
    const pool = new pg.Pool({ connectionString: server.url });
    const db = await connectDatabase(managed, { pool });
    const rows: Person[] = people(ROWS);
    const samples = await load(pool, (batch) => db.people.insertMany(batch), rows);
    const phones = rows.map(({ phone }) => phone).sort();
    const rangeFrom = (id: number): [string, string] =>
      [phones[id % (ROWS - 100)], phones[(id % (ROWS - 100)) + 99]] as [string, string];
    const sides: Record<string, Calls> = {
      pg: handWritten(pool, rangeFrom),
      Rowdex: {
        get: async (id) => [await db.people.get(id)],
        'unique look-up': async (id) => [await db.people.findByPhone(phoneOf(id))],
        '20-row group': (id) => db.people.findByCategory(categoryOf(id, ROWS)),
        '100-row range': (id) => db.people.rangeByPhone(...rangeFrom(id)),
        insert: async (id) => [await db.people.insert(person(ROWS + id, ROWS))],
      },
    };
    for (const [seed, operation] of OPERATIONS.entries())
      await sampleInTurns(
        samples,
        sides,
        operation,
        shuffled(ROWS, seed + 1).map((i) => i + 1),
      );
    await db.close();
    await pool.end();
    await server.remove();
    return samples;
  },

  report({ both = {} }) {
    const ratio = (name: string): number => Number(both[`Rowdex ${name}`]) / Number(both[`pg ${name}`]);
    return [
      ...table([
        ['', 'Rowdex', 'Prepared pg', 'Rowdex / pg'],
        ...[...OPERATIONS, 'insertMany'].map((name) => [
          name,
          figure(both[`Rowdex ${name}`]),
          figure(both[`pg ${name}`]),
          times(ratio(name)),
        ]),
        [
          'insertMany, into the same indexes',
          figure(both['Rowdex insertMany']),
          figure(both['twin insertMany']),
          times(Number(both['Rowdex insertMany']) / Number(both['twin insertMany'])),
        ],
      ]),
    ];
  },
};
