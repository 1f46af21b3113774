// What a query may ask to get, and the type of what it then gets.
//
// A read has one signature, since with overloads a misspelt field gets an error of many lines. It infers the types of the
// lists in `select` and `omit`, which unlike the names in them can be told from "no list" in generic code too.
import type { Filter, OrderBy, Page, Related, RelationsOf } from './types.js';

declare const WHOLE: unique symbol;

/** Fits every list of fields. Where a read's list is this very type, there is none. */
export interface NoList<Name> extends ReadonlyArray<Name> {
  readonly [WHOLE]?: never;
}

export type AnyList<Table extends Related> = NoList<keyof Table['fields']>;

/** The `select` of a caller who gives the names as a type argument, or gives none. */
export type ListOf<Table extends Related, Name> = [Name] extends [never]
  ? AnyList<Table>
  : readonly (Name & keyof Table['fields'])[];

export interface ToOneOptions<Table extends Related> {
  readonly select?: readonly (keyof Table['fields'])[];
  readonly omit?: readonly (keyof Table['fields'])[];
  readonly include?: Include<RelationsOf<Table>> | undefined;
}

export interface CountOptions<Table extends Related> {
  readonly where?: Filter<Table['fields'], RelationsOf<Table>> | undefined;
}

export interface ToManyOptions<Table extends Related> extends ToOneOptions<Table>, CountOptions<Table> {
  /** Default, and for ties: primary key order. */
  readonly orderBy?:
    | OrderBy<Table['fields'], RelationsOf<Table>>
    | readonly OrderBy<Table['fields'], RelationsOf<Table>>[]
    | undefined;
  /** For each row that they are related to. */
  readonly limit?: number | undefined;
  readonly offset?: number | undefined;
}

type Many<Relation> = Relation extends { readonly many: Related } ? Relation['many'] : never;
type One<Relation> = Relation extends { readonly one: Related } ? Relation['one'] : never;

/** The relations to put in each row of a result. `_count` gives the numbers of related rows. */
export type Include<Relations> = {
  readonly [Name in keyof Relations]?:
    | boolean
    | undefined
    | (Relations[Name] extends { readonly many: unknown }
        ? ToManyOptions<Many<Relations[Name]>>
        : ToOneOptions<One<Relations[Name]>>);
} & {
  readonly _count?: {
    readonly [Name in keyof Relations as Relations[Name] extends { readonly many: unknown } ? Name : never]?:
      | boolean
      | undefined
      | CountOptions<Many<Relations[Name]>>;
  };
};

export interface Asking<Table extends Related, Selected, Omitted, Included> {
  /** Returns plain objects with these fields only. */
  readonly select?: Selected | undefined;
  /** Returns plain objects with every field but these. */
  readonly omit?: Omitted | undefined;
  // The first branch is never taken. It lets `Included` be inferred, while the second checks every name at every level.
  /** Puts related rows, or their numbers, in each row. */
  readonly include?: [Included] extends [never] ? Included : Include<RelationsOf<Table>> | undefined;
}

type Names<List> = typeof WHOLE extends keyof List
  ? never
  : List extends readonly (infer Name)[]
    ? Name
    : never;

type Own<Table extends Related, Selected extends AnyList<Table>, Omitted> = typeof WHOLE extends keyof Omitted
  ? typeof WHOLE extends keyof Selected
    ? Table['row']
    : Pick<Table['fields'], Selected[number]>
  : Pick<Table['fields'], Exclude<Selected[number], Names<Omitted>>>;

type ListIn<Table extends Related, Options, Name extends string> = Options extends {
  readonly [Key in Name]: infer List extends AnyList<Table>;
}
  ? List
  : AnyList<Table>;

type Nested<Table extends Related, Options> = Found<
  Table,
  ListIn<Table, Options, 'select'>,
  ListIn<Table, Options, 'omit'>,
  Options extends { readonly include: infer Included } ? Included : unknown
>;

type Given<Relation, Options> = Options extends false | undefined
  ? undefined
  : Relation extends { readonly missing: infer Missing }
    ? Nested<One<Relation>, Options> | Missing
    : readonly Nested<Many<Relation>, Options>[];

type Asked<Included> = {
  [Name in keyof Included]-?: Included[Name] extends false | undefined ? never : Name;
}[keyof Included];

type Counts<Counted> = {
  readonly [Name in Asked<Counted>]: Counted[Name] extends true | object ? number : number | undefined;
};

type Flat<T> = { [Name in keyof T]: T[Name] } & unknown;

type With<Base, Relations, Included> = Flat<
  Omit<Base, Asked<Included>> & {
    readonly [Name in Asked<Included>]: Name extends keyof Relations
      ? Given<Relations[Name], Included[Name]>
      : Flat<Counts<NonNullable<Included[Name]>>> | Extract<Included[Name], undefined>;
  }
>;

/** What a query gives for each row. */
export type Found<
  Table extends Related,
  Selected extends AnyList<Table>,
  Omitted,
  Included,
> = unknown extends Included
  ? Own<Table, Selected, Omitted>
  : Include<RelationsOf<Table>> extends Included
    ? Own<Table, Selected, Omitted>
    : // Under another name, so that `Included` is not inferred from the type that the caller assigns the result to.
      [undefined extends Included ? Partial<NonNullable<Included>> : Included] extends [infer Wanted]
      ? With<Own<Table, Selected, Omitted>, RelationsOf<Table>, Wanted>
      : never;

/** The type of a row with these relations, as `findMany({ include })` gives it. */
export type Including<Table extends Related, Included extends Include<RelationsOf<Table>>> = Found<
  Table,
  AnyList<Table>,
  AnyList<Table>,
  Included
>;

export interface Totalling<Total> {
  /** Also gives the number of rows that match, on every page. */
  readonly total?: Total | undefined;
}

export type PageOf<Row, Total> = [Total] extends [true]
  ? Page<Row> & { readonly total: number }
  : [Total] extends [false]
    ? Page<Row>
    : Page<Row> & { readonly total?: number };
