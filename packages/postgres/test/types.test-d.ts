// Checked by the compiler, and never run.
import { type Async, type Awaitable, connectDatabase, connectReplica, sql } from '@rowdex/postgres';
import type { Reads, RowChange } from '@rowdex/runtime';
import { exportTable } from '@rowdex/transfer';
import { expectTypeOf } from 'vitest';
import {
  type AsyncTransaction,
  followDatabase,
  openDatabase,
  schema,
  type UserRepository,
  type UserRow,
} from '../../runtime/test/generated/index.js';

const db = await connectDatabase(schema, { url: process.env.DATABASE_URL });

expectTypeOf(db.users).toEqualTypeOf<Async<UserRepository>>();
expectTypeOf(db.users.findByYear(1985)).toEqualTypeOf<Promise<UserRow[]>>();
expectTypeOf(await db.users.findMany({ select: ['id'] })).toEqualTypeOf<{ readonly id: number }[]>();
expectTypeOf((await db.users.aggregate({ sum: ['visits'] }))[0]?.sum.visits).toEqualTypeOf<
  number | undefined
>();
expectTypeOf(await db.transaction((tx) => tx.users.increment(1, 'visits'))).toEqualTypeOf<number>();
for (const { sum } of await db.specimens.aggregate({ sum: ['big'] }))
  expectTypeOf(sum.big).toEqualTypeOf<bigint>();
for await (const row of db.users) expectTypeOf(row).toEqualTypeOf<UserRow>();
await db.subscribe(
  ([change]) => change?.table === 'users' && expectTypeOf(change.after).toEqualTypeOf<UserRow | undefined>(),
);

export const either: Awaitable<UserRepository>[] = [db.users, (await openDatabase()).users];
for (const users of either) for await (const row of users) expectTypeOf(row).toEqualTypeOf<UserRow>();

// @ts-expect-error A key of the wrong type
db.users.findByYear('1985');
// @ts-expect-error A field that has no index
db.users.findByName('Ada');
// @ts-expect-error A bag has no such method
db.goals.increment(1, 'match');
// @ts-expect-error There is no such level
db.transaction(() => 1, { isolation: 'snapshot' });
await db.transaction(() => 1, { isolation: 'serializable', retries: 3, timeout: 100 });
expectTypeOf(db.info().tables.users.version).toEqualTypeOf<number>();

const replica = await connectReplica(schema, { url: '', tables: ['users', 'goals'] });
export const reads: Reads<UserRepository>[] = [replica.users, (await openDatabase()).users];
expectTypeOf(replica.users.findByYear(1985)).toEqualTypeOf<UserRow[]>();
expectTypeOf(replica.users.findMany({ select: ['id'] })).toEqualTypeOf<{ readonly id: number }[]>();
expectTypeOf([...replica.users]).toEqualTypeOf<UserRow[]>();
expectTypeOf(replica.primary).toEqualTypeOf(db);
expectTypeOf(replica.goals.get(1)).toBeArray();
expectTypeOf((await connectReplica(schema, { url: '' })).items.count()).toEqualTypeOf<number>();
replica.subscribe(([change]) => expectTypeOf(change?.table).toEqualTypeOf<'users' | 'goals' | undefined>());
type Write =
  `${'insert' | 'update' | 'upsert' | 'delete' | 'replace' | 'increment' | 'take' | 'clear'}${string}`;
expectTypeOf<Extract<keyof typeof replica.users | keyof typeof replica.goals, Write>>().toBeNever();
// @ts-expect-error It was not chosen
replica.items;
// @ts-expect-error There is no such table
connectReplica(schema, { url: '', tables: ['user'] });

await exportTable(replica, 'users', '');
await exportTable(await openDatabase({ path: '', readOnly: true, follow: true }), 'users', '');

const follower = await followDatabase({ path: '', onCall: ({ duration }) => duration.toFixed() });
expectTypeOf<Extract<keyof typeof follower.users, Write | 'beforeCommit'>>().toBeNever();
expectTypeOf(follower).not.toHaveProperty('transaction');
follower.subscribe(
  ([change]) => change?.table === 'users' && expectTypeOf(change.key).toEqualTypeOf<number>(),
);
// @ts-expect-error A follower needs a folder
followDatabase({});

expectTypeOf(
  db.teams.beforeCommit(([change]) => expectTypeOf(change?.key).toEqualTypeOf<string | undefined>()),
).toBeFunction();
db.users.beforeCommit(async (_, tx: AsyncTransaction) => tx.goals.clear());
// A listener, and a change of its own, as a program may have typed them before there were keys.
const listener = (changes: readonly RowChange<UserRow>[]) => changes.length;
db.users.subscribe(listener);
listener([{ table: 'users', type: 'insert', before: undefined, after: await db.users.getOrThrow(1) }]);

expectTypeOf(await db.transaction((tx) => sql(tx)<{ n: number }>`select ${1}::int as n`)).toEqualTypeOf<
  { n: number }[]
>();
// @ts-expect-error It is a tag.
sql(db)('select 1');
// @ts-expect-error NULL is null.
sql(db)`select ${undefined}`;
