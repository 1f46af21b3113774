// Compiled, never run. A line after `@ts-expect-error` must not compile.
import { attempt, type Plain, parseWhere, type RowdexError, toPlain } from '@rowdex/runtime';
import { expectTypeOf } from 'vitest';
import {
  type Database,
  type DatabaseOptions,
  type MemberRow,
  openDatabase,
  type TeamRow,
  type UserFields,
  type UserFilter,
  type UserPatch,
  type UserQuery,
  type UserRepository,
  type UserRow,
} from './generated/index.js';
import { type Json, Level, type Sku } from './models/specimen.js';

declare const db: Database;
declare const row: UserRow;
const { users, items, seats, specimens, links } = db;

expectTypeOf(users).toEqualTypeOf<UserRepository>();
expectTypeOf(users.findByYear(1985)).toEqualTypeOf<UserRow[]>();
expectTypeOf(users.findByPhone('')).toEqualTypeOf<UserRow | undefined>();
expectTypeOf(users.keysByTags('')).toEqualTypeOf<number[]>();
expectTypeOf(users.getOrThrow(1).label).toEqualTypeOf<string>();
expectTypeOf(row.ageIn).toEqualTypeOf<(year: number) => number>();
expectTypeOf(seats.keys()).toEqualTypeOf<(readonly [string, number])[]>();
expectTypeOf(seats.getOrThrow(['A', 1]).holder).toEqualTypeOf<string | null>();
expectTypeOf(specimens.getOrThrow(1).sku).toEqualTypeOf<Sku | undefined>();
expectTypeOf(links.getOrThrow('').url).toEqualTypeOf<URL>();
expectTypeOf([...users]).toEqualTypeOf<UserRow[]>();

// Keys
// @ts-expect-error a year is a number
users.findByYear('1985');
// @ts-expect-error so is the primary key
users.get('1');
// @ts-expect-error an optional field has no finder for missing values
users.findByEmail(undefined);
// @ts-expect-error not one of the colours
items.findByColour('pink');
// @ts-expect-error the parts of a tuple key are in declaration order
seats.get([1, 'A']);
// @ts-expect-error the range is over the last field
items.rangeByColourAndSize('red', 'a', 'z');
// @ts-expect-error name has no index
users.findByName('Ada');
// @ts-expect-error only strings have prefixes
users.prefixByYear('19');

// Inputs
users.insert({ id: 1, name: '', year: 1, phone: '' });
users.insert(row);
db.accounts.insert({});
specimens.insert({
  level: Level.High,
  json: { a: [1, null] },
  tree: { label: '', children: [] },
  tuple: ['a', 1, true],
});
// @ts-expect-error phone is missing
users.insert({ id: 1, name: '', year: 1 });
// @ts-expect-error there is no such field
users.insert({ id: 1, name: '', year: 1, phone: '', age: 1 });
// @ts-expect-error a brand is kept
specimens.insert({ sku: 'plain' });

// Rows
// @ts-expect-error rows are read-only
row.name = '';
// @ts-expect-error and so are their arrays
row.tags.push('');
// @ts-expect-error and their maps
specimens.getOrThrow(1).map?.clear();
// @ts-expect-error at any depth
specimens.getOrThrow(1).tree?.children[0]?.children.pop();

// Patches
users.update(1, { email: null, name: undefined });
users.update(1, (old) => ({ tags: [...old.tags, 'a'] }));
expectTypeOf(users.increment(1, 'visits')).toEqualTypeOf<number>();
expectTypeOf(specimens.increment(1, 'big', 2n)).toEqualTypeOf<bigint>();
// @ts-expect-error a required field cannot be cleared
users.update(1, { name: null });
// @ts-expect-error the primary key cannot change
users.update(1, { id: 2 });
// @ts-expect-error not by increment either
users.increment(1, 'id');
// @ts-expect-error a name is no counter
users.increment(1, 'name');

// Queries
users.findMany({
  where: {
    year: { between: [1940, 1950] },
    email: null,
    OR: [{ name: { ilike: 'a%' } }, { NOT: { tags: { has: 'staff' } } }],
  },
  orderBy: [{ year: 'desc' }, { name: 'asc' }],
});
items.count({
  colour: { in: ['red'], gte: 'g' },
  seen: { lt: new Date() },
  slots: { has: 1 },
  serial: { ne: null },
});
expectTypeOf(users.findMany({ where: (user) => user.label === '' })).toEqualTypeOf<UserRow[]>();
expectTypeOf(users.findMany({ select: ['id', 'name'] })).toEqualTypeOf<
  { readonly id: number; readonly name: string }[]
>();
expectTypeOf(users.findFirst({ select: ['year'], where: (user) => user.id > 1 })).toEqualTypeOf<
  { readonly year: number } | undefined
