// The types of queries, as users write them.

type Scalar = string | number | bigint | boolean | Date;
type Present<V> = Exclude<V, null | undefined>;
type IfMissing<V, Then> = null extends V ? Then : undefined extends V ? Then : never;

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

type Operand<V> = Present<V> | IfMissing<V, null>;

/** The operators that suit a field of type `V`. Several together must all hold. */
export type Operators<V> = EqualityOperators<Operand<V>> &
  ([Present<V>] extends [Scalar] ? OrderOperators<Bound<Present<V>>> : unknown) &
  ([Present<V>] extends [string] ? TextOperators : unknown) &
  ([Present<V>] extends [ReadonlyArray<infer Item> | ReadonlySet<infer Item>]
    ? { readonly has?: Item }
    : unknown);

/** Conditions that must all hold. A bare value means `eq`, and `null` matches a missing value. */
export type Filter<Fields> = {
  -readonly [Name in keyof Fields]?: Operand<Fields[Name]> | Operators<Fields[Name]>;
} & {
  AND?: readonly Filter<Fields>[];
  OR?: readonly Filter<Fields>[];
  NOT?: Filter<Fields>;
};

export type Where<Fields, Row> = Filter<Fields> | ((row: Row) => boolean);

/** The names of the fields whose present values are of type `V`. */
export type FieldOfType<Fields, V> = {
  [Name in keyof Fields]-?: [Present<Fields[Name]>] extends [V] ? Name : never;
}[keyof Fields];

export type SortableField<Fields> = FieldOfType<Fields, Scalar>;

/** Missing values come last, or first when descending. */
export type OrderBy<Fields> = { [Name in SortableField<Fields>]?: 'asc' | 'desc' };

export interface Query<Fields, Row> {
  where?: Where<Fields, Row> | undefined;
  /** Default, and for ties: primary key order. */
  orderBy?: OrderBy<Fields> | readonly OrderBy<Fields>[] | undefined;
  limit?: number | undefined;
  offset?: number | undefined;
}

export interface Select<Name> {
  /** Returns plain objects with these fields only. */
  readonly select: readonly Name[];
}

// A read has one signature, since with overloads a misspelt field gets an error of many lines. It infers the type of the
// list in `select`, which unlike the names in it can be told from "no select" in generic code too.

declare const WHOLE: unique symbol;

/** Fits every `select`. Where a read's list is this very type, there is none. */
export interface NoSelect<Name> extends ReadonlyArray<Name> {
  readonly [WHOLE]?: never;
}

/** The list of a caller who gives the names as a type argument, or gives none. */
export type ListOf<Fields, Name> = [Name] extends [never]
  ? NoSelect<keyof Fields>
  : readonly (Name & keyof Fields)[];

export interface MaySelect<List> {
  /** Returns plain objects with these fields only. */
  readonly select?: List | undefined;
}

/** What a query gives for each row. */
export type Found<Fields, Row, List extends readonly (keyof Fields)[]> = typeof WHOLE extends keyof List
  ? Row
  : Pick<Fields, List[number]>;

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

export interface PageQuery<Fields, Row> extends Query<Fields, Row> {
  limit: number;
  /** The `next` of the page before. */
  after?: string | null | undefined;
}

export interface Page<Row> {
  readonly rows: Row[];
  /** Pass it as `after` for the next page. `undefined` on the last. */
  readonly next: string | undefined;
}

export type NumericField<Fields> = FieldOfType<Fields, number> | FieldOfType<Fields, bigint>;

export interface Aggregation<Fields, Row, Group, Sum, Min, Max, Avg> {
  readonly where?: Where<Fields, Row> | undefined;
  readonly groupBy?: readonly Group[];
  readonly sum?: readonly Sum[];
  readonly min?: readonly Min[];
  readonly max?: readonly Max[];
  readonly avg?: readonly Avg[];
}

/** One group's figures. Missing values are left out of them, and where none is left there is no `min`, `max` or `avg`. */
export interface Aggregate<
  Fields,
  Group extends keyof Fields,
  Sum extends keyof Fields,
  Min extends keyof Fields,
  Max extends keyof Fields,
  Avg extends keyof Fields,
> {
  readonly group: Pick<Fields, Group>;
  readonly count: number;
  readonly sum: { readonly [Name in Sum]-?: Bound<Present<Fields[Name]>> };
  readonly min: { readonly [Name in Min]: Present<Fields[Name]> | undefined };
  readonly max: { readonly [Name in Max]: Present<Fields[Name]> | undefined };
  readonly avg: { readonly [Name in Avg]: number | undefined };
}
