import { type FieldDescription, RowdexError, type TableDescription } from '@rowdex/runtime';
import {
  type Field,
  type IndexDescription,
  keyKindOf,
  nameOfIndex,
  pathIn,
  resolveType,
  SEQUENCE_NAME,
} from '@rowdex/runtime/tools';
import { COLUMN_TYPES, type ColumnType, decimalType, INTEGER_TYPES, listOf } from './column-types.js';
import { literal, quoted, SHARED_NAMES, shared } from './names.js';
import { pathValueSql } from './path-values.js';
import { computationOf } from './revisions.js';
import type { StoredTable } from './stored-table.js';
import { inTextOrder, lowerCase, withoutAccents } from './text-order.js';

export type Cell = string | null;

export interface Column {
  readonly field: FieldDescription;
  readonly sql: string;
  readonly type: ColumnType;
  /** The type of the value, or for a list, of each item. */
  readonly item: ColumnType;
  /** What is unique, if the field is: the column, or its value in lower case. */
  readonly key: string;
  /** What equality tests. It differs from `key` where the column holds more than a row can. */
  readonly match: string;
  /** What ranges and order use. It is NULL where the value has no order. */
  readonly order: string;
  readonly mayBeNull: boolean;
  /** Whether `order` can be NULL. */
  readonly mayLackOrder: boolean;
  /** The column that tells `undefined` from `null`, where the field can hold both. */
  readonly undefinedFlag: string | undefined;
  /** The generated column that has the value in lower case, in a table from format 1. */
  readonly twin: string | undefined;
  /** For a path, whose `sql` is an expression: the column that it leads into. */
  readonly root?: Column;
  // The rest are only for tables that are not managed.
  /** `match` as text, where it has another type. */
  readonly text?: string;
  /** For a string: that of `match`, as SQL. In a managed table it is "C". */
  readonly collation?: string;
  /** The column as `json`, where it may be `jsonb`. */
  readonly json?: string;
  /** For JSON: whether `null` is stored as NULL. */
  readonly takesNull?: boolean;
  /** The column, where it holds microseconds. `match` and `order` then have only the milliseconds that a row has. */
  readonly fine?: string | undefined;
  /** A condition that an index serves, and that holds wherever `match` is one of an array of keys. */
  readonly near?: ((keys: string) => string) | undefined;
  /** Its values as a managed table would hold them, for reports, which need no index and come out as they do in memory. */
  readonly plain?: Pick<Column, 'sql' | 'type' | 'item' | 'key' | 'match' | 'order'> | undefined;
}

/** A table or a view that another application has made. */
export interface ExistingTable {
  readonly name: string;
  readonly isView: boolean;
  readonly isPartitioned: boolean;
  /** Whether tables inherit from it. It shows their rows, which its unique indexes do not cover. */
  readonly hasHeirs: boolean;
  readonly columns: readonly Column[];
  /** Those that no update may set. */
  readonly fixed: readonly Column[];
  /** The one that an update which changes nothing sets to itself. */
  readonly touched: Column | undefined;
  /** By the names of its indexes and constraints. */
  readonly origins: ReadonlyMap<string, { readonly table: string; readonly field: string }>;
}

/** A column that a statement gives cells for. */
export type Written = Pick<Column, 'sql' | 'type'>;

const SYSTEM_COLUMNS = ['tableoid', 'xmin', 'cmin', 'xmax', 'cmax', 'ctid'];

/** How a table's rows lie in PostgreSQL. It needs no model, so it also reads a table whose model has changed. */
export class Layout {
  readonly name: string;
  readonly description: TableDescription;
  readonly sql: string;
  /** In the order of the fields. */
  readonly columns: readonly Column[];
  /** Those of the computed fields, which queries test and writes fill. A row is never read from them. */
  readonly computed: readonly Column[];
  /** Of its getters. See revisions.ts. */
  readonly revision: number;
  /** Keeps a bag's rows apart, and in insertion order. */
  readonly sequence: Column | undefined;
  readonly primaryKey: readonly Column[];
  /** The columns that tell rows apart. */
  readonly identity: readonly Column[];
  readonly expires: Column | undefined;
  /** The sequence of its generated keys, if it has one. */
  readonly counter: string | undefined;
  /** A sequence that is named for the table's epoch. Its value is the time until which somebody listens to the table. */
  readonly gate: string;
  /** A condition that costs nothing and always holds, but cannot be parsed once the table has another epoch. */
  readonly fence: string;
  /** Those of the other tables of its database, once that is connected. */
  others: readonly Layout[] = [];
  readonly #byName: ReadonlyMap<string, Column>;

