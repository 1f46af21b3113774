import { execFileSync } from 'node:child_process';
import { mkdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { connectDatabase, connectReplica } from '@rowdex/postgres';
import { openDatabase, type Schema } from '@rowdex/runtime';
import pg from 'pg';
import { contactTable, type Tables } from '../generated/index.js';
import { figure, table, times } from '../harness/format.js';
import { addSample, expectAnswer, timed, timeEach } from '../harness/measure.js';
import { onOwnServer, type Part } from '../harness/postgres.js';
import { type Calls, preparedOn, sampleInTurns } from '../harness/round-trips.js';
import type { Suite } from '../harness/suite.js';
import { shuffled } from '../people.js';

const [ROWS, TABLES, BULK] = [200_000, 300, 5000];
const ROOT = fileURLToPath(new URL('../../..', import.meta.url));
const OPERATIONS = [
  'get',
  'unique look-up',
  '20-row group',
  '100-row range',
  'the newest 20',
  'insert',
  'update',
  'delete',
];
const WRITES = ['one row', `each of ${BULK} rows`];
const schema: Schema<Pick<Tables, 'contacts'>> = { tables: () => ({ contacts: contactTable }) };

const phoneOf = (id: number): string => `555-${String(id).padStart(7, '0')}`;
const categoryOf = (id: number): string => `Category ${id % (ROWS / 20)}`;
const idsOf = (seed: number): number[] => shuffled(ROWS - 100, seed).map((i) => i + 1);

/** As a framework would make it, with text under a language's collation. */
async function fill(pool: pg.Pool, namespace: string): Promise<void> {
  const name = `${namespace}.app_contact`;
  await pool.query(`CREATE SCHEMA ${namespace}; CREATE TABLE ${name} (id serial PRIMARY KEY, full_name varchar(100) NOT NULL, year integer NOT NULL,
      phone varchar(20) COLLATE "en-x-icu" NOT NULL UNIQUE, category text COLLATE "en-x-icu" NOT NULL, created_at timestamptz NOT NULL DEFAULT now());
    INSERT INTO ${name} (full_name, year, phone, category, created_at) SELECT 'Person ' || n, 1900 + n % 100, '555-' || lpad(n::text, 7, '0'),
      'Category ' || n % ${ROWS / 20}, '2020-01-01Z'::timestamptz + n * interval '1.000001 s' FROM generate_series(1, ${ROWS}) n;
    CREATE INDEX ON ${name} (category); CREATE INDEX ON ${name} (created_at)`);
  await pool.query(`VACUUM ANALYZE ${name}`);
}

/** Each side has a table of its own, so that both make the same writes. */
const calls: Part = async (samples, _url, pool) => {
  for (const namespace of ['ours', 'theirs']) await fill(pool, namespace);
  const db = await connectDatabase(schema, { pool, namespace: 'ours' });
  const [{ contacts }, prepared, from] = [db, preparedOn(pool), 'SELECT * FROM theirs.app_contact'];
  const fresh = (id: number) => ({ name: 'New', year: 2000, phone: `new ${id}`, category: categoryOf(id) });
  const sides: Record<string, Calls> = {
    pg: {
      ...prepared('get', `${from} WHERE id = $1`, (id) => [id]),
      ...prepared('unique look-up', `${from} WHERE phone = $1`, (id) => [phoneOf(id)]),
      ...prepared('20-row group', `${from} WHERE category = $1 ORDER BY id`, (id) => [categoryOf(id)]),
      ...prepared('100-row range', `${from} WHERE phone BETWEEN $1 AND $2 ORDER BY phone`, (id) => [
        phoneOf(id),
        phoneOf(id + 99),
      ]),
      ...prepared('the newest 20', `${from} ORDER BY created_at DESC LIMIT 20`, () => []),
      ...prepared(
        'insert',
        'INSERT INTO theirs.app_contact (full_name, year, phone, category) VALUES ($1, $2, $3, $4) RETURNING *',
        (id) => Object.values(fresh(id)),
      ),
      ...prepared('update', 'UPDATE theirs.app_contact SET year = 2001 WHERE id = $1 RETURNING *', (id) => [
        id,
      ]),
      ...prepared('delete', 'DELETE FROM theirs.app_contact WHERE id = $1 RETURNING id', (id) => [id]),
    },
    Rowdex: {
      get: async (id) => [await contacts.get(id)],
      'unique look-up': async (id) => [await contacts.findByPhone(phoneOf(id))],
      '20-row group': (id) => contacts.findByCategory(categoryOf(id)),
      '100-row range': (id) => contacts.rangeByPhone(phoneOf(id), phoneOf(id + 99)),
      'the newest 20': () => contacts.findMany({ orderBy: { createdAt: 'desc' }, limit: 20 }),
      insert: async (id) => [await contacts.insert(fresh(id))],
      update: async (id) => [await contacts.update(id, { year: 2001 })],
      delete: async (id) => ((await contacts.delete(id)) ? [{ id }] : []),
    },
  };
  for (const [seed, operation] of OPERATIONS.entries())
    await sampleInTurns(samples, sides, operation, idsOf(seed + 1));
  await db.close();
};

const replica: Part = async (samples, url, pool) => {
  await fill(pool, 'ours');
  const [copy, plain] = [
    await connectReplica(schema, { url, namespace: 'ours', installFeed: true }),
    await openDatabase(schema),
  ];
  plain.contacts.insertMany(await copy.primary.contacts.all());
  const ids = idsOf(1);
  for (let round = -2; round < 15; round++)
    for (const [side, { contacts }] of Object.entries({ replica: copy, plain })) {
      const { nanosecondsEach, sum, done } = await timeEach(ids, (id) => Number(contacts.get(id)?.id === id));
      expectAnswer(side, sum, done);
      if (round >= 0) addSample(samples, side, nanosecondsEach);
    }
  await copy.close();
};

/** The owner's updates, with the server's syncs off, so that they do not hide the triggers. */
const feed: Part = async (samples, url, pool) => {
  const states = ['bare', 'idle', 'heard'];
  for (const namespace of states) await fill(pool, namespace);
  await (await connectDatabase(schema, { url, namespace: 'idle', installFeed: true })).close();
  const listener = await connectReplica(schema, { url, namespace: 'heard', installFeed: true });
  const owner = new pg.Pool({ connectionString: url, max: 1, options: '-c synchronous_commit=off' });
  const update = (state: string): string => `UPDATE ${state}.app_contact SET year = year + 1 WHERE`;
  const ids = idsOf(1);
  for (let round = -2; round < 9; round++) {
    const some = ids.splice(0, 1000);
    for (const state of states) {
      const single = await timed(async () => {
        for (const id of some)
          await owner.query({ name: state, text: `${update(state)} id = $1`, values: [id] });
      });
      await listener.sync();
      const bulk = await timed(() =>
        owner.query(`${update(state)} id BETWEEN $1 AND $1::integer + ${BULK - 1}`, [1 + (round + 2) * BULK]),
      );
      await listener.sync();
      if (round < 0) continue;
      addSample(samples, `${state} ${WRITES[0]}`, (1000 * single) / some.length);
      addSample(samples, `${state} ${WRITES[1]}`, (1000 * bulk) / BULK);
    }
  }
  expectAnswer('the replica', listener.contacts.get(1)?.year, (await listener.primary.contacts.get(1))?.year);
  await Promise.all([listener.close(), owner.end()]);
};

const init: Part = async (samples, url, pool, folder) => {
  for (let i = 0; i < TABLES; i++)
    await pool.query(`CREATE TABLE table_${i} (id bigserial PRIMARY KEY, parent_id bigint REFERENCES table_${i >> 1}, code varchar(20) NOT NULL UNIQUE, title text NOT NULL,
      amount numeric(10, 2), is_open boolean NOT NULL DEFAULT true, details jsonb, tags text[], created_at timestamptz NOT NULL DEFAULT now(), due date); CREATE INDEX ON table_${i} (created_at)`);
  const cwd = join(folder, 'project');
  mkdirSync(cwd);
  writeFileSync(join(cwd, 'package.json'), '{ "type": "module" }');
  symlinkSync(join(ROOT, 'node_modules'), join(cwd, 'node_modules'));
  const command = [join(ROOT, 'packages/cli/bin/rowdex.js'), 'init', '--from', url];
  addSample(samples, 'seconds', (await timed(() => execFileSync(process.execPath, command, { cwd }))) / 1000);
};

const PARTS = { calls, replica, feed, init };

export const suite: Suite = {
  title: 'Tables that another application has made',
  contenders: Object.keys(PARTS),
  passes: 3,

  measure: onOwnServer(PARTS),

  report({ calls = {}, replica = {}, feed = {}, init = {} }) {
    const beside = (ours: number | undefined, theirs: number | undefined): string[] => [
      figure(ours),
      times(Number(ours) / Number(theirs)),
    ];
    return [
      ...table([
        ['A call, µs', 'Prepared pg', 'Rowdex', 'Rowdex / pg'],
        ...OPERATIONS.map((name) => [
          name,
          figure(calls[`pg ${name}`]),
          ...beside(calls[`Rowdex ${name}`], calls[`pg ${name}`]),
        ]),
      ]),
      '',
      ...table([
        ["The owner's update, µs", 'No feed', 'No listener', 'Ratio', 'A replica', 'Ratio'],
        ...WRITES.map((name) => [
          name,
          figure(feed[`bare ${name}`]),
          ...['idle', 'heard'].flatMap((state) => beside(feed[`${state} ${name}`], feed[`bare ${name}`])),
        ]),
      ]),
      '',
      ...table([
        ['', 'Median'],
        ["A replica's get, ns", figure(replica.replica)],
        ["That against a plain table's", times(Number(replica.replica) / Number(replica.plain))],
        [`init on ${TABLES} tables, seconds`, figure(init.seconds)],
      ]),
    ];
  },
};
