import { RowdexError } from '@rowdex/runtime';
import { type Field, showValue } from '@rowdex/runtime/tools';
import { type Cell, type Column, type Layout, type Written, writtenOf } from './layout.js';

/** How some of a table's fields get from the server to Node. Those that name a row are always among them. */
export class Reading {
  readonly columns: readonly Column[];
  /** The columns that give the cells, flags included. */
  readonly sources: readonly Written[];
  /** Named apart from every column, since ORDER BY would take an output's name before a column's. */
  readonly outputs: string;
  readonly #layout: Layout;
  /** Where each column's value stands among a row's. */
  readonly #positions: readonly number[];
  readonly #width: number;

  constructor(layout: Layout, isWanted: (column: Column) => boolean = () => true) {
    const all = layout.sequence ? [...layout.columns, layout.sequence] : layout.columns;
    const naming = [...layout.primaryKey, ...layout.identity];
    this.#layout = layout;
    this.columns = all.filter((column) => naming.includes(column) || isWanted(column));
    this.#positions = this.columns.map((column) => all.indexOf(column));
    this.#width = all.length;
    this.sources = writtenOf(this.columns);
    // The owner of a table may widen a column under a prepared statement.
    const cell = ({ sql, type }: Written): string =>
      layout.existing ? `(${type.select(sql)})::text` : type.select(sql);
    const outputs = this.sources.map((source, i) => `${cell(source)} AS ":${i}"`);
    // A prepared statement cannot serve columns of other types, so they are part of its text.
    this.outputs = `${outputs.join(', ')} /* ${this.columns.map(({ type }) => type.name).join()} */`;
  }

  /** Of these fields, or of all. A path needs the field that it leads into, and a computed field needs all. */
  static of(layout: Layout, fields: readonly Field[] | undefined): Reading {
    return new Reading(
      layout,
      ({ field }) =>
        fields?.some(
          (each) => each.isComputed || each.parts.some((part) => (part.root ?? part).name === field.name),
        ) ?? true,
    );
  }

  get isWhole(): boolean {
    return this.columns.length === this.#width;
  }

  /** A row's values as the model stores them, with gaps for the other fields. */
  read(cells: readonly Cell[]): unknown[] {
    const { columns } = this;
    const values = new Array<unknown>(this.#width);
    let [at, flag] = [0, columns.length];
    try {
      for (; at < columns.length; at++) {
        const { field, type, undefinedFlag } = columns[at] as Column;
        const isUndefined = undefinedFlag
          ? cells[flag++]?.[0] === 't'
          : !field.nullable && field.type !== 'unknown';
        const cell = cells[at] as Cell;
        values[this.#positions[at] as number] =
          cell !== null ? type.read(cell) : isUndefined ? undefined : null;
      }
    } catch (cause) {
      const field = (columns[at] as Column).field.name;
      throw this.misfit(
        cells,
        field,
        `${this.#layout.name}.${field} cannot be ${showValue(cells[at])}.`,
        cause,
      );
    }
    return values;
  }

  /** The error for a stored value that is outside its field's type. */
  misfit(cells: readonly Cell[], field: string | undefined, problem: string, cause?: unknown): RowdexError {
    const { name: table, primaryKey } = this.#layout;
    const key = primaryKey.map((column) => {
      const cell = cells[this.columns.indexOf(column)] as string;
      try {
        return `${column.field.name} ${showValue(column.type.read(cell))}`;
      } catch {
        return `${column.field.name} ${showValue(cell)}`;
      }
    });
    const remedy = this.#layout.existing
      ? 'Give the field a type that can hold it.'
      : 'SQL or a newer version of the model has written it. Mend it in SQL, or run that version.';
    const message = `The row of ${table} with ${key.join(' and ')} does not fit its model: ${problem} ${remedy}`;
    return new RowdexError('SCHEMA_MISMATCH', message, { table, field, path: field, cause });
  }
}