  constructor(
    readonly namespace: string,
    readonly stored: StoredTable,
    isFenced = true,
    /** Absent if it is managed. */
    readonly existing?: ExistingTable,
  ) {
    const { description, counter, epoch } = stored;
    this.name = description.name;
    this.description = description;
    this.sql = quoted(namespace, existing?.name ?? description.name);
    this.columns = existing?.columns ?? description.fields.map((field) => columnOf(namespace, stored, field));
    this.sequence = description.kind && SEQUENCE;
    this.computed = (description.computed ?? []).map((field) => columnOf(namespace, stored, field));
    this.revision = stored.computations?.[computationOf(description)] ?? 0;
    const all = [...this.columns, ...this.computed, ...(this.sequence ? [this.sequence] : [])];
    const byName = new Map(all.map((column) => [column.field.name, column]));
    this.#byName = byName;
    for (const name of description.indexes.flatMap(({ fields }) => fields))
      byName.set(name, this.column(name));
    this.primaryKey = description.primaryKey.fields.map((name) => this.column(name));
    this.identity = this.sequence ? [this.sequence] : this.primaryKey;
    this.expires = this.columns.find(({ field }) => field.expires);
    this.counter = counter && this.own(counter);
    this.gate = this.own(`:epoch ${epoch}`);
    this.fence = isFenced ? fenceOf(this) : 'TRUE';
  }

  /** Of a field, or of a path. */
  column(field: string): Column {
    return this.#byName.get(field) ?? (pathColumnOf(this, field) as Column);
  }

  /** One for each of its parts. */
  columnsOf({ parts }: Field): Column[] {
    return parts.map(({ name }) => this.column(name));
  }

