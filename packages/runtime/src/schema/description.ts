// A table as plain data. Generated modules and stored files both hold these shapes, so they only ever grow.

export type Literal = string | number | bigint | boolean;

/** The values that a field, or a part of one, may hold. */
export type ValueType =
  | 'string'
  | 'number'
  | 'bigint'
  | 'boolean'
  | 'date'
  | 'bytes'
  | 'null'
  | 'undefined'
  | 'unknown'
  | EnumType
  | { readonly kind: 'array'; readonly of: ValueType }
  | { readonly kind: 'set'; readonly of: ValueType }
  | { readonly kind: 'map'; readonly key: ValueType; readonly of: ValueType }
  | { readonly kind: 'union'; readonly of: readonly ValueType[] }
  | { readonly kind: 'named'; readonly name: string }
  | TupleType
  | ObjectType;

export interface EnumType {
  readonly kind: 'enum';
  readonly values: readonly Literal[];
  /** The numeric members of a TypeScript enum, whose numbers can change without anyone writing them. */
  readonly members?: { readonly [name: string]: number };
}

export interface TupleType {
  readonly kind: 'tuple';
  readonly items: readonly ValueType[];
  /** How many of `items` must be there. Default: all. */
  readonly required?: number;
  /** The type of any number of items after `items`. */
  readonly rest?: ValueType;
  /** The items after the rest. */
  readonly last?: readonly ValueType[];
}

export interface ObjectType {
  readonly kind: 'object';
  readonly fields: { readonly [name: string]: ValueType };
  readonly optional?: readonly string[];
  /** The type of every other property. Without it, there may be none. */
  readonly rest?: ValueType;
}

/** Recursive types, by the name under which a `named` type refers to them. */
export type NamedTypes = { readonly [name: string]: ValueType };

/** What a present value must meet besides its type. */
export interface Constraints {
  /** A string only for a decimal. */
  readonly min?: number | bigint | string;
  readonly max?: number | bigint | string;
  readonly integer?: boolean;
  readonly minLength?: number;
  readonly maxLength?: number;
  readonly pattern?: { readonly source: string; readonly flags: string };
}

export interface DecimalSize {
  /** How many digits follow the point. */
  readonly scale: number;
  /** The most digits in all, those after the point included. Default: no limit. */
  readonly precision?: number;
}

export interface FieldDescription {
  readonly name: string;
  /** The type of a present value: without `null` and `undefined`. */
  readonly type: ValueType;
  readonly optional?: boolean;
  readonly nullable?: boolean;
  /** An initialiser gives the value when the input has none. */
  readonly defaulted?: boolean;
  readonly caseInsensitive?: boolean;
  /** With `caseInsensitive`: accents and the Unicode form do not count either. */
  readonly accentInsensitive?: boolean;
  /** The field has a codec, and `type` is what that stores. */
  readonly codec?: boolean;
  /** The field is a string that holds an exact number. */
  readonly decimal?: DecimalSize;
  readonly constraints?: Constraints;
  /** It counts the row's updates. It is defaulted, to 1. */
  readonly version?: boolean;
  /** From this time on, the row is gone. */
  readonly expires?: boolean;
  /** Its column, in a table that is not managed. Default: its name. */
  readonly column?: string;
  /** There, the server fills it in where an insert leaves it out, or always. It is defaulted. */
  readonly generated?: true | 'always';
  /** It holds primary keys of that table. Unless it is the primary key, it has an index. */
  readonly references?: { readonly table: string; readonly onDelete?: 'cascade' | 'setNull' };
}

/** A getter with `@Computed`. Its values are keys, or arrays or Sets of keys. */
export interface ComputedDescription
  extends Pick<
    FieldDescription,
    'name' | 'type' | 'optional' | 'nullable' | 'caseInsensitive' | 'accentInsensitive' | 'decimal'
  > {
  /** Of its source, and of what that uses. */
  readonly digest: string;
}

export interface IndexDescription {
  /** Fields, or paths into them. */
  readonly fields: readonly string[];
  readonly unique?: boolean;
  /** Default: that of its fields. */
  readonly name?: string;
  /** A filter of literals. The index has only the rows that match it. */
  readonly where?: { readonly [field: string]: unknown };
}

/** A foreign key. A row in which any of its fields is missing refers to nothing. */
export interface ReferenceDescription {
  /** That of its relation, or for `@References` that of its field. */
  readonly name: string;
  /** Some index has just these. */
  readonly fields: readonly string[];
  readonly table: string;
  /** The fields of a unique key of that table. Default: its primary key, which is then one field. */
  readonly key?: readonly string[];
  /** `'setNull'` clears those of the fields that can be missing. */
  readonly onDelete?: 'cascade' | 'setNull';
}

