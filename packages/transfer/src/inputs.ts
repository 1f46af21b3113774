import { JsonValues, ValueFault } from '@rowdex/runtime/engine';
import { settleAll } from './conventions.js';
import { parseIsoDate } from './dates.js';
import { AmbiguousValue, type Fault, MAX_FAULTS, quoted } from './faults.js';
import { Deferred, EXPLICITLY_UNDEFINED, FieldReader, type Reading, readingOf } from './field-reader.js';
import { Headings } from './headings.js';
import type { ImportOptions } from './options.js';
import type { Table } from './tables.js';

export type Input = Record<string, unknown>;

/** The rows of a file as they are read, and the faults found so far. */
export class Inputs {
  readonly rows: (Input | undefined)[] = [];
  /** For each row. */
  readonly lines: number[] = [];
  readonly faults: Fault[] = [];
  /** What was passed over without being a fault, for the user to see. */
  readonly notes: string[] = [];
  /** The rows that spell out a missing value in a field that has a default. */
  readonly whole = new WeakSet<Input>();
  /** The heading that each field was found under. */
  readonly columns = new Map<string, string>();
  readonly headings: Headings;
  readonly readers: ReadonlyMap<string, FieldReader>;
  readonly reading: Reading;
  readonly #ambiguous = new Set<FieldReader>();

  constructor(
    readonly table: Table,
    options: ImportOptions,
  ) {
    const { description, codecs } = table;
    this.headings = new Headings(description, options.map);
    this.reading = readingOf(new JsonValues(description, parseIsoDate), options);
    this.readers = new Map(
      description.fields.map((field) => [
        field.name,
        new FieldReader(field, codecs.get(field.name), this.reading),
      ]),
    );
    for (const message of this.headings.mapFaults) this.faults.push({ message });
  }

  get isFull(): boolean {
    return this.faults.length >= MAX_FAULTS;
  }

  begin(line: number): Input {
    const row: Input = {};
    this.rows.push(row);
    this.lines.push(line);
    return row;
  }

  /** Sets a field of the row that was begun last, from a cell's text or, with `isJson`, a JSON value. */
  set(row: Input, reader: FieldReader, cell: unknown, isJson: boolean): void {
    const { name } = reader.field;
    try {
      const value = isJson ? reader.fromJson(cell) : reader.fromCell(cell as string);
      row[name] = value === EXPLICITLY_UNDEFINED ? undefined : value;
      if (value === EXPLICITLY_UNDEFINED) this.whole.add(row);
      else if (value instanceof Deferred) this.#defer(value, row, this.rows.length - 1, reader, cell);
    } catch (error) {
      this.#refuse(error, this.rows.length - 1, name, cell);
    }
  }

  finish(): void {
    settleAll([...this.readers.values()].map((reader) => reader.convention));
    const { generate, fields } = this.table.description.primaryKey;
    if (generate === 'increment') this.#putKeylessLast(fields[0] as string);
    for (const heading of this.rows.length > 0 ? this.headings.unused : [])
      this.notes.push(
        `The map option (--map) names the column ${quoted(heading)}, which the file does not have.`,
      );
  }

  /** So that no generated key is one that a later row brings. */
  #putKeylessLast(key: string): void {
    const keyless: [Input, number][] = [];
    let kept = 0;
    for (const [i, row] of this.rows.entries()) {
      const line = this.lines[i] as number;
      if (row !== undefined && row[key] === undefined) keyless.push([row, line]);
      else this.#place(kept++, row, line);
    }
    for (const [row, line] of keyless) this.#place(kept++, row, line);
  }

  #place(position: number, row: Input | undefined, line: number): void {
    this.rows[position] = row;
    this.lines[position] = line;
  }

  #defer(deferred: Deferred, row: Input, position: number, reader: FieldReader, cell: unknown): void {
    deferred.whenSettled((read) => {
      try {
        row[reader.field.name] = read();
      } catch (error) {
        const isAmbiguous = error instanceof AmbiguousValue;
        // One option settles a whole column, so its first such cell speaks for the rest.
        if (isAmbiguous && this.#ambiguous.has(reader)) this.rows[position] = undefined;
        else this.#refuse(error, position, reader.field.name, cell);
        if (isAmbiguous) this.#ambiguous.add(reader);
      }
    });
  }

  #refuse(error: unknown, position: number, field: string, cell: unknown): void {
    if (!(error instanceof ValueFault)) throw error;
    this.rows[position] = undefined;
    this.faults.push({
      line: this.lines[position],
      column: this.columns.get(field),
      value: textOf(cell),
      message: error.message,
    });
  }
}

export function textOf(value: unknown): string {
  if (typeof value !== 'object' || value === null) return String(value);
  if ('$bigint' in value) return String(value.$bigint);
  try {
    return value instanceof Date
      ? value.toISOString()
      : JSON.stringify(value, (_, item) => (typeof item === 'bigint' ? String(item) : item));
  } catch {
    return '...';
  }
}