  /** Whether it stores such a field. */
  has(field: string): boolean {
    return this.columns.includes(this.#byName.get(field) as Column);
  }

  beside(table: string): Layout {
    return this.others.find(({ name }) => name === table) as Layout;
  }

  /** The name of something that belongs to this table. */
  nameOf(part: string): string {
    return `${this.name}:${part}`;
  }

  /** The same, as SQL. */
  own(part: string): string {
    return quoted(this.namespace, this.nameOf(part));
  }

  /** The name of the index or constraint on these fields. It gives way to the counter and to what the tables share. */
  indexNameOf(index: IndexDescription): string {
    const stem = nameOfIndex(index);
    const name = this.nameOf(stem);
    return SHARED_NAMES[this.stored.format].includes(name) || stem === this.stored.counter
      ? `${name}:index`
      : name;
  }

  /** The cells of `writtenOf(columns)`, from the values of those columns as the model stores them. */
  write(values: readonly unknown[], columns = this.columns): Cell[] {
    const cells = columns.map(({ field, type, takesNull }, i): Cell => {
      const value = values[i];
      if (value === null && takesNull === false) return 'null';
      if (value === null || value === undefined) return null;
      const objection = type.objection?.(value);
      if (objection === undefined) return type.write(value);
      const message = `${this.name}.${field.name} ${objection}, which its column in PostgreSQL cannot hold.`;
      throw new RowdexError('INVALID_VALUE', message, {
        table: this.name,
        field: field.name,
        path: field.name,
      });
    });
    for (let i = 0; i < columns.length; i++)
      if (columns[i]?.undefinedFlag) cells.push(values[i] === undefined ? 't' : 'f');
    return cells;
  }
}

/** A table in format 1 has no gate, and gets that of its epoch if an upgrade only adds to it. So its statements ask which. */
function fenceOf({ namespace, name, gate, stored }: Layout): string {
  if (stored.format > 1) return `${literal(gate)}::regclass IS NOT NULL`;
  const isUnchanged = `SELECT 'pg_class' FROM ${shared(namespace, 'tables')} WHERE name = ${literal(name)} AND format = 1`;
  return `coalesce((${isUnchanged}), ${literal(gate)})::text::regclass IS NOT NULL`;
}

/** The columns, and then their flags. */
export function writtenOf(columns: readonly Column[]): Written[] {
  const flags = columns.flatMap(({ undefinedFlag: sql }) => (sql ? { sql, type: COLUMN_TYPES.boolean } : []));
  return [...columns, ...flags];
}

/** The type in which a column's values are sent to be stored. */
export function assignedType({ type }: Written): string {
  return type.assigned ?? type.name;
}

export function plainly(column: Column): Column {
  return column.plain ? { ...column, ...column.plain, fine: undefined, near: undefined } : column;
}

export function isList({ type, item }: Column): boolean {
  return type !== item;
}

export function listed(columns: readonly Column[], part: 'sql' | 'key' | 'match' | 'order' = 'sql'): string {
  return columns.map((column) => column[part]).join(', ');
}

const SEQUENCE: Column = {
  field: { name: SEQUENCE_NAME, type: 'number' },
  sql: '":order"',
  key: '":order"',
  match: '":order"',
  order: '":order"',
  type: INTEGER_TYPES.number,
  item: INTEGER_TYPES.number,
  mayBeNull: false,
  mayLackOrder: false,
  undefinedFlag: undefined,
  twin: undefined,
};

/**
 * The revision of a row's computed values, or 0 for none. A writer that has computed them gives its own with a
 * minus, which a trigger takes off. After any other write, that trigger leaves 0.
 */
export const STAMP: Column = {
  ...SEQUENCE,
  field: { name: ':computed', type: 'number' },
  sql: '":computed"',
  key: '":computed"',
  match: '":computed"',
  order: '":computed"',
};

/** Of a stored field, as SQL. */
export function columnName(field: string): string {
  return quoted(SYSTEM_COLUMNS.includes(field) ? `${field}:value` : field);
}

function columnOf(namespace: string, stored: StoredTable, field: FieldDescription): Column {
  const { name, optional, nullable, caseInsensitive, accentInsensitive, decimal } = field;
  const table = stored.description;
  const declared = resolveType(field.type, table.types);
  const list =
    typeof declared === 'object' && (declared.kind === 'array' || declared.kind === 'set')
      ? declared
      : undefined;
  const kind = decimal ? undefined : keyKindOf(list?.of ?? declared);
  const isFine = kind === 'date' && stored.fineDates.includes(name);
  const item = stored.integers.includes(name)
    ? INTEGER_TYPES[kind as 'number' | 'bigint']
    : decimal
      ? decimalType(decimal.scale)
      : COLUMN_TYPES[isFine ? 'fineDate' : (kind ?? (declared === 'bytes' ? 'bytes' : 'json'))];
  const isComputed = 'digest' in field;
  const sql = isComputed ? quoted(`${name}:computed`) : columnName(name);
  const twin =
    caseInsensitive && !accentInsensitive && stored.twins.includes(name)
      ? quoted(`${name}:lower`)
      : undefined;
  const lower = list
    ? `${shared(namespace, 'lower')}(${sql})`
    : (accentInsensitive ? withoutAccents : lowerCase)(sql);
  const key = twin ?? (caseInsensitive ? lower : sql);
  // Format 1 has no index that would serve the rounded value.
  const match = isFine && !list && stored.format > 1 ? `(${sql}::timestamptz(3))` : key;
  // NaN and invalid dates are no keys, so an indexed column needs no guard against them, and its index serves.
  const isKey = [table.primaryKey, ...table.indexes].some(({ fields }) => fields.includes(name));
  const unordered = isKey ? undefined : item.unordered;
  const holdsBoth = !isComputed && (declared === 'unknown' || (optional && nullable));
  const mayBeNull = Boolean(holdsBoth || optional || nullable || stored.unfilled.includes(name));
  return {
    field,
    sql,
    type: list && kind ? listOf(item, list.kind) : item,
    item,
    key,
    match,
    order: kind === 'string' ? inTextOrder(match) : unordered ? `NULLIF(${match}, '${unordered}')` : match,
    mayBeNull,
    mayLackOrder: mayBeNull || unordered !== undefined,
    undefinedFlag: holdsBoth ? quoted(`${name}:undefined`) : undefined,
    twin,
  };
}

function pathColumnOf(layout: Layout, name: string): Column | undefined {
  const path = pathIn(layout.description, name);
  if (path === undefined) return undefined;
  const root = layout.column(path.root.name);
  const kind = keyKindOf(path.description.type);
  const item = COLUMN_TYPES[kind ?? 'json'];
  const isKey = layout.description.indexes.some(({ fields }) => fields.includes(name));
  const sql = pathValueSql(root.json ?? root.sql, path.steps, kind);
  return {
    field: path.description,
    sql,
    type: item,
    item,
    key: sql,
    match: sql,
    order:
      kind === 'string'
        ? inTextOrder(sql)
        : item.unordered && !isKey
          ? `NULLIF(${sql}, '${item.unordered}')`
          : sql,
    mayBeNull: true,
    mayLackOrder: true,
    undefinedFlag: undefined,
    twin: undefined,
    root,
  };
}
