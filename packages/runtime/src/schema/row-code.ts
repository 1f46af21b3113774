// What a generated module supplies so that hot paths need not interpret a description. Users commit such
// modules, so these shapes only ever grow.

/** Values from a caller, before their checks. */
export type Unchecked<Fields> = { readonly [Name in keyof Fields]?: unknown };

/** For each field, a function that returns what a row stores for a value, or throws. */
export type Checks<Fields> = { readonly [Name in keyof Fields]-?: (value: unknown) => Fields[Name] };

/** Supplies what an input leaves out. */
export interface Fresh<Fields> {
  /** The next generated primary key. */
  key(): unknown;
  /** A new instance of the model, for the values of its initialisers. */
  defaults(): Unchecked<Fields>;
}

/** The reference that is named `field`, of this table, or of the table `from`. With `to`, it goes on along that reference of `from`. */
export interface RelationDescription {
  readonly field: string;
  readonly from?: string;
  readonly to?: string;
  /** With `from`: the reference is unique. */
  readonly one?: boolean;
}

export interface RowCode<Fields> {
  /** Called with `new`, with the model's prototype. Assigning field by field gives rows one compact shape. */
  readonly construct: (this: { -readonly [Name in keyof Fields]: Fields[Name] }, fields: Fields) => void;
  readonly fromInput: (input: Unchecked<Fields>, check: Checks<Fields>, fresh: Fresh<Fields>) => Fields;
  readonly fromPatch: (row: Fields, patch: Unchecked<Fields>, check: Checks<Fields>) => Fields;
  readonly fromTuple: (values: readonly unknown[], check: Checks<Fields>) => Fields;
  readonly toTuple: (row: Fields) => readonly unknown[];
  /** The fields whose bytes are declared as `Buffer`. */
  readonly buffers?: readonly string[];
  readonly getters: { readonly [Name in keyof Fields]-?: (row: Fields) => unknown };
}

/** Any class, whatever its constructor takes and whoever may call it. */
export interface ModelClass {
  readonly name: string;
  readonly prototype: object;
}
