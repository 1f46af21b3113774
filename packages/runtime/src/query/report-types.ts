// The types of aggregations. Relations form circles, so a path through them is checked as it is written, and never listed.
import type { At } from './path-types.js';
import type { PeriodUnit } from './periods.js';
import type {
  Bound,
  Direction,
  FieldOfType,
  GroupableField,
  NoRelations,
  NumericField,
  Operators,
  Placing,
  Present,
  Related,
  RelationsOf,
  SortableField,
  ValueOfType,
  Where,
} from './types.js';

/** Groups a date by the calendar. The group's value is the `Date` at which its period starts. */
export interface Period<Name = string> {
  readonly field: Name;
  /** A week starts on Monday. */
  readonly by: PeriodUnit;
  /** The name of a place, such as `'Europe/Oslo'`. Default: `'UTC'`. */
  readonly timeZone?: string | undefined;
}

interface Suited<Fields> {
  group: GroupableField<Fields>;
  scalar: SortableField<Fields>;
  numeric: NumericField<Fields>;
  date: ValueOfType<Fields, Date>;
}

type Use = keyof Suited<unknown>;

/** A table from `readSchema` has no known fields, so any name may suit. */
type NameFor<Fields, For extends Use> = string extends keyof Fields ? string : Suited<Fields>[For] & string;

type ToOneName<Relations> = {
  [Name in keyof Relations]: Relations[Name] extends { readonly one: Related } ? Name : never;
}[keyof Relations] &
  string;

type Target<Relations, Step> = Relations[Step & keyof Relations] extends {
  readonly one: infer Table extends Related;
}
  ? Table
  : never;

/** The paths that begin with the same relations as `Name`. `Further` follows the name of one more, as a hint for an editor. */
type Near<
  Fields,
  Relations,
  For extends Use,
  Name,
  Further extends string,
> = Name extends `${infer Step extends ToOneName<Relations>}.${infer Rest}`
  ? `${Step}.${Near<Target<Relations, Step>['fields'], RelationsOf<Target<Relations, Step>>, For, Rest, Further>}`
  : NameFor<Fields, For> | `${ToOneName<Relations>}${Further}`;

/** The name itself if it suits, and otherwise those that would. */
type Checked<Fields, Relations, For extends Use, Name> =
  Name extends Near<Fields, Relations, For, Name, never> ? Name : Near<Fields, Relations, For, Name, '.'>;

type CheckedGroup<Fields, Relations, Entry> = Entry extends Period
  ? Period<Checked<Fields, Relations, 'date', Entry['field']>>
  : Checked<Fields, Relations, 'group', Entry>;

/** The type of what a path leads to, with what stands for each row on the way that may be missing. */
type Reached<Fields, Relations, Name> =
  Name extends `${infer Step extends ToOneName<Relations>}.${infer Rest}`
    ?
        | Reached<Target<Relations, Step>['fields'], RelationsOf<Target<Relations, Step>>, Rest>
        | (Relations[Step] extends { readonly missing: infer Missing } ? Missing : never)
    : At<Fields, Name>;

type NameOf<Entry> = Entry extends Period ? Entry['field'] : Entry;

type Directions<Name> = { readonly [Each in Name & string]?: Direction | Placing };

/** Where any name may be a group's, its direction must not bind the figures too. */
type ByGroup<Group> = string extends Group ? Record<string, unknown> : Directions<Exclude<Group, 'count'>>;

/** A part without names takes none. The compiler shows this sentence to whoever gives one. */
type IfListed<Name, Entries> = [Name] extends [never]
  ? Record<string, 'The report must also list this figure'>
  : Entries;

/** `group` serves for a field that is named like a figure. */
export type GroupOrder<Group, Sum, Min, Max, Avg, Distinct> = ByGroup<Group> & {
  readonly count?: Direction;
  readonly group?: Directions<Group>;
  readonly sum?: IfListed<Sum, Directions<Sum>>;
  readonly min?: IfListed<Min, Directions<Min>>;
  readonly max?: IfListed<Max, Directions<Max>>;
  readonly avg?: IfListed<Avg, Directions<Avg>>;
  readonly countDistinct?: IfListed<Distinct, Directions<Distinct>>;
};

type Test<V> = Present<V> | (undefined extends V ? null : never) | Operators<V>;

type Tests<Name, Figures> = IfListed<Name, { readonly [Each in keyof Figures]?: Test<Figures[Each]> }>;

