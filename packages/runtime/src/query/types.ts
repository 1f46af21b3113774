// The types of queries, as users write them.
import type { At, Path, PathOfType } from './path-types.js';

type Scalar = string | number | bigint | boolean | Date;
export type Present<V> = Exclude<V, null | undefined>;
type IfMissing<V, Then> = null extends V ? Then : undefined extends V ? Then : never;

declare const DECIMAL: unique symbol;

/** The type of a field with `decimal`. Any string fits it. */
export type Decimal = string & { readonly [DECIMAL]?: true };

type IfDecimal<V, Then, Else> = typeof DECIMAL extends keyof Present<V>
  ? [Present<V>] extends [string]
    ? Then
    : Else
  : Else;

/** The end of a range need not be a member of an enum or a literal union. */
export type Bound<V> = V extends string
  ? string
  : V extends number
    ? number
    : V extends bigint
      ? bigint
      : V extends boolean
        ? boolean
        : V;

interface EqualityOperators<V> {
  eq?: V;
  /** Matches no missing value. `{ ne: null }` matches every present one. */
  ne?: V;
  in?: readonly V[];
  /** Matches no missing value. */
  notIn?: readonly V[];
}

interface OrderOperators<V> {
  lt?: V;
  lte?: V;
  gt?: V;
  gte?: V;
  /** Both ends are included. */
  between?: readonly [from: V, to: V];
}

interface TextOperators {
  startsWith?: string;
  endsWith?: string;
  contains?: string;
  /** `%` is any text, `_` is one character, and `\` escapes the next character. */
  like?: string;
  /** `like`, in any case. */
  ilike?: string;
}

interface ListOperators<Item> {
  readonly has?: Item;
  readonly hasSome?: readonly Item[];
  readonly hasEvery?: readonly Item[];
  readonly isEmpty?: boolean;
}

type Operand<V> = Present<V> | IfMissing<V, null>;

/** The operators that suit a field of type `V`. Several together must all hold. */
export type Operators<V> = EqualityOperators<Operand<V>> &
  ([Present<V>] extends [Scalar] ? OrderOperators<Bound<Present<V>>> : unknown) &
  ([Present<V>] extends [string] ? IfDecimal<V, unknown, TextOperators> : unknown) &
  ([Present<V>] extends [ReadonlyArray<infer Item> | ReadonlySet<infer Item>]
    ? ListOperators<Item>
    : unknown);

/** A row's relations by name, as `ToOne` and `ToMany`. A table without any has this. */
export type NoRelations = Record<never, never>;

/** What queries need to know of the table at the end of a relation. */
export interface Related {
  readonly row: object;
  readonly fields: object;
  readonly relations?: object;
}

export type RelationsOf<Table extends Related> = Table extends { readonly relations: infer Relations }
  ? Relations
  : NoRelations;

/** `Missing` is what stands for no row, if there can be none. */
export interface ToOne<Table extends Related, Missing = never> {
  readonly one: Table;
  readonly missing: Missing;
}

export interface ToMany<Table extends Related> {
  readonly many: Table;
}

export interface ToOneFilter<Table extends Related> {
  /** `null` finds the rows that have none. */
  is?: Filter<Table['fields'], RelationsOf<Table>> | null;
  isNot?: Filter<Table['fields'], RelationsOf<Table>> | null;
}

export interface ToManyFilter<Table extends Related> {
  some?: Filter<Table['fields'], RelationsOf<Table>>;
  /** It holds where there are none. */
  every?: Filter<Table['fields'], RelationsOf<Table>>;
  none?: Filter<Table['fields'], RelationsOf<Table>>;
  /** How many related rows there are, whatever else is asked of them. */
  _count?: number | Operators<number>;
}

type RelationFilter<Relation> = Relation extends { readonly many: Related }
  ? ToManyFilter<Relation['many']>
  : Relation extends { readonly one: Related }
    ? ToOneFilter<Relation['one']>
    : never;

/** Conditions that must all hold. A bare value means `eq`, and `null` matches a missing value. */
export type Filter<Fields, Relations = NoRelations> = {
  -readonly [Name in keyof Fields]?:
    | Operand<Fields[Name]>
    | Operators<Fields[Name]>
    | (Name extends keyof Relations ? RelationFilter<Relations[Name]> : never);
} & {
  [Name in Exclude<keyof Relations, keyof Fields>]?: RelationFilter<Relations[Name]>;
} & {
  [Name in Path<Fields>]?: Operand<At<Fields, Name>> | Operators<At<Fields, Name>>;
} & {
  AND?: readonly Filter<Fields, Relations>[];
  OR?: readonly Filter<Fields, Relations>[];
  NOT?: Filter<Fields, Relations>;
};

