/** A row or a key as JSON carries it: a date is its milliseconds, and a bigint its digits. */
export type Plain = Record<string, string | number | boolean>;

export type FieldType = 'integer' | 'real' | 'text' | 'boolean' | 'date' | 'bigint';

/** A table that every engine can hold. Its primary key is `id`, and its model is the one with its name. */
export interface TableSpec {
  readonly name: string;
  readonly fields: Readonly<Record<string, FieldType>>;
  /** The unique index that is looked up and read in ranges. */
  readonly unique: string;
  /** Another, which is only kept up. */
  readonly otherUnique?: string;
  /** The index whose groups are read. */
  readonly group: string;
  /** An index with few keys. */
  readonly coarse: string;
  /** The field that updates change: `unique` or `coarse`. */
  readonly updated: string;
  /** A number that is read from each row found, as a caller would, and that checks the answers. */
  readonly checked: string;
  /** Rows arrive in key order, not at random. */
  readonly arrivesInOrder?: boolean;
  /** How many rows there are, if that is not up to the benchmark. */
  readonly size?: number;
  /** Row `n`, from 1, of a table of `size` rows. Numbers beyond the size give further rows that fit in. */
  row(n: number, size: number): Plain;
  /** `{ [updated]: value }`, as the literal that a caller would write. */
  patch(value: unknown): object;
}