/** Conditions on a group's figures that must all hold, as in a filter. */
export interface Having<Fields, Relations, Sum, Min, Max, Avg, Distinct> {
  readonly count?: Test<number>;
  readonly sum?: Tests<Sum, Sums<Fields, Relations, Sum>>;
  readonly min?: Tests<Min, Extremes<Fields, Relations, Min>>;
  readonly max?: Tests<Max, Extremes<Fields, Relations, Max>>;
  readonly avg?: Tests<Avg, Record<Avg & string, number | undefined>>;
  readonly countDistinct?: Tests<Distinct, Record<Distinct & string, number>>;
  readonly AND?: readonly Having<Fields, Relations, Sum, Min, Max, Avg, Distinct>[];
  readonly OR?: readonly Having<Fields, Relations, Sum, Min, Max, Avg, Distinct>[];
  readonly NOT?: Having<Fields, Relations, Sum, Min, Max, Avg, Distinct>;
}

type OneOrMore<T> = T | readonly T[];

/** Each name is a field, or a path such as `'track.genre.name'`, which may lead through relations to one. */
export interface Aggregation<Fields, Row, Group, Sum, Min, Max, Avg, Distinct, Relations> {
  /** Keeps the rows that match, before they are grouped. */
  readonly where?: Where<Fields, Row, Relations> | undefined;
  /** Fields, paths such as `'customer.country'`, or periods such as `{ field: 'placed', by: 'month' }`. */
  readonly groupBy?: readonly CheckedGroup<Fields, Relations, Group>[];
  /** Numbers, bigints or decimals. A sum has the type of its field. */
  readonly sum?: readonly Checked<Fields, Relations, 'numeric', Sum>[];
  /** The least value of each. */
  readonly min?: readonly Checked<Fields, Relations, 'scalar', Min>[];
  /** The greatest value of each. */
  readonly max?: readonly Checked<Fields, Relations, 'scalar', Max>[];
  /** An average is a number, even that of decimals. */
  readonly avg?: readonly Checked<Fields, Relations, 'numeric', Avg>[];
  /** How many different values each has. */
  readonly countDistinct?: readonly Checked<Fields, Relations, 'scalar', Distinct>[];
  /** Keeps the groups whose figures match, before `offset` and `limit`. */
  readonly having?: NoInfer<Having<Fields, Relations, Sum, Min, Max, Avg, Distinct>> | undefined;
  /** Such as `{ sum: { total: 'desc' } }` or `{ count: 'desc' }`. Default, and for ties: group order. */
  readonly orderBy?: NoInfer<OneOrMore<GroupOrder<NameOf<Group>, Sum, Min, Max, Avg, Distinct>>> | undefined;
  readonly limit?: number | undefined;
  readonly offset?: number | undefined;
}

type ListName<Fields> = FieldOfType<Fields, readonly unknown[] | ReadonlySet<unknown>>;

type ItemOrValue<V> = [Present<V>] extends [ReadonlyArray<infer Item> | ReadonlySet<infer Item>] ? Item : V;

type GroupOf<Fields, Relations, Name> = [Name] extends [Exclude<keyof Fields, ListName<Fields>>]
  ? Pick<Fields, Name & keyof Fields>
  : { readonly [Each in Name & string]: ItemOrValue<Reached<Fields, Relations, Each>> };

type Sums<Fields, Relations, Name> = {
  readonly [Each in Name & PropertyKey]-?: Bound<Present<Reached<Fields, Relations, Each>>>;
};

type Extremes<Fields, Relations, Name> = {
  readonly [Each in Name & PropertyKey]: Present<Reached<Fields, Relations, Each>> | undefined;
};

/** One group's figures. Missing values are left out of them, and where none is left there is no `min`, `max` or `avg`. */
export interface Aggregate<
  Fields,
  Group,
  Sum extends PropertyKey,
  Min extends PropertyKey,
  Max extends PropertyKey,
  Avg extends PropertyKey,
  Relations = NoRelations,
> {
  readonly group: GroupOf<Fields, Relations, NameOf<Group>>;
  readonly count: number;
  readonly sum: Sums<Fields, Relations, Sum>;
  readonly min: Extremes<Fields, Relations, Min>;
  readonly max: Extremes<Fields, Relations, Max>;
  readonly avg: { readonly [Name in Avg]: number | undefined };
}

/** A group has `countDistinct` only if that was asked for. */
export type WithDistinct<Group, Distinct extends PropertyKey> = [Distinct] extends [never]
  ? Group
  : Group & { readonly countDistinct: { readonly [Name in Distinct]: number } };
