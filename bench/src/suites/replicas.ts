import { fork } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { connectDatabase, connectReplica } from '@rowdex/postgres';
import type { Reads } from '@rowdex/runtime';
import { openDatabase } from '@rowdex/runtime';
import type pg from 'pg';
import type { PersonRepository } from '../generated/index.js';
import { partsReport } from '../harness/format.js';
import { addSample, collectGarbage, expectAnswer, timed, timeEach } from '../harness/measure.js';
import { onOwnServer, type Part } from '../harness/postgres.js';
import type { Samples, Suite } from '../harness/suite.js';
import { asReceived, categoryOf, people, phoneOf, scramble, shuffled } from '../people.js';
import { now, schema } from '../workload/mirrored.js';

const ROWS = 500_000;
const FEW_ROWS = 20_000;
const LARGE_COMMIT = 1_000_000;
const WRITERS = 8;

async function fill(url: string, pool: pg.Pool, rows: number): Promise<void> {
  const db = await connectDatabase(schema, { url });
  await db.people.insertMany(people(rows));
  await db.close();
  await pool.query('VACUUM ANALYZE people');
  await pool.query('CHECKPOINT');
}

/** A replica or a follower in a process of its own. */
async function mirrorOf(
  place: string,
): Promise<{ ask(word: string): Promise<number[]>; kill(signal: NodeJS.Signals): void }> {
  const child = fork(new URL('../workload/mirrored.js', import.meta.url), ['mirror', place]);
  await once(child, 'message');
  return {
    ask: async (word) => (child.send(word) && (await once(child, 'message'))[0]) as number[],
    kill: (signal) => child.kill(signal),
  };
}

const reads: Part = async (samples, url, pool) => {
  await fill(url, pool, ROWS);
  for (let round = 0; round < 3; round++) {
    await collectGarbage();
    addSample(samples, 'SELECT *, ms', await timed(() => pool.query('SELECT * FROM people')));
    await collectGarbage();
    addSample(
      samples,
      'first load, ms',
      await timed(async () => (await connectReplica(schema, { url })).close()),
    );
  }
  const [replica, limited] = [
    await connectReplica(schema, { url }),
    await connectReplica(schema, { url, maxLag: 60_000 }),
  ];
  const plain = await openDatabase(schema);
  plain.people.insertMany(asReceived(people(ROWS)));
  const sides = {
    replica: replica.people,
    'replica with maxLag': limited.people,
    'plain database': plain.people,
  };
  const ids = shuffled(ROWS, 1)
    .slice(0, 100_000)
    .map((i) => i + 1);
  const operations: Record<
    string,
    [unknown[], string, (table: Reads<PersonRepository>, key: never) => number]
  > = {
    get: [ids, 'id = $1', (table, id) => table.get(id)?.id ?? 0],
    'unique look-up': [
      asReceived(ids.map(phoneOf)),
      'phone = $1',
      (table, key) => table.findByPhone(key)?.id ?? 0,
    ],
    '20-row group': [
      asReceived(ids.map((id) => categoryOf(id, ROWS))),
      'category = $1 ORDER BY id',
      (table, key) => table.findByCategory(key).length,
    ],
  };
  for (const [name, [keys, where, call]] of Object.entries(operations)) {
    const text = `SELECT * FROM people WHERE ${where}`;
    for (let round = -2; round < 7; round++) {
      const note = (side: string, each: number): unknown =>
        round < 0 || addSample(samples, `${name}, ${side}, ns`, each);
      const sums = new Set<number>();
      for (const [side, table] of Object.entries(sides)) {
        const { nanosecondsEach, sum, done } = await timeEach(keys, (key) => call(table, key as never));
        note(side, nanosecondsEach);
        if (done === keys.length) sums.add(sum);
      }
      expectAnswer(name, sums.size <= 1, true);
      const query = async (key: unknown): Promise<number> =>
        (await pool.query({ name, text, values: [key] })).rows.length;
      note('prepared pg', (await timeEach(keys, query)).nanosecondsEach);
    }
  }
  await Promise.all([replica.close(), limited.close()]);
};

const update = (pool: pg.Pool, n: number): Promise<unknown> =>
  pool.query({
    name: 'update',
    text: 'UPDATE people SET year = year + 1 WHERE id = $1',
    values: [1 + (scramble(n, 5) % FEW_ROWS)],
  });

/** Returns how many updates of one row the writers have committed. */
async function writeFor(pool: pg.Pool, milliseconds: number): Promise<number> {
  let done = 0;
  const end = performance.now() + milliseconds;
  const write = async (): Promise<void> => {
    while (performance.now() < end) await update(pool, done++);
  };
  await Promise.all(Array.from({ length: WRITERS }, write));
  return done;
}

/** Renames a row every 10 ms, and notes how long after its end each was heard. A negative time counts as none. */
async function delays(
  samples: Samples,
  name: string,
  mirror: Awaited<ReturnType<typeof mirrorOf>>,
  rename: (name: string) => Promise<unknown>,
): Promise<void> {
  let times: number[] = [];
  // The first round warms both sides up.
  for (const count of [300, 600]) {
    await mirror.ask('renamings');
    const ends: number[] = [];
    for (let n = 0; n < count; n++)
      await rename(`${name} ${count} ${n}`).then(() => sleep(10, ends.push(now())));
    const heard = await mirror.ask('renamings');
    expectAnswer('commits heard', heard.length, count);
    times = heard.map((time, i) => Math.max(0, time - (ends[i] as number))).sort((a, b) => a - b);
  }
  addSample(samples, `${name}, median, µs`, 1000 * (times[times.length / 2] as number));
  addSample(samples, `${name}, 99th percentile, µs`, 1000 * (times[times.length * 0.99] as number));
}

