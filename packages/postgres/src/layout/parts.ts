// What belongs to a table besides its rows, as data. A migration is the difference between two such lists.
import { RowdexError } from '@rowdex/runtime';
import {
  type IndexDescription,
  indexName,
  modelOfDescription,
  nameOfIndex,
  referencesIn,
} from '@rowdex/runtime/tools';
import { COLUMN_TYPES } from './column-types.js';
import { AS_LITERALS, conditionSql } from './conditions.js';
import { type Column, columnName, isList, type Layout, listed, STAMP } from './layout.js';
import { literal, quoted, SHARED_NAMES, SUFFIXES, shortened } from './names.js';
import { FORMAT } from './stored-table.js';

export interface ColumnPart {
  readonly sql: string;
  readonly type: string;
  readonly isRequired: boolean;
  readonly default: string | undefined;
  /** The field that it stores, or whose flag it is. */
  readonly column: Column;
}

export interface IndexPart {
  readonly name: string;
  readonly columns: readonly Column[];
  /** What follows the table in CREATE INDEX. */
  readonly on: string;
  readonly isUnique?: boolean;
  /** Only plain columns can be a constraint. */
  readonly constraint?: 'PRIMARY KEY' | 'UNIQUE' | undefined;
  readonly isDeferrable?: boolean;
}

export interface ForeignKeyPart {
  readonly name: string;
  readonly columns: readonly Column[];
  readonly parent: string;
  /** As in `ReferenceDescription`. */
  readonly key: readonly string[] | undefined;
  readonly definition: string;
}

/** No constraint covers the items of arrays, so a trigger keeps them in a table that has one. */
export interface TakenPart {
  readonly name: string;
  readonly constraint: string;
  readonly column: Column;
}

export function typeOf({ type, item }: Pick<Column, 'type' | 'item'>): string {
  return (type.declared ?? type.name) + (item === COLUMN_TYPES.string ? ' COLLATE "C"' : '');
}

export function columnPartsOf(layout: Layout): ColumnPart[] {
  const { format, defaults } = layout.stored;
  const values = layout.columns.map((column) => ({
    sql: column.sql,
    type: typeOf(column),
    isRequired: !column.mayBeNull,
    default: format === 1 ? undefined : defaultOf(layout, column),
    column,
  }));
  const flags = layout.columns.flatMap((column) => {
    const { optional, name } = column.field;
    const isUndefined =
      format > 1 && Boolean(optional) && (defaults[name] as { value?: unknown })?.value !== null;
    const sql = column.undefinedFlag;
    return sql ? { sql, type: 'boolean', isRequired: true, default: String(isUndefined), column } : [];
  });
  return [...values, ...flags];
}

/** Those that hold no stored field. Each may be NULL while its row is stale. */
export function computedPartsOf({ computed }: Layout): ColumnPart[] {
  return (computed.length === 0 ? [] : [...computed, STAMP]).map((column) => ({
    sql: column.sql,
    type: typeOf(column),
    isRequired: column === STAMP,
    default: column === STAMP ? '0' : undefined,
    column,
  }));
}

function defaultOf({ description, stored, counter, primaryKey }: Layout, column: Column): string | undefined {
  const { name } = column.field;
  const generated = column === primaryKey[0] ? description.primaryKey.generate : undefined;
  const initialiser = generated ?? (Object.hasOwn(stored.defaults, name) ? stored.defaults[name] : undefined);
  if (initialiser === 'increment') return `nextval(${literal(counter as string)})`;
  if (initialiser === 'uuid') return 'gen_random_uuid()::text';
  if (initialiser === 'now') return 'now()';
  const value = initialiser?.value;
  return value === undefined || value === null ? undefined : literal(column.type.write(value));
}

export function indexesOf(layout: Layout): IndexPart[] {
  const { description, sequence, primaryKey, expires } = layout;
  const key = sequence ? [...primaryKey, sequence] : primaryKey;
  const { fields } = description.primaryKey;
  const on = `(${listed(key)})`;
  const inOrder = `(${listed(key, 'order')})`;
  const parts: IndexPart[] = [
    { name: layout.indexNameOf({ fields }), columns: key, on, isUnique: true, constraint: 'PRIMARY KEY' },
  ];
  if (inOrder !== on)
    parts.push({ name: layout.nameOf(indexName(fields) + SUFFIXES.order), columns: key, on: inOrder });
  const matching = `(${listed(key, 'match')})`;
  if (![on, inOrder].includes(matching))
    parts.push({ name: layout.nameOf(indexName(fields) + SUFFIXES.match), columns: key, on: matching });
  for (const index of description.indexes) parts.push(...partsOfIndex(layout, index, key));
  if (expires && !description.indexes.some(({ fields, where }) => !where && fields[0] === expires.field.name))
    parts.push({ name: layout.nameOf(':expires'), columns: [expires], on: `(${expires.sql})` });
  if (layout.computed.length > 0)
    parts.push({ name: layout.nameOf(':computed'), columns: [STAMP], on: `(${STAMP.sql})` });
  return parts;
}

