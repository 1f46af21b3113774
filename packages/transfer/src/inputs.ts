import { JsonValues, Refusal, ValueCopier, ValueFault } from '@rowdex/runtime/tools';
import { settleAll } from './conventions.js';
import { parseIsoDate } from './dates.js';
import { AmbiguousValue, type Fault, quoted } from './faults.js';
import { Deferred, EXPLICITLY_UNDEFINED, FieldReader, type Reading, readingOf } from './field-reader.js';
import { type Cell, type Header, type JsonRow, SheetValue, type Sink } from './formats/sink.js';
import { Headings } from './headings.js';
import type { ImportOptions } from './options.js';
import type { Table } from './tables.js';

export type Input = Record<string, unknown>;

/** The rows of a file as they are read, and the faults found so far. */
export class Inputs implements Sink {
  readonly rows: (Input | undefined)[] = [];
  /** For each row. */
  readonly lines: number[] = [];
  readonly faults: Fault[] = [];
  readonly notes: string[] = [];
  /** The rows that spell out a missing value in a field that has a default. */
  readonly whole = new WeakSet<Input>();
  /** The heading that each field was found under. */
  readonly columns = new Map<string, string>();
  readonly headings: Headings;
  readonly readers: ReadonlyMap<string, FieldReader>;
  readonly reading: Reading;
  readonly fieldNames: readonly string[];
  readonly isBag: boolean;
  readonly ownId: Sink['ownId'];
  /** For each key of the objects so far: `null` if it is left out, and `undefined` if it is a fault. */
  readonly #byKey = new Map<string, FieldReader | null | undefined>();
  readonly #Input = inputClass();
  readonly #withNaN = new Set<FieldReader>();
  readonly #ambiguous = new Set<FieldReader>();

  constructor(
    readonly table: Table,
    options: ImportOptions,
  ) {
    const { description, codecs } = table;
    this.fieldNames = description.fields.map(({ name }) => name);
    this.isBag = description.kind !== undefined;
    if (description.fields.some(({ name }) => name === '_id'))
      this.ownId = description.primaryKey.fields.join() === '_id' ? 'key' : 'field';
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

  readonly fieldOf = (heading: string): object | null | undefined => this.headings.fieldOf(heading);

  takes(heading: string, json: unknown): boolean {
    const type = this.headings.fieldOf(heading)?.type;
    if (type === undefined) return false;
    try {
      const value = this.reading.values.fromJson(json, type);
      return !(new ValueCopier(this.table.description.types).copy(value, type) instanceof Refusal);
    } catch (error) {
      if (error instanceof ValueFault) return false;
      throw error;
    }
  }

  beginGrid({ headings, line, delimiter, isAbsent }: Header): ReturnType<Sink['beginGrid']> {
    const { faults, columns } = this;
    // A file with decimal commas is hardly ever separated by commas too.
    this.reading.usualDecimal = delimiter === ',' ? '.' : undefined;
    this.reading.hasEscapes = delimiter !== undefined;
    const fitsNothing = !isAbsent && headings.every((column) => !this.headings.fieldOf(column));
    if (fitsNothing)
      faults.push({
        line,
        message:
          'No heading matches a field. If the file has no header, name its columns with the columns option (--columns a,b,c).',
      });
    const readers = headings.map((column) => {
      const field = this.headings.fieldOf(column);
      if (field === null) return undefined;
      if (field === undefined)
        return void faults.push({ line, column, message: this.headings.unmatched(column) });
      const other = columns.get(field.name);
      if (other !== undefined)
        faults.push({ line, column, message: `The column ${quoted(other)} stands for ${field.name} too.` });
      columns.set(field.name, column);
      return this.readers.get(field.name);
    });
    const { fields, primaryKey } = this.table.description;
    for (const { name, optional, nullable, defaulted } of fields) {
      const isGenerated = primaryKey.generate !== undefined && primaryKey.fields.includes(name);
      if (columns.has(name) || optional || nullable || defaulted || isGenerated) continue;
      faults.push({
        line,
        message: `No column stands for ${name}, which every row needs. Name one with the map option (--map "Heading=${name}").`,
      });
    }
    if (faults.length > 0) return undefined;
    return (cells, at) => {
      const row = this.#begin(at);
      for (let i = 0; i < cells.length; i++) {
        const reader = readers[i];
        if (reader) this.#set(row, reader, cells[i], false);
      }
    };
  }

  addObject(object: JsonRow, line: number, spare: readonly string[]): void {
    const row = this.#begin(line);
    for (const column in object) {
      if (!this.#byKey.has(column))
        this.#byKey.set(column, this.#readerOfKey(column, object[column], line, spare));
      const reader = this.#byKey.get(column);
      if (reader && Object.hasOwn(row, reader.field.name))
        this.faults.push({ line, column, message: `Another key stands for ${reader.field.name} too.` });
      else if (reader) this.#set(row, reader, object[column], true);
      else if (reader === undefined) this.rows[this.rows.length - 1] = undefined;
    }
  }

  #readerOfKey(
    column: string,
    value: unknown,
    line: number,
    spare: readonly string[],
  ): FieldReader | null | undefined {
    const field = this.headings.fieldOf(column);
    if (field) this.columns.set(field.name, column);
    if (field !== undefined) return field && this.readers.get(field.name);
    if (!spare.includes(column))
      return void this.faults.push({
        line,
        column,
        value: textOf(value),
        message: this.headings.unmatched(column),
      });
    this.notes.push(`Passed over ${quoted(column)}, which matches no field.`);
    return null;
  }

  #begin(line: number): Input {
    const row = new this.#Input();
    this.rows.push(row);
    this.lines.push(line);
    return row;
  }

