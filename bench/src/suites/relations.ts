import { connectDatabase } from '@rowdex/postgres';
import pg from 'pg';
import { type AsyncDatabase, type Database, openDatabase } from '../generated/index.js';
import { figure, ratios, table, times } from '../harness/format.js';
import { addSample, collectGarbage, expectAnswer, geometricMean, timeCalls } from '../harness/measure.js';
import { startServer } from '../harness/postgres.js';
import type { Samples, Suite } from '../harness/suite.js';
import {
  type Answers,
  type Asked,
  askedAt,
  type Blog,
  blog,
  digest,
  type Found,
  QUESTIONS,
} from '../relations/blog.js';
import { drizzleOnPg, drizzleOnSqlite } from '../relations/drizzle.js';
import { withFinders, withRelations } from '../relations/rowdex.js';
import { managed } from '../workload/managed.js';

const ROUNDS = 5;
const REMOTE_CALLS = 300;
const ASKED = Array.from({ length: 50_000 }, (_, i) => askedAt(i));

async function load(
  db: Pick<Database | AsyncDatabase, 'articles' | 'authors' | 'remarks' | 'tags' | 'taggings'>,
  rows: Blog,
): Promise<void> {
  for (const name of Object.keys(rows) as (keyof Blog)[]) await db[name].insertMany(rows[name] as never);
}

async function checkAnswers(sides: Record<string, Answers>): Promise<void> {
  for (const question of QUESTIONS)
    for (const asked of ASKED.slice(0, 50)) {
      const digests: string[] = [];
      for (const answers of Object.values(sides)) digests.push(digest(await answers[question](asked)));
      for (const each of digests) expectAnswer(question, each, digests[0]);
    }
}

async function inMemory(): Promise<Samples> {
  const [db, rows] = [await openDatabase(), blog()];
  await load(db, rows);
  const sides = {
    Rowdex: withRelations(db.articles),
    finders: withFinders(db),
    Drizzle: await drizzleOnSqlite(rows),
  };
  await checkAnswers(sides);
  const samples: Samples = {};
  for (let round = -1; round < ROUNDS; round++)
    for (const question of QUESTIONS)
      for (const [side, { [question]: answer }] of Object.entries(sides)) {
        await collectGarbage();
        const { nanosecondsEach } = await timeCalls(
          ASKED.length,
          (i) => (answer(ASKED[i] as Asked) as Found[]).length,
        );
        if (round >= 0) addSample(samples, `${side} ${question}`, nanosecondsEach / 1000);
      }
  return samples;
}

/** On one connection and call by call, for the reasons that the suite `postgres` gives. */
async function onPostgres(): Promise<Samples> {
  const server = await startServer();
  const pool = new pg.Pool({ connectionString: server.url });
  const [db, rows] = [await connectDatabase(managed, { pool }), blog()];
  await load(db, rows);
  const sides = { Rowdex: withRelations(db.articles), Drizzle: await drizzleOnPg(pool, rows) };
  await pool.query('VACUUM ANALYZE');
  await checkAnswers(sides);
  const samples: Samples = {};
  for (let round = -2; round < ROUNDS; round++)
    for (const question of QUESTIONS) {
      const totals = new Map<string, number>();
      for (const asked of ASKED.slice((round + 2) * REMOTE_CALLS).slice(0, REMOTE_CALLS))
        for (const [side, answers] of Object.entries(sides)) {
          const start = performance.now();
          await answers[question](asked);
          totals.set(side, (totals.get(side) ?? 0) + performance.now() - start);
        }
      for (const [side, total] of round < 0 ? [] : totals)
        addSample(samples, `${side} ${question}`, (total * 1000) / REMOTE_CALLS);
    }
  await db.close();
  await pool.end();
  await server.remove();
  return samples;
}

export const suite: Suite = {
  title: 'Relations (microseconds a query)',
  contenders: ['memory', 'PostgreSQL'],
  passes: 3,
  measure: (contender) => (contender === 'memory' ? inMemory() : onPostgres()),

  report({ memory = {}, PostgreSQL: remote = {} }) {
    const ratiosOf = (medians: typeof memory, of: string, to: string): number[] =>
      QUESTIONS.map(
        (question) => Number(medians[`${of} ${question}`]) / Number(medians[`${to} ${question}`]),
      );
    const [lead, cost, remoteCost] = [
      ratiosOf(memory, 'Drizzle', 'Rowdex'),
      ratiosOf(memory, 'Rowdex', 'finders'),
      ratiosOf(remote, 'Rowdex', 'Drizzle'),
    ];
    return [
      ...table([
        ['In memory', 'Rowdex', 'Finders', 'Drizzle on SQLite', 'Drizzle / Rowdex', 'Rowdex / finders'],
        ...QUESTIONS.map((question, i) => [
          question,
          ...['Rowdex', 'finders', 'Drizzle'].map((side) => figure(memory[`${side} ${question}`])),
          times(lead[i]),
          times(cost[i]),
        ]),
      ]),
      '',
      ...table([
        ['On PostgreSQL', 'Rowdex', 'Drizzle on pg', 'Rowdex / Drizzle'],
        ...QUESTIONS.map((question, i) => [
          question,
          ...['Rowdex', 'Drizzle'].map((side) => figure(remote[`${side} ${question}`])),
          times(remoteCost[i]),
        ]),
      ]),
      '',
      ...ratios([
        ['Lead over Drizzle in memory, geometric mean', geometricMean(lead)],
        ['Time against the finders, at worst', Math.max(...cost)],
        ['Time against Drizzle on PostgreSQL, at worst', Math.max(...remoteCost)],
      ]),
    ];
  },
};