/** The processor time of the server's processes for replicas, where the system tells it. */
async function serverMilliseconds(pool: pg.Pool): Promise<number> {
  const { rows } = await pool.query(
    "SELECT pid FROM pg_stat_activity WHERE application_name = 'mirror' AND query ~ 'rowdex:(feed|listen|bell)'",
  );
  const paths = rows.map(({ pid }) => `/proc/${pid}/schedstat`).filter(existsSync);
  return paths.reduce((sum, path) => sum + Number.parseInt(readFileSync(path, 'utf8'), 10) / 1e6, 0);
}

const following: Part = async (samples, url, pool) => {
  await fill(url, pool, FEW_ROWS);
  const mirror = await mirrorOf(url);
  // As long after the last as the writes are, since a core that has slept is slower.
  for (let n = 0; n < 300; n++) {
    const roundTrip = await sleep(10).then(() =>
      timed(() => pool.query({ name: 'nothing', text: 'SELECT' })),
    );
    addSample(samples, 'round trip, µs', 1000 * roundTrip);
  }
  const rename = (name: string): Promise<unknown> =>
    pool.query('UPDATE people SET name = $1 WHERE id = 1', [name]);
  await delays(samples, 'commit to visible', mirror, rename);
  await Promise.all([
    writeFor(pool, 15_000),
    delays(samples, `the same beside ${WRITERS} writers`, mirror, rename),
  ]);
  const costOf = async (state: string, work: () => Promise<unknown>): Promise<void> => {
    const before = await serverMilliseconds(pool);
    const seconds = (await timed(work)) / 1000;
    addSample(
      samples,
      `server's time for a replica, ${state}, ms a second`,
      ((await serverMilliseconds(pool)) - before) / seconds,
    );
  };
  await costOf('idle', () => sleep(5000));
  await costOf('100 commits a second', async () => {
    for (let n = 0; n < 500; n++) await Promise.all([update(pool, n), sleep(10)]);
  });
  await costOf('all that it can commit', () => writeFor(pool, 5000));
  const [earlier = 0] = await mirror.ask('commits');
  mirror.kill('SIGSTOP');
  const backlog = await writeFor(pool, 5000);
  const catchingUp = await timed(async () => {
    mirror.kill('SIGCONT');
    expectAnswer('commits heard', (await mirror.ask('commits'))[0], earlier + backlog);
  });
  addSample(samples, 'commits a second, by the server', backlog / 5);
  addSample(samples, 'commits a second, by a replica that catches up', (1000 * backlog) / catchingUp);
  await mirror.ask('close');
};

const writers: Part = async (samples, url, pool) => {
  await fill(url, pool, FEW_ROWS);
  const mirrors = [];
  await writeFor(pool, 2000);
  for (const count of [0, 1, 4, 16]) {
    while (mirrors.length < count) mirrors.push(await mirrorOf(url));
    await writeFor(pool, 3000);
    for (let round = 0; round < 3; round++)
      addSample(
        samples,
        `update, ${WRITERS} writers, replicas: ${count}, µs`,
        2e6 / (await writeFor(pool, 2000)),
      );
  }
  for (const mirror of mirrors) await mirror.ask('close');
};

const large: Part = async (samples, url, pool) => {
  await fill(url, pool, FEW_ROWS);
  const mirror = await mirrorOf(url);
  await mirror.ask('deaf');
  const insert = `INSERT INTO people SELECT n, 'Person ' || n, 1900 + n % 100, 'p' || n, 'c' || n / 20, n || '@example.com'
    FROM generate_series(${FEW_ROWS + 1}, ${FEW_ROWS + LARGE_COMMIT}) n`;
  addSample(samples, 'a commit of 1,000,000 rows, on the server, ms', await timed(() => pool.query(insert)));
  const start = performance.now();
  const [rows, longest] = await mirror.ask('longest');
  expectAnswer('rows', rows, FEW_ROWS + LARGE_COMMIT);
  addSample(samples, 'that commit, until visible, ms', performance.now() - start);
  addSample(samples, 'the longest turn meanwhile, ms', longest as number);
  await mirror.ask('close');
};

const follower: Part = async (samples, _url, _pool, path) => {
  const db = await openDatabase(schema, { path, autosave: 'always' });
  db.people.insertMany(people(FEW_ROWS));
  const mirror = await mirrorOf(path);
  await delays(samples, 'save to visible in a follower', mirror, async (name) =>
    db.people.update(1, { name }),
  );
  await mirror.ask('close');
  await db.close();
};

const PARTS = { reads, following, writers, large, follower };

export const suite: Suite = {
  title: 'Replicas and followers',
  contenders: Object.keys(PARTS),
  passes: 3,

  measure: onOwnServer(PARTS),

  report: (medians) =>
    partsReport(medians, [
      ...['get', 'unique look-up', '20-row group'].flatMap((name): [string, string, string][] => [
        [
          `${name}: a replica against a plain database`,
          `${name}, replica, ns`,
          `${name}, plain database, ns`,
        ],
        [`${name}: prepared pg against a replica`, `${name}, prepared pg, ns`, `${name}, replica, ns`],
      ]),
      ['The first load against SELECT *', 'first load, ms', 'SELECT *, ms'],
      ['Commit to visible, in round trips', 'commit to visible, median, µs', 'round trip, µs'],
      [
        'Catching up against committing',
        'commits a second, by a replica that catches up',
        'commits a second, by the server',
      ],
      ...[1, 4, 16].map((count): [string, string, string] => [
        `An update with ${count} against no replica`,
        `update, ${WRITERS} writers, replicas: ${count}, µs`,
        `update, ${WRITERS} writers, replicas: 0, µs`,
      ]),
    ]),
};
