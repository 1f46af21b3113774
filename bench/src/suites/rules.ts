// What constraints, decimals and scopes cost in memory, and what claims and bulk upserts cost on PostgreSQL beside hand-written SQL.
import { connectDatabase } from '@rowdex/postgres';
import { scoped } from '@rowdex/runtime';
import pg from 'pg';
import { jobTable, openDatabase, type SaleInput, type Transaction } from '../generated/index.js';
import { figure, table, times } from '../harness/format.js';
import { addSample, collectGarbage, expectAnswer, timed } from '../harness/measure.js';
import { startServer } from '../harness/postgres.js';
import type { Samples, Suite } from '../harness/suite.js';
import { asReceived, people, scramble, shuffled } from '../people.js';

const ROUNDS = 10;
const INSERTS = 20_000;
const SALES = 200_000;
const SCOPES = 10_000;
const WORKERS = 8;
const CLAIMS = 2000;
const UPSERTS = 5000;
const LATER = 1e9;

async function inserts(samples: Samples): Promise<void> {
  const db = await openDatabase();
  for (let round = 0; round < ROUNDS; round++) {
    for (const [side, repository] of Object.entries({ other: db.people, Rowdex: db.checkedPeople })) {
      const rows = people(INSERTS, ROUNDS * INSERTS, 1 + round * INSERTS);
      await collectGarbage();
      const milliseconds = await timed(() => {
        for (const row of rows) repository.insert(row);
      });
      addSample(samples, `${side} insert`, (milliseconds * 1000) / INSERTS);
    }
  }
  expectAnswer('count', db.checkedPeople.count(), db.people.count());
}

/** Each sale has the same price as a number and as a decimal. Every other is the tenant's. */
async function reads(samples: Samples): Promise<void> {
  const db = await openDatabase();
  const ids = shuffled(SALES, 7);
  const saleOf = (id: number): SaleInput => {
    const amount = (scramble(id, 1) % 1e6) / 100;
    return { id, tenant: id % 2 === 0 ? 'ours' : 'theirs', amount, price: amount.toFixed(2) };
  };
  db.sales.insertMany(asReceived(ids.map(saleOf)));
  const wanted = shuffled(SALES, 8).filter((id) => id % 2 === 0);
  const rules = { sales: { where: { tenant: 'ours' } } };
  const mine = scoped(db, rules);
  const sides = (field: 'price' | 'amount', { sales }: Transaction): Record<string, () => unknown> => ({
    sort: () => sales.findMany({ orderBy: { [field]: 'asc' } })[1000]?.id,
    top: () => sales.findMany({ orderBy: { [field]: 'desc' }, limit: 10 })[9]?.id,
    sum: () => Number(sales.aggregate({ sum: [field] })[0]?.sum[field]).toFixed(2),
  });
  // A loop for each, so that neither call site sees two kinds of repository.
  const gets = {
    Rowdex(): number {
      let sum = 0;
      for (const id of wanted) sum += mine.sales.get(id)?.id ?? 0;
      return sum;
    },
    other(): number {
      let sum = 0;
      for (const id of wanted) sum += db.sales.get(id)?.id ?? 0;
      return sum;
    },
  };
  const works = {
    Rowdex: { ...sides('price', db), get: gets.Rowdex },
    other: { ...sides('amount', db), get: gets.other },
  };
  for (let round = 0; round < ROUNDS; round++) {
    for (const name of ['get', 'sort', 'top', 'sum']) {
      const answers: unknown[] = [];
      for (const [side, work] of Object.entries<Record<string, () => unknown>>(works)) {
        await collectGarbage();
        const milliseconds = await timed(() => answers.push(work[name]?.()));
        addSample(
          samples,
          `${side} ${name}`,
          (milliseconds * 1000) / (name === 'get' ? wanted.length : SALES),
        );
      }
      expectAnswer(name, answers[0], answers[1]);
    }
    const milliseconds = await timed(() => {
      for (let i = 0; i < SCOPES; i++) scoped(db, rules).sales.get(i);
    });
    addSample(samples, 'Rowdex scope', (milliseconds * 1000) / SCOPES);
  }
}

async function inMemory(): Promise<Samples> {
  const samples: Samples = {};
  await reads(samples);
  await inserts(samples);
  return samples;
}

type Job = { id: number; code: string; due: number };
type Side = { upsert(rows: Job[]): Promise<unknown>; claim(): Promise<Job | undefined> };