/** Equality needs plain values, and order needs text as JavaScript orders it. So one index may be up to three. */
function partsOfIndex(layout: Layout, index: IndexDescription, key: readonly Column[]): IndexPart[] {
  const { fields, unique: isUnique = false } = index;
  const where = coverageSql(layout, index);
  const isOld = layout.stored.format === 1;
  const named = (suffix: string): string => layout.nameOf(nameOfIndex(index) + suffix);
  const own = fields.map((field) => layout.column(field));
  const last = own.at(-1) as Column;
  if (isList(last)) return [{ name: named(SUFFIXES.items), columns: own, on: `USING gin (${last.key})` }];
  // Ties are in primary key order, so a page within one value can begin anywhere in it.
  const mayRepeat = !isUnique || own.some(({ mayBeNull }) => mayBeNull);
  const ties = mayRepeat && !isOld ? key.filter((column) => !own.includes(column)) : [];
  const on = (expressions: string[]): string =>
    `(${[...expressions, ...ties.map(({ order }) => order)].join(', ')})${where}`;
  const keys = own.map((column) => column.key);
  const columns = [...own, ...ties];
  const name = layout.indexNameOf(index);
  const isPlain =
    where === '' && own.every((column) => !column.root && column.key === (column.twin ?? column.sql));
  const first: IndexPart = isUnique
    ? {
        name,
        columns: own,
        on: `(${keys.join(', ')})${where}`,
        isUnique,
        constraint: isPlain ? 'UNIQUE' : undefined,
        isDeferrable: isOld,
      }
    : { name, columns, on: on(keys) };
  const others = [
    {
      name: named(SUFFIXES.order),
      columns,
      on: on([...own.slice(0, -1).map(({ match }) => match), last.order]),
    },
    ...(isOld ? [] : [{ name: named(SUFFIXES.sorted), columns, on: on(own.map(({ order }) => order)) }]),
  ];
  return [first, ...others].filter((part, i, all) => all.findIndex((other) => other.on === part.on) === i);
}

/** The `WHERE` of a partial index. */
function coverageSql(layout: Layout, index: IndexDescription): string {
  if (index.where === undefined) return '';
  const { condition } =
    modelOfDescription({ ...layout.description, indexes: [index] }).indexes.at(-1)?.coverage ?? {};
  return condition ? ` WHERE ${conditionSql(layout, condition, AS_LITERALS)}` : '';
}

export function takenTablesOf(layout: Layout): TakenPart[] {
  return layout.description.indexes.flatMap(({ fields, unique }) => {
    const column = layout.column(fields[0] as string);
    const name = layout.nameOf(column.field.name + SUFFIXES.taken);
    return unique && isList(column) ? { name, constraint: layout.indexNameOf({ fields }), column } : [];
  });
}

export function foreignKeysOf(layout: Layout): ForeignKeyPart[] {
  return referencesIn(layout.description).map(({ name, fields, table: parent, key, onDelete }) => {
    const columns = fields.map((field) => layout.column(field));
    const cleared = columns.filter(({ field }) => field.optional || field.nullable);
    const setNull = cleared.length === columns.length ? 'SET NULL' : `SET NULL (${listed(cleared)})`;
    const rule = onDelete === 'cascade' ? 'CASCADE' : onDelete === 'setNull' ? setNull : 'NO ACTION';
    const target = quoted(layout.namespace, parent) + (key ? ` (${key.map(columnName).join(', ')})` : '');
    const definition = `FOREIGN KEY (${listed(columns)}) REFERENCES ${target} ON DELETE ${rule} DEFERRABLE INITIALLY DEFERRED`;
    return { name: layout.nameOf(name + SUFFIXES.refers), columns, parent, key, definition };
  });
}

/** The index of the parent that a foreign key rests on. */
export function indexUnder({ key }: ForeignKeyPart, parent: Layout): IndexPart | undefined {
  const indexes = indexesOf(parent);
  return key
    ? indexes.find(({ constraint, on }) => constraint && on === `(${key.map(columnName).join(', ')})`)
    : indexes[0];
}

/** The tables, indexes and sequences that it has. They share the names of a namespace. */
export function relationsOf(layout: Layout): string[] {
  const { counter, epoch, format } = layout.stored;
  return [
    layout.name,
    ...indexesOf(layout).map(({ name }) => name),
    ...takenTablesOf(layout).flatMap(({ name, constraint }) => [name, constraint]),
    ...(counter ? [layout.nameOf(counter)] : []),
    ...(format > 1 ? [layout.nameOf(`:epoch ${epoch}`)] : []),
  ];
}

/** `foreign` has the names in the namespace that are not Rowdex's. */
export function assertDistinctNames(layouts: readonly Layout[], foreign: Iterable<string>): void {
  const owners = new Map(SHARED_NAMES[FORMAT].map((name) => [name, 'Rowdex itself']));
  const taken = new Set(foreign);
  for (const layout of layouts) {
    const table = layout.name;
    const refuse = (name: string, problem: string): never => {
      const message = `The table ${table} needs the name "${name}" in PostgreSQL, ${problem}`;
      throw new RowdexError('SCHEMA_MISMATCH', message, { table });
    };
    for (const name of relationsOf(layout)) {
      if (owners.has(name))
        refuse(
          name,
          `and so does ${owners.get(name)}. Rename the table or field that has a colon in its name.`,
        );
      if (taken.has(shortened(name)))
        refuse(
          name,
          'but something that Rowdex did not create has it. Rename one of them, or use another namespace.',
        );
      owners.set(name, `the table ${table}`);
    }
  }
}
