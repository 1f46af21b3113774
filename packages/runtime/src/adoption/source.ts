// The tables of another database as plain data, whatever its engine, and what becomes of them. A source has only its own names.
import type { FieldDescription, TableDescription } from '../schema/description.js';

export interface SourceTable {
  readonly name: string;
  /** Paragraphs for the model's doc comment. */
  readonly doc?: readonly string[];
  /** Those that a field can hold. A key, an index or a foreign key that names any other is left out. */
  readonly columns: readonly SourceColumn[];
  /** Where it is empty, a unique index serves whose columns cannot be null. */
  readonly primaryKey: readonly string[];
  readonly indexes: readonly SourceIndex[];
  readonly foreignKeys: readonly SourceForeignKey[];
  /** What the engine's own step has left out. */
  readonly omissions?: readonly Omit<Omission, 'table'>[];
}

/** A number that refers to a bigint becomes one, and the other way round. */
export interface SourceColumn
  extends Pick<FieldDescription, 'name' | 'type' | 'nullable' | 'decimal' | 'constraints' | 'generated'> {
  readonly doc?: readonly string[];
  /** It compares without regard to case, in every index too. */
  readonly ignoresCase?: boolean;
  /** The database counts it up. */
  readonly isCounted?: boolean;
  /** Its default, where JavaScript can say the same. A value is JSON, a bigint or a Date, and a decimal is a string. */
  readonly initial?: 'now' | 'uuid' | { readonly value: unknown } | undefined;
}

export interface SourceIndex {
  readonly name: string;
  /** A column of arrays stands alone, and each of its items is a key. */
  readonly columns: readonly string[];
  /** Those of them that it compares without regard to case. */
  readonly caseless?: readonly string[];
  readonly unique: boolean;
  /** By column: a string, a number, a boolean or null, or an operator such as `{ ne: null }`. */
  readonly where?: { readonly [column: string]: unknown } | undefined;
}

export interface SourceForeignKey {
  readonly name: string;
  readonly columns: readonly string[];
  readonly table: string;
  readonly key: readonly string[];
  readonly onDelete?: 'cascade' | 'setNull' | undefined;
}

export interface Omission {
  readonly table: string;
  /** Such as `the column search`. Without it, the whole table is left out. */
  readonly part?: string;
  readonly isColumn?: boolean;
  /** A clause that can follow "since". */
  readonly reason: string;
}

export function omissionText({ table, part, reason }: Omission): string {
  return `${part ? `${part} of ` : ''}${table}, since ${reason}`;
}

/** What a foreign key calls its relations on the model that it refers to. */
export interface InverseNames {
  readonly inverse?: string;
  readonly inverseOne?: string;
  readonly manyToMany?: string;
}

export interface AdoptedTable {
  /** As the generator reads it from the model that is written for it. */
  readonly description: TableDescription;
  readonly source: SourceTable;
  /** By field, with the type and the default that the field has. */
  readonly columns: ReadonlyMap<string, SourceColumn>;
  /** By the name of the reference. */
  readonly inverses: ReadonlyMap<string, InverseNames>;
}

/** A model that is there already. New ones keep clear of its name, and may refer to it if it is not managed. */
export interface KnownTable {
  readonly description: TableDescription;
  /** Its relations and getters. */
  readonly members: readonly string[];
}
