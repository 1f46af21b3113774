type Atom = string | number | bigint | boolean | symbol | null | undefined | Date | Uint8Array;

/** `T` as a row holds it: read-only all the way down. */
export type Immutable<T> = unknown extends T
  ? unknown
  : T extends Atom | ((...args: never[]) => unknown)
    ? T
    : T extends ReadonlyMap<infer K, infer V>
      ? ReadonlyMap<Immutable<K>, Immutable<V>>
      : T extends ReadonlySet<infer Item>
        ? ReadonlySet<Immutable<Item>>
        : T extends ReadonlyArray<infer Item>
          ? Item[] extends T
            ? ImmutableArray<Item>
            : ImmutableMembers<T>
          : ImmutableMembers<T>;

/** An interface, since the compiler expands those lazily, which a recursive type needs. */
export interface ImmutableArray<Item> extends ReadonlyArray<Immutable<Item>> {}

type ImmutableMembers<T> = { readonly [Name in keyof T]: Immutable<T[Name]> };

/**
 * An instance of a model as a table holds it: its stored fields, getters and methods, all read-only. A field that was
 * added since the code was generated is not stored, and so is left out.
 */
export type Row<Model, Fields, Getters = keyof Model> = {
  readonly [Name in keyof Model as Name extends keyof Fields | Getters | symbol
    ? Name
    : Model[Name] extends (...args: never[]) => unknown
      ? Name
      : never]: Name extends keyof Fields ? Fields[Name] : Model[Name];
};

/** An element of an array or a Set. */
export type ItemOf<Items> = Items extends Iterable<infer Item> ? Item : never;

/** Changes to a row. `undefined` leaves a field alone, and `null` clears one that may be missing. */
export type Patch<Fields, Key extends keyof Fields> = {
  -readonly [Name in keyof Fields as Exclude<Name, Key>]?:
    | Fields[Name]
    | undefined
    | (undefined extends Fields[Name] ? null : never);
};

/** An input in which these optional fields may also be `null`, as JSON has them. */
export type OrNull<Input, Optional> = {
  [Name in keyof Input]: Input[Name] | (Name extends Optional ? null : never);
};

/** The types of one table, as its generated module declares them. */
export interface TableTypes {
  readonly row: object;
  readonly fields: object;
  /** Without the computed ones, in a table that has some. */
  readonly stored?: object;
  readonly input: object;
  readonly patch: object;
  readonly key: unknown;
  readonly tuple: readonly unknown[];
  /** The names of its indexes. */
  readonly index: string;
  /** For each field with `@References`, the row that it refers to. */
  readonly references?: unknown;
  /** By name, each as `ToOne` or `ToMany`. */
  readonly relations?: object;
  /** The names of the fields that the table fills in: a generated key, and a version. */
  readonly generated?: string;
}

/** All the stored values of a row. */
export type ValuesOf<T extends TableTypes> =
  T['fields'] | T['row'] | (T extends { readonly stored: infer Stored } ? Stored : never);