export interface TableDescription {
  readonly name: string;
  /** Default: 1. */
  readonly version?: number;
  /** Default: a set, whose primary key is unique. */
  readonly kind?: 'bag' | 'duplicateBag';
  /** In PostgreSQL, the table is another application's. */
  readonly managed?: false;
  /** What such a table is called there. Default: its name. */
  readonly sqlName?: string;
  readonly fields: readonly FieldDescription[];
  /** No file holds their values. */
  readonly computed?: readonly ComputedDescription[];
  readonly primaryKey: { readonly fields: readonly string[]; readonly generate?: 'increment' | 'uuid' };
  readonly indexes: readonly IndexDescription[];
  /** Those of `@Table`. */
  readonly references?: readonly ReferenceDescription[];
  readonly types?: NamedTypes;
}

/** The stored fields, and then the computed ones. */
export function allFieldsOf({ fields, computed }: TableDescription): readonly FieldDescription[] {
  return computed ? [...fields, ...computed] : fields;
}

/** Whether the keys of an index, or the rows that it has, depend on a computed field. */
export function usesComputed(
  { computed = [] }: TableDescription,
  { fields, where = {} }: IndexDescription,
): boolean {
  const namesIn = (filter: object): string[] =>
    Object.entries(filter).flatMap(([name, part]) =>
      ['AND', 'OR', 'NOT'].includes(name) ? [part].flat().flatMap(namesIn) : name,
    );
  return computed.some(({ name }) => fields.includes(name) || namesIn(where).includes(name));
}

/** What a table that is not managed is called in PostgreSQL. */
export function sqlNameOf({ name, sqlName = name }: TableDescription): string {
  return sqlName;
}

/** The same for one of its fields. */
export function sqlColumnOf({ name, column = name }: FieldDescription): string {
  return column;
}

/** The same for the fields of a key. A path stays as it is. */
export function sqlColumnsOf({ fields }: TableDescription, names: readonly string[]): string[] {
  return names.map((name) => fields.find((field) => field.name === name)?.column ?? name);
}

/** Every foreign key, wherever it is declared. */
export function referencesIn(table: Pick<TableDescription, 'fields' | 'references'>): ReferenceDescription[] {
  const onFields = table.fields.flatMap(({ name, references }) =>
    references ? { name, fields: [name], ...references } : [],
  );
  return [...onFields, ...(table.references ?? [])];
}

/** `year` for one field, `countryAndPopulation` for several. */
export function indexName(fields: readonly string[]): string {
  return fields
    .map((field, i) => (i === 0 ? field : field.replace(/^./u, (first) => first.toUpperCase())))
    .join('And');
}

export function nameOfIndex({ name, fields }: IndexDescription): string {
  return name ?? indexName(fields);
}

export function resolveType(type: ValueType, named: NamedTypes | undefined): ValueType {
  return typeof type === 'object' && type.kind === 'named' ? (named?.[type.name] as ValueType) : type;
}

/** Whether a value of this type can have a Uint8Array anywhere in it. */
export function admitsBytes(
  type: ValueType,
  named: NamedTypes | undefined,
  seen = new Set<string>(),
): boolean {
  if (typeof type === 'string') return type === 'bytes' || type === 'unknown';
  const any = (parts: readonly (ValueType | undefined)[]): boolean =>
    parts.some((part) => part !== undefined && admitsBytes(part, named, seen));
  switch (type.kind) {
    case 'enum':
      return false;
    case 'array':
    case 'set':
      return any([type.of]);
    case 'map':
      return any([type.key, type.of]);
    case 'union':
      return any(type.of);
    case 'tuple':
      return any([...type.items, type.rest, ...(type.last ?? [])]);
    case 'object':
      return any([...Object.values(type.fields), type.rest]);
    case 'named':
      return !seen.has(type.name) && seen.add(type.name) && any([resolveType(type, named)]);
  }
}

/** The type of the item at `position` in a tuple value of the given length. */
export function tupleItemType(tuple: TupleType, position: number, length: number): ValueType | undefined {
  const last = tuple.last ?? [];
  const inLast = position - (length - last.length);
  return inLast >= 0 ? last[inLast] : (tuple.items[position] ?? tuple.rest);
}

export function tupleLengths(tuple: TupleType): { readonly min: number; readonly max: number } {
  return {
    min: (tuple.required ?? tuple.items.length) + (tuple.last?.length ?? 0),
    max: tuple.rest === undefined ? tuple.items.length : Number.POSITIVE_INFINITY,
  };
}

/** A field's whole type, with `null` and `undefined` where it may hold them. */
export function fieldType({ type, nullable, optional }: FieldDescription): ValueType {
  const missing: ValueType[] = [
    ...(nullable ? ['null' as const] : []),
    ...(optional ? ['undefined' as const] : []),
  ];
  return missing.length === 0 || type === 'unknown' ? type : { kind: 'union', of: [type, ...missing] };
}
