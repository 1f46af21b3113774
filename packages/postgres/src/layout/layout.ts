import { type FieldDescription, RowdexError, type TableDescription } from '@rowdex/runtime';
import { indexName, keyKindOf, resolveType, SEQUENCE_NAME } from '@rowdex/runtime/internal';
import { COLUMN_TYPES, type ColumnType, listOf } from './column-types.js';
import { quoted, SHARED_NAMES } from './names.js';
import { inTextOrder } from './text-order.js';

export type Cell = string | null;

export interface Column {
  readonly field: FieldDescription;
  readonly sql: string;
  readonly type: ColumnType;
  /** The type of the value, or for a list, of each item. */
  readonly item: ColumnType;
  /** What equality tests: the column, or the generated one that has it in lower case. */
  readonly key: string;
  /** What ranges and order use. It is NULL where the value has no order. */
  readonly order: string;
  readonly mayBeNull: boolean;
  /** Whether `order` can be NULL. */
  readonly mayLackOrder: boolean;
  /** The column that tells `undefined` from `null`, where the field can hold both. */
  readonly undefinedFlag: string | undefined;
}

const SYSTEM_COLUMNS = ['tableoid', 'xmin', 'cmin', 'xmax', 'cmax', 'ctid'];

/** How a table's rows lie in PostgreSQL. It needs no model, so it also reads a table whose model has changed. */
export class Layout {
  readonly sql: string;
  /** In the order of the fields. */
  readonly columns: readonly Column[];
  /** Keeps a bag's rows apart, and in insertion order. */
  readonly sequence: Column | undefined;
  readonly primaryKey: readonly Column[];
  /** The columns that tell rows apart. */
  readonly identity: readonly Column[];
  readonly expires: Column | undefined;
  /** The columns that `write` gives cells for. */
  readonly written: readonly { readonly sql: string; readonly type: ColumnType }[];
  /** The expressions whose cells `read` takes. */
  readonly selected: readonly string[];
  /** The same, for a trigger. */
  readonly announced: readonly string[];
  /** Whether a counter generates its keys. */
  readonly isCounted: boolean;
  readonly #byName: ReadonlyMap<string, Column>;

  constructor(
    readonly namespace: string,
    readonly description: TableDescription,
  ) {
    this.sql = quoted(namespace, description.name);
    this.columns = description.fields.map((field) => columnOf(description, field));
    this.sequence = description.kind && SEQUENCE;
    const all = this.sequence ? [...this.columns, this.sequence] : this.columns;
    this.#byName = new Map(all.map((column) => [column.field.name, column]));
    this.primaryKey = description.primaryKey.fields.map((name) => this.column(name));
    this.identity = this.sequence ? [this.sequence] : this.primaryKey;
    this.isCounted = description.primaryKey.generate === 'increment';
    this.expires = this.columns.find(({ field }) => field.expires);
    const flags = this.columns.flatMap(({ undefinedFlag: sql }) =>
      sql ? { sql, type: COLUMN_TYPES.boolean } : [],
    );
    this.written = [...this.columns, ...flags];
    this.selected = [...all, ...flags].map(({ sql, type }) => type.select(sql));
    this.announced = [...all, ...flags].map(({ sql, type }) => (type.announced ?? type).select(sql));
  }

  column(field: string): Column {
    return this.#byName.get(field) as Column;
  }

  /** The name of something that belongs to this table. */
  nameOf(part: string): string {
    return `${this.description.name}:${part}`;
  }

  /** The name of the index or constraint on these fields. It gives way to the counter and to the catalogue. */
  indexNameOf(fields: readonly string[]): string {
    const name = this.nameOf(indexName(fields));
    const isTaken = SHARED_NAMES.includes(name) || (this.isCounted && name === this.nameOf('counter'));
    return isTaken ? `${name}:index` : name;
  }

  /** Takes a row's values as the model stores them. */
  write(values: readonly unknown[]): Cell[] {
    const cells = this.columns.map(({ field, type }, i): Cell => {
      const value = values[i];
      if (value === null || value === undefined) return null;
      const objection = type.objection?.(value);
      if (objection === undefined) return type.write(value);
      const table = this.description.name;
      const message = `${table}.${field.name} ${objection}, which PostgreSQL cannot hold.`;
      throw new RowdexError('INVALID_VALUE', message, { table, field: field.name, path: field.name });
    });
    for (const [i, column] of this.columns.entries())
      if (column.undefinedFlag) cells.push(values[i] === undefined ? 't' : 'f');
    return cells;
  }

  /** Gives a row's values as the model stores them. */
  read(cells: readonly Cell[], from: 'selected' | 'announced' = 'selected'): unknown[] {
    const { columns, sequence } = this;
    let flag = columns.length + (sequence ? 1 : 0);
    const values = new Array<unknown>(flag);
    for (let i = 0; i < columns.length; i++) {
      const { field, type, undefinedFlag } = columns[i] as Column;
      const isUndefined = undefinedFlag ? cells[flag++]?.[0] === 't' : !field.nullable;
      const cell = cells[i] as Cell;
      const reading = from === 'announced' ? (type.announced ?? type) : type;
      values[i] = cell !== null ? reading.read(cell) : isUndefined ? undefined : null;
    }
    if (sequence) values[columns.length] = Number(cells[columns.length]);
    return values;
  }
}

const SEQUENCE: Column = {
  field: { name: SEQUENCE_NAME, type: 'number' },
  sql: '":order"',
  key: '":order"',
  order: '":order"',
  type: COLUMN_TYPES.sequence,
  item: COLUMN_TYPES.sequence,
  mayBeNull: false,
  mayLackOrder: false,
  undefinedFlag: undefined,
};

function columnOf(table: TableDescription, field: FieldDescription): Column {
  const declared = resolveType(field.type, table.types);
  const list =
    typeof declared === 'object' && (declared.kind === 'array' || declared.kind === 'set')
      ? declared
      : undefined;
  const kind = keyKindOf(list?.of ?? declared);
  const item = COLUMN_TYPES[kind ?? (declared === 'bytes' ? 'bytes' : 'json')];
  const sql = quoted(SYSTEM_COLUMNS.includes(field.name) ? `${field.name}:value` : field.name);
  const key = field.caseInsensitive ? quoted(`${field.name}:lower`) : sql;
  // NaN and invalid dates are no keys, so an indexed column needs no guard against them, and its index serves.
  const isKey = [table.primaryKey, ...table.indexes].some(({ fields }) => fields.includes(field.name));
  const unordered = isKey ? undefined : kind === 'number' ? 'NaN' : kind === 'date' ? 'infinity' : undefined;
  const holdsBoth = declared === 'unknown' || (field.optional && field.nullable);
  const mayBeNull = Boolean(holdsBoth || field.optional || field.nullable);
  return {
    field,
    sql,
    type: list && kind ? listOf(item, list.kind) : item,
    item,
    key,
    order: kind === 'string' ? inTextOrder(key) : unordered ? `NULLIF(${key}, '${unordered}')` : key,
    mayBeNull,
    mayLackOrder: mayBeNull || unordered !== undefined,
    undefinedFlag: holdsBoth ? quoted(`${field.name}:undefined`) : undefined,
  };
}