>();
// @ts-expect-error there is no such field
users.findMany({ where: { age: 1 } });
// @ts-expect-error nor inside OR
users.count({ OR: [{ age: 1 }] });
// @ts-expect-error the operand has the field's type
users.count({ year: { gt: '1' } });
// @ts-expect-error like is for strings
users.count({ year: { like: '1%' } });
// @ts-expect-error has is for arrays and sets
users.count({ name: { has: 'a' } });
// @ts-expect-error a required field is never missing
users.count({ name: null });
// @ts-expect-error undefined is no value
users.deleteWhere({ email: undefined });
// @ts-expect-error arrays have no order
users.findMany({ orderBy: { tags: 'asc' } });
// @ts-expect-error a getter is not stored
users.findMany({ select: ['label'] });

users.findMany({ where: parseWhere('year > 1') });
users.deleteWhere(parseWhere('year > 1'));
expectTypeOf(users.page({ limit: 1, select: ['id'] }).rows).toEqualTypeOf<{ readonly id: number }[]>();
expectTypeOf(users.page({ limit: 1, after: users.page({ limit: 1 }).next }).rows).toEqualTypeOf<UserRow[]>();
users.explain({ limit: 1, after: '' });
// @ts-expect-error a page has a limit
users.page({});
const [figures] = items.aggregate({
  where: (item) => item.active,
  groupBy: ['colour'],
  sum: ['size', 'serial'],
  max: ['seen'],
});
expectTypeOf(figures?.group).toEqualTypeOf<{ readonly colour: 'red' | 'green' | 'blue' } | undefined>();
expectTypeOf(figures?.sum).toEqualTypeOf<{ readonly size: number; readonly serial: bigint } | undefined>();
expectTypeOf(figures?.max.seen).toEqualTypeOf<Date | undefined>();
// @ts-expect-error it was not asked for
figures?.avg.size;
// @ts-expect-error text has no sum
users.aggregate({ sum: ['name'] });

// Built step by step
const built: UserFilter = {};
built.year = 1;
users.count({ AND: [built, { NOT: built }] });
const changes: UserPatch = {};
changes.visits = 1;

// References, bags, listeners and locks
declare const member: MemberRow;
expectTypeOf(db.members.teamOf(member)).toEqualTypeOf<TeamRow>();
expectTypeOf(db.members.mentorOf(member)).toEqualTypeOf<MemberRow | undefined>();
expectTypeOf(db.goals.get(1).map(({ name }) => name)).toEqualTypeOf<string[]>();
expectTypeOf(db.goals.findByMatch(1).length + db.goals.delete(1)).toEqualTypeOf<number>();
// @ts-expect-error a key does not name one row of a bag
db.goals.update(1, {});
users.subscribe(
  ([change]) => change?.type === 'update' && expectTypeOf(change.before).toEqualTypeOf<UserRow>(),
);
db.subscribe(
  ([change]) => change?.table === 'users' && expectTypeOf(change.after).toEqualTypeOf<UserRow | undefined>(),
);
users.watch({ select: ['id'] }, (rows) => expectTypeOf(rows).toEqualTypeOf<{ readonly id: number }[]>());
expectTypeOf(users.withLock(1, async (user, signal) => signal.aborted || user === undefined)).toEqualTypeOf<
  Promise<boolean>
>();

// The database
expectTypeOf(db.transaction((tx) => tx.users.count())).toEqualTypeOf<number>();
db.transaction(() => {
  throw new Error();
});
db.transaction(() => JSON.parse(''));
// @ts-expect-error a transaction is synchronous
db.transaction(async () => {});
const result = attempt(() => users.getOrThrow(1));
expectTypeOf(result.ok ? result.value : result.error).toEqualTypeOf<UserRow | RowdexError>();
interface OldUser {
  born: number;
}
void openDatabase({
  migrations: {
    users: { 2: (old: OldUser) => ({ year: old.born }), 3: (old) => ({ ...old, name: old.nick }) },
  },
});
// @ts-expect-error there is no such table
void openDatabase({ migrations: { people: {} } });
// @ts-expect-error there is no such mode
void openDatabase({ autosave: 'sometimes' });

const whole: UserQuery = { where: { year: 1985 } };
const narrow: UserQuery<'id' | 'name'> = { where: { year: 1985 }, select: ['id', 'name'] };
expectTypeOf(db.users.findMany(whole)).toEqualTypeOf<UserRow[]>();
expectTypeOf(db.users.findMany(narrow)).toEqualTypeOf<{ readonly id: number; readonly name: string }[]>();
export interface NamedQuery extends UserQuery {
  name: string;
}
// @ts-expect-error A field that the type does not name
export const wider: UserQuery<'id'> = { select: ['name'] };