function handWritten(pool: pg.Pool): Side {
  const upsert = `INSERT INTO plain SELECT * FROM unnest($1::integer[], $2::text[], $3::integer[])
    ON CONFLICT (code) DO UPDATE SET due = excluded.due RETURNING *`;
  const claim = `UPDATE plain SET due = $1
    WHERE id = (SELECT id FROM plain WHERE due < $1 ORDER BY due LIMIT 1 FOR UPDATE SKIP LOCKED) RETURNING *`;
  const columnsOf = (rows: Job[]): unknown[] =>
    (['id', 'code', 'due'] as const).map((field) => rows.map((row) => row[field]));
  return {
    upsert: (rows) => pool.query({ name: 'upsert', text: upsert, values: columnsOf(rows) }),
    claim: async () => (await pool.query({ name: 'claim', text: claim, values: [LATER] })).rows[0],
  };
}

/** Each round upserts a batch of which every other row is known, and claims some. */
async function takeTurns(sides: Record<string, Side>, pool: pg.Pool): Promise<Samples> {
  const samples: Samples = {};
  for (let round = 0; round < ROUNDS; round++) {
    const rows = Array.from({ length: UPSERTS }, (_, i) => {
      const id = 1 + (round + (i % 2)) * UPSERTS + (i >> 1);
      return { id, code: `job ${id}`, due: id + round };
    });
    for (const [name, { upsert, claim }] of Object.entries(sides)) {
      addSample(samples, `${name} upsert`, ((await timed(() => upsert(rows))) * 1000) / UPSERTS);
      await pool.query('VACUUM ANALYZE jobs, plain');
      const claimed = new Set<number | undefined>();
      const work = async (): Promise<void> => {
        for (let i = 0; i < CLAIMS / WORKERS; i++) claimed.add((await claim())?.id);
      };
      const milliseconds = await timed(() => Promise.all(Array.from({ length: WORKERS }, work)));
      expectAnswer('claims', claimed.size, CLAIMS);
      addSample(samples, `${name} claim`, (milliseconds * 1000) / CLAIMS);
    }
  }
  return samples;
}

async function onServer(): Promise<Samples> {
  const server = await startServer();
  const pool = new pg.Pool({ connectionString: server.url, max: WORKERS });
  try {
    const { jobs } = await connectDatabase({ tables: () => ({ jobs: jobTable }) }, { pool });
    await pool.query(`CREATE TABLE plain (id integer PRIMARY KEY, code text COLLATE "C" NOT NULL UNIQUE, due integer NOT NULL);
      CREATE INDEX ON plain (due)`);
    const Rowdex: Side = {
      upsert: (rows) => jobs.upsertManyByCode(rows, (_, { due }) => ({ due })),
      claim: () =>
        jobs.updateFirst({ where: { due: { lt: LATER } }, orderBy: { due: 'asc' } }, { due: LATER }),
    };
    return await takeTurns({ Rowdex, other: handWritten(pool) }, pool);
  } finally {
    await pool.end();
    await server.remove();
  }
}

const LINES = [
  ['An insert with three constraints, beside a plain one', 'memory', 'insert'],
  ['A scoped get, beside a plain one', 'memory', 'get'],
  ['Making a scope, and its first get', 'memory', 'scope'],
  ['Sorting by a decimal, beside a number', 'memory', 'sort'],
  ['The first ten by a decimal, beside a number', 'memory', 'top'],
  ['Summing a decimal, beside a number', 'memory', 'sum'],
  ['updateFirst by eight workers, beside SKIP LOCKED', 'PostgreSQL', 'claim'],
  ['upsertManyByX, beside ON CONFLICT', 'PostgreSQL', 'upsert'],
] as const;

export const suite: Suite = {
  title: 'Constraints, decimals, scopes, claims and upserts (microseconds a row)',
  contenders: ['memory', 'PostgreSQL'],
  passes: 3,
  measure: (contender) => (contender === 'memory' ? inMemory() : onServer()),
  report: (medians) =>
    table([
      ['µs a row', 'Rowdex', 'Beside', 'Ratio'],
      ...LINES.map(([label, contender, name]) => {
        const [ours = Number.NaN, other = Number.NaN] = ['Rowdex', 'other'].map(
          (side) => medians[contender]?.[`${side} ${name}`],
        );
        return [label, figure(ours), ...(other ? [figure(other), times(ours / other)] : ['', ''])];
      }),
    ]),
};
