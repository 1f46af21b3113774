// What decorators record about a class, and how to read it back.
import 'reflect-metadata';
import type { Codec } from './codec.js';
import type { ModelClass } from './row-code.js';

export type DecoratorName =
  | 'Table'
  | 'PrimaryKey'
  | 'Indexed'
  | 'IndexedNonUnique'
  | 'Field'
  | 'References'
  | 'ExpiresAt'
  | 'UpdatedAt'
  | 'Version'
  | 'Computed';

export interface Declaration {
  readonly decorator: DecoratorName;
  /** Absent on a class, and on a constructor parameter, whose name decorators do not learn. */
  readonly field: string | undefined;
  readonly options: Readonly<Record<string, unknown>>;
}

const DECLARATIONS = 'rowdex:declarations';

// Standard decorators get a `context.metadata` only where this symbol exists, and Node does not define it yet.
const symbols = Symbol as { metadata?: symbol };
symbols.metadata ??= Symbol.for('Symbol.metadata');
const METADATA = symbols.metadata;

/** `owner` is the class under experimental decorators, and its metadata object under standard ones. */
export function declare(owner: object, declaration: Declaration): void {
  Reflect.defineMetadata(DECLARATIONS, [...ownDeclarations(owner), declaration], owner);
}

/** The declarations on a class and on the fields that it has, inherited ones first. */
export function declarationsOf(model: ModelClass): Declaration[] {
  const parent = Object.getPrototypeOf(model) as ModelClass;
  const inherited = parent.prototype === undefined ? [] : declarationsOf(parent);
  const metadata = Object.getOwnPropertyDescriptor(model, METADATA)?.value as object | null | undefined;
  return [
    ...inherited.filter(({ decorator }) => decorator !== 'Table'),
    ...ownDeclarations(model),
    ...(metadata ? ownDeclarations(metadata) : []),
  ];
}

/** The codec of each field that has one. A subclass's wins. */
export function codecsOf(model: ModelClass): Map<string, Codec> {
  const declared = declarationsOf(model).filter(
    ({ decorator, options }) => decorator === 'Field' && options.codec,
  );
  return new Map(declared.map(({ field, options }) => [field as string, options.codec as Codec]));
}

/** What `renamedFrom` says of a table and of its fields. */
export interface FormerNames {
  readonly table: readonly string[];
  readonly fields: ReadonlyMap<string, readonly string[]>;
}

export function formerNamesOf(model: ModelClass): FormerNames {
  const declared = declarationsOf(model).filter(({ options }) => options.renamedFrom !== undefined);
  const byField = new Map(
    declared.map(({ field, options }) => [field, [options.renamedFrom as string].flat()]),
  );
  const table = byField.get(undefined) ?? [];
  byField.delete(undefined);
  return { table, fields: byField as Map<string, string[]> };
}

function ownDeclarations(owner: object): readonly Declaration[] {
  return Reflect.getOwnMetadata(DECLARATIONS, owner) ?? [];
}