  /** Sets a field of the row that was begun last, from a cell or, with `isJson`, a JSON value. */
  #set(row: Input, reader: FieldReader, cell: unknown, isJson: boolean): void {
    const { name } = reader.field;
    try {
      const value = isJson ? reader.fromJson(cell) : reader.fromCell(cell as Cell);
      row[name] = value === EXPLICITLY_UNDEFINED ? undefined : value;
      if (value === EXPLICITLY_UNDEFINED) this.whole.add(row);
      else if (value instanceof Deferred) this.#defer(value, row, this.rows.length - 1, reader, cell);
      else if (Number.isNaN(value)) this.#noteNaN(reader);
    } catch (error) {
      this.#refuse(error, this.rows.length - 1, name, cell);
    }
  }

  finish(): void {
    const readers = [...this.readers.values()];
    settleAll(readers.flatMap((reader) => reader.conventions));
    for (const { field, unitsRead } of readers)
      if (unitsRead !== undefined)
        this.notes.push(`The numbers for ${field.name} were read as ${unitsRead}.`);
    const { generate, fields } = this.table.description.primaryKey;
    if (generate === 'increment') this.#putKeylessLast(fields[0] as string);
    for (const heading of this.rows.length > 0 ? this.headings.unused : [])
      this.notes.push(
        `The map option (--map) names the column ${quoted(heading)}, which the file does not have.`,
      );
  }

  #noteNaN(reader: FieldReader): void {
    if (this.#withNaN.size === this.#withNaN.add(reader).size) return;
    const { name } = reader.field;
    this.notes.push(
      `Line ${this.lines.at(-1)} has NaN for ${name}, which is stored as that number and not as a missing value.`,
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

/** Its instances are plain objects. V8 gives them room for exactly the fields that the first few get, where `{}` would grow. */
function inputClass(): new () => Input {
  function Made(): void {}
  Made.prototype = Object.prototype;
  return Made as unknown as new () => Input;
}

export function textOf(value: unknown): string {
  if (typeof value !== 'object' || value === null || value instanceof SheetValue) return String(value);
  if ('$bigint' in value) return String(value.$bigint);
  try {
    return value instanceof Date
      ? value.toISOString()
      : JSON.stringify(value, (_, item) => (typeof item === 'bigint' ? String(item) : item));
  } catch {
    return '...';
  }
}