// toPlain keeps fields and getters, drops methods, and lets everything change.
const plain = toPlain(users.page({ limit: 1 }));
plain.rows[0]?.tags.push(plain.rows[0].label);
expectTypeOf<keyof Plain<UserRow>>().toEqualTypeOf<keyof UserFields | 'label'>();
expectTypeOf(toPlain(specimens.getOrThrow(1)).map).toEqualTypeOf<Map<string, Date> | undefined>();
expectTypeOf(toPlain(links.getOrThrow('')).url).toEqualTypeOf<string>();

users.insert({ id: 1, name: '', year: 1, phone: '', email: null });
// @ts-expect-error
users.insert({ id: 1, name: '', year: 1, phone: '', visits: null });

// Code that is generic in what it selects, or reads types off a method.
export function selected<Name extends keyof UserFields>(select: Name[]): Pick<UserFields, Name>[] {
  return users.findMany({ select });
}
export function column<Name extends keyof UserFields>(name: Name): UserFields[Name][] {
  return users.findMany({ select: [name] }).map((found) => found[name]);
}
expectTypeOf<ReturnType<UserRepository['findMany']>>().toEqualTypeOf<UserRow[]>();
declare const passedOn: Parameters<UserRepository['findMany']>;
expectTypeOf(users.findMany(...passedOn)).toEqualTypeOf<UserRow[]>();
toPlain(specimens.getOrThrow(1)).tree?.children.push({ label: '', children: [] });
export const json: Json | undefined = toPlain(specimens.getOrThrow(1)).json;
expectTypeOf(users.findMany<'id'>({ select: ['id'] })).toEqualTypeOf<Pick<UserFields, 'id'>[]>();

// A follower has no writes. Whatever may be another database keeps them, `readOnly` alone included.
const follower = await openDatabase({ path: '', readOnly: true, follow: true });
expectTypeOf(follower.users.findByYear(1985)).toEqualTypeOf<UserRow[]>();
expectTypeOf([...follower.users]).toEqualTypeOf<UserRow[]>();
follower.subscribe(([change]) => change?.table === 'users' && change.after?.label);
await follower.sync();
type Write = 'insert' | 'update' | 'deleteByYear' | 'upsertByPhone' | 'clear' | 'transaction' | 'restore';
expectTypeOf<Extract<keyof typeof follower | keyof typeof follower.users, Write>>().toBeNever();
declare const options: DatabaseOptions;
declare const follow: boolean;
export const withWrites: Database[] = [
  await openDatabase(),
  await openDatabase(undefined),
  await openDatabase(options),
  await openDatabase({ ...options, path: '' }),
  await openDatabase({ path: '', readOnly: true }),
  await openDatabase({ follow }),
  await openDatabase({ follow: false }),
  await openDatabase({ follow: undefined }),
  await openDatabase(JSON.parse('{}')),
  await Promise.resolve(options).then(openDatabase),
];
expectTypeOf<ReturnType<typeof openDatabase>>().toEqualTypeOf<Promise<Database>>();
expectTypeOf<Parameters<typeof openDatabase>[0]>().toEqualTypeOf<DatabaseOptions | undefined>();
openDatabase satisfies (options?: DatabaseOptions) => Promise<Database>;

users.update(1, { visits: 1 }, { if: { visits: 0 } });
// @ts-expect-error
users.update(1, { visits: 1 }, { if: { visit: 0 } });
// @ts-expect-error
db.goals.delete(1, { if: { name: '' } });
expectTypeOf(users.updateFirst({ orderBy: { year: 'asc' } }, { visits: 1 })).toEqualTypeOf<
  UserRow | undefined
>();
// @ts-expect-error
users.updateFirst({ limit: 2 }, { visits: 1 });
users.upsertManyByPhone([row], (old, given) => ({ visits: old.visits + (given.visits ?? 0) }));
[1].forEach(users.delete.bind(users));
[[row]].map(users.insertMany.bind(users));
[[row]].map(users.upsertMany.bind(users));

expectTypeOf(db.purchases.findMany({ include: { receipt: true } })[0]?.receipt?.text).toEqualTypeOf<
  string | undefined
>();
users.findMany({
  orderBy: [
    { email: { direction: 'desc', nulls: 'last', locale: 'de' } },
    { year: { direction: 'asc', nulls: 'first' } },
  ],
});
users.aggregate({ groupBy: ['email'], orderBy: { email: { direction: 'desc', nulls: 'last' } } });

// @ts-expect-error
db.receipts.update(1, { version: 2 });

for (const table of [db.users, db.purchases, db.receipts]) {
  table.insertMany([]);
  table.upsertMany([]);
  table.delete(1);
}