export type Where<Fields, Row, Relations = NoRelations> = Filter<Fields, Relations> | ((row: Row) => boolean);

/** The names of the fields whose present values are of type `V`. */
export type FieldOfType<Fields, V> = {
  [Name in keyof Fields]-?: [Present<Fields[Name]>] extends [V] ? Name : never;
}[keyof Fields];

/** The same, with the paths to such values. */
export type ValueOfType<Fields, V> = FieldOfType<Fields, V> | PathOfType<Fields, V>;

export type SortableField<Fields> = ValueOfType<Fields, Scalar>;

export type Direction = 'asc' | 'desc';

export type Placing = {
  direction: Direction;
  /** Where missing values go. Default: last, or first when descending. */
  nulls?: 'first' | 'last';
};

export interface LocaleOrder extends Placing {
  /** As the people of a language sort, such as `'de'`. No index gives that order. */
  locale?: string;
}

type RelationOrder<Relation> = Relation extends { readonly one: Related }
  ? OrderBy<Relation['one']['fields'], RelationsOf<Relation['one']>>
  : { _count: Direction };

/** Missing values come last, or first when descending, unless `nulls` says otherwise. */
export type OrderBy<Fields, Relations = NoRelations> = {
  [Name in SortableField<Fields> | keyof Relations]?:
    | (Name extends SortableField<Fields> ? Direction | Placing : never)
    | (Name extends ValueOfType<Fields, string> ? LocaleOrder : never)
    | (Name extends keyof Relations ? RelationOrder<Relations[Name]> : never);
};

export interface Query<Fields, Row, Relations = NoRelations> {
  where?: Where<Fields, Row, Relations> | undefined;
  /** Default, and for ties: primary key order. */
  orderBy?: OrderBy<Fields, Relations> | readonly OrderBy<Fields, Relations>[] | undefined;
  /** Keeps the first row for each combination of these. */
  distinct?: readonly SortableField<Fields>[] | undefined;
  limit?: number | undefined;
  offset?: number | undefined;
}

export interface Select<Name> {
  /** Returns plain objects with these fields only. */
  readonly select: readonly Name[];
}

/** Adds `select` to the type of a query, unless no field is named. */
export type Selecting<Name> = [Name] extends [never] ? unknown : Select<Name>;

/** How a query ran. */
export interface Explanation {
  /** The index that gave the rows, or `null` for a scan. For an `OR` over several, their names joined by `|`. */
  readonly index: string | null;
  /** Whether the index gave the order, so that nothing had to be sorted. */
  readonly sorted: boolean;
  /** How many rows were looked at. */
  readonly examined: number;
  /** How many rows the query returns. */
  readonly returned: number;
  /** In memory, how each step of a relation filter ran. Absent if there is none. */
  readonly relations?: readonly RelationExplanation[];
  /** On PostgreSQL, the fields and paths that are tested on rows which the server has to send, or `(function)`. Absent if there is none. */
  readonly testedInNode?: readonly string[];
}

export interface RelationExplanation {
  readonly relation: string;
  /** Where the step leads. */
  readonly table: string;
  /** Whether that table's matching rows were found first. Otherwise they were looked up for each row. */
  readonly first: boolean;
  /** The index of that table that served, or `null` for a scan. */
  readonly index: string | null;
  /** How many of its rows were looked at. */
  readonly examined: number;
}

export interface FindOptions {
  readonly limit?: number | undefined;
  /** Turns the whole result round. `limit` applies after it. */
  readonly reverse?: boolean | undefined;
}

export interface RangeOptions extends FindOptions {
  /** Default: `true`. */
  readonly minInclusive?: boolean | undefined;
  /** Default: `true`. */
  readonly maxInclusive?: boolean | undefined;
}

export interface PageQuery<Fields, Row, Relations = NoRelations> extends Query<Fields, Row, Relations> {
  limit: number;
  /** The `next` of the page before. */
  after?: string | null | undefined;
}

export interface Page<Row> {
  readonly rows: Row[];
  /** Pass it as `after` for the next page. `undefined` on the last. */
  readonly next: string | undefined;
}

export type DecimalField<Fields> = {
  [Name in keyof Fields]-?: IfDecimal<Fields[Name], Name, never>;
}[keyof Fields];

export type NumericField<Fields> =
  ValueOfType<Fields, number> | ValueOfType<Fields, bigint> | DecimalField<Fields>;

/** Grouping by an array or a Set counts a row under each of its items. */
export type GroupableField<Fields> =
  SortableField<Fields> | FieldOfType<Fields, readonly Scalar[] | ReadonlySet<Scalar>>;
