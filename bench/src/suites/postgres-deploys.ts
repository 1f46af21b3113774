import { setTimeout as sleep } from 'node:timers/promises';
import { type AsyncDatabase, connectDatabase } from '@rowdex/postgres';
import type { Schema } from '@rowdex/runtime';
import pg from 'pg';
import { schema, type Tables } from '../generated/index.js';
import { partsReport } from '../harness/format.js';
import { addSample, expectAnswer, timed } from '../harness/measure.js';
import { startServer } from '../harness/postgres.js';
import type { Samples, Suite } from '../harness/suite.js';
import { people, scramble } from '../people.js';

const ROWS = 500_000;
const WRITERS = 8;
const SECONDS = 1.5;

type Version = 'people' | 'peopleWithNote' | 'peopleWithPlan' | 'peopleByName';
type Database = AsyncDatabase<Pick<Tables, 'people'>>;

/** One version of the model, as the table `people`. The later ones are generated under names of their own. */
function schemaOf(version: Version): Schema<Pick<Tables, 'people'>> {
  const definition = schema.tables()[version];
  const people = {
    ...definition,
    description: { ...definition.description, name: 'people' },
    undecorated: true,
  };
  return { tables: () => ({ people }) } as unknown as Schema<Pick<Tables, 'people'>>;
}

/** Updates a second, by this many callers at once. */
async function updateRate(db: Database, callers: number): Promise<number> {
  let done = 0;
  const start = performance.now();
  const update = async (): Promise<void> => {
    while (performance.now() - start < 1000 * SECONDS)
      await db.people.update(1 + (scramble(++done, start | 0) % ROWS), { year: 1900 + (done % 7) });
  };
  await Promise.all(Array.from({ length: callers }, update));
  return done / SECONDS;
}

async function feedCosts(db: Database, listener: Database, samples: Samples): Promise<void> {
  const add = async (state: string): Promise<number> => {
    const [one, several] = [await updateRate(db, 1), await updateRate(db, WRITERS)];
    addSample(samples, `update ${state}, µs`, 1e6 / one);
    addSample(samples, `update ${state}, ${WRITERS} writers, µs`, 1e6 / several);
    return Math.round((one + several) * SECONDS);
  };
  await updateRate(db, WRITERS);
  await add('before anybody has listened');
  for (let round = 0; round < 3; round++) {
    let heard = 0;
    const stop = await listener.people.subscribe((changes) => {
      heard += changes.length;
    });
    const written = await add('with a subscriber');
    for (let waited = 0; heard < written && waited < 50; waited++) await sleep(100);
    expectAnswer('changes heard', heard, written);
    stop();
    await sleep(300);
    await add('without a subscriber');
  }
}

async function migrationCosts(db: Database, url: string, pool: pg.Pool, samples: Samples): Promise<void> {
  const connecting = (version: Version): Promise<number> =>
    timed(async () => (await connectDatabase(schemaOf(version), { url })).close());
  const bare = (definition: string): Promise<number> =>
    timed(() => pool.query(`ALTER TABLE people ADD ${definition}`));
  for (const [what, version, definition] of [
    ['an optional field', 'peopleWithNote', 'bare_note text'],
    ['a constant default', 'peopleWithPlan', "bare_plan text NOT NULL DEFAULT 'free'"],
  ] as const) {
    addSample(samples, `adding ${what}, ms`, await connecting(version));
    addSample(
      samples,
      `ALTER TABLE for ${what} and a connect, ms`,
      (await bare(definition)) + (await connecting(version)),
    );
  }
  let [isBuilt, longest] = [false, 0];
  const building = connecting('peopleByName').finally(() => {
    isBuilt = true;
  });
  for (let call = 0; !isBuilt; call++)
    longest = Math.max(
      longest,
      await timed(() => db.people.increment(1 + (scramble(call, 9) % ROWS), 'year')),
    );
  addSample(samples, 'adding an index, ms', await building);
  addSample(samples, 'the longest call meanwhile, ms', longest);
}

export const suite: Suite = {
  title: 'Deploys and listeners on PostgreSQL, 500,000 rows',
  contenders: ['all'],
  passes: 3,

  async measure() {
    const { url, remove } = await startServer();
    const pool = new pg.Pool({ connectionString: url });
    const [db, listener] = [
      await connectDatabase(schemaOf('people'), { url }),
      await connectDatabase(schemaOf('people'), { url }),
    ];
    await db.people.insertMany(people(ROWS));
    await pool.query('VACUUM ANALYZE people');
    await pool.query('CHECKPOINT');
    const samples: Samples = {};
    await feedCosts(db, listener, samples);
    await migrationCosts(db, url, pool, samples);
    await Promise.all([db.close(), listener.close(), pool.end()]);
    await remove();
    return samples;
  },

  report: (medians) =>
    partsReport(medians, [
      [
        'An optional field against the bare statement',
        'adding an optional field, ms',
        'ALTER TABLE for an optional field and a connect, ms',
      ],
      [
        'A constant default against the bare statement',
        'adding a constant default, ms',
        'ALTER TABLE for a constant default and a connect, ms',
      ],
      [
        'An update with a subscriber against none',
        'update with a subscriber, µs',
        'update without a subscriber, µs',
      ],
      [
        `The same with ${WRITERS} writers`,
        `update with a subscriber, ${WRITERS} writers, µs`,
        `update without a subscriber, ${WRITERS} writers, µs`,
      ],
    ]),
};
