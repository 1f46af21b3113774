// What generated modules hand to the runtime.
import type { TableDescription } from '../schema/description.js';
import type { ModelClass, RelationDescription, RowCode } from '../schema/row-code.js';

/** A literal, `new Date()` or `randomUUID()`. */
export type Initialiser = { readonly value: unknown } | 'now' | 'uuid';

export interface TableDefinition<Fields, Repository> extends RowCode<Fields> {
  readonly description: TableDescription;
  /** The initialisers that a database server can stand in for, by field. */
  readonly initialisers?: { readonly [field: string]: Initialiser };
  /** By name. */
  readonly relations?: { readonly [name: string]: RelationDescription };
  /** A function, so that a model may import its own generated module. */
  readonly model: () => ModelClass;
  /** @internal It was read from a file, so there are no decorators to compare it with. */
  readonly undecorated?: boolean;
  readonly repository: new (...args: never[]) => Repository;
}

/** The tables of a database. */
export interface Schema<Tables> {
  /** A function, for the same reason as `TableDefinition.model`. */
  readonly tables: () => {
    readonly [Name in keyof Tables]: Pick<
      TableDefinition<never, Tables[Name]>,
      'description' | 'model' | 'repository'
    >;
  };
}
