import { JsonValues, ValueFault } from '@rowdex/runtime/tools';
import { parseIsoDate } from '../dates.js';
import { type Fault, quoted } from '../faults.js';
import type { Cell, Header, JsonRow, Sink } from '../formats/sink.js';
import type { ImportOptions } from '../options.js';
import { CompositeKey, keyText } from './composite-key.js';
import type { DateGuess } from './date-guess.js';
import type { FieldGuess } from './draft.js';
import { Shape } from './shape.js';
import { dateGuessOf, type Elsewhere, isNaming, TextColumn } from './text-column.js';

/** Of a column that cannot be the key, this many different values are counted. */
export const MOST_COUNTED = 500;
const MOST_COLUMNS = 1000;

/** What is known of one column, or of one key of the objects. */
export class Column {
  /** `undefined` once they are too many to count. */
  values: Set<unknown> | undefined = new Set();
  hasRepeats = false;
  example: unknown;
  /** Its values so far count the rows, from 0 or from 1. */
  isRowNumber = true;
  #count = 0;

  constructor(
    readonly heading: string,
    readonly types: TextColumn | Shape,
    readonly mayBeKey: boolean,
    readonly isUnnamed = false,
  ) {}

  note(value: unknown): void {
    if (value === null || value === undefined) return;
    this.example ??= value;
    if (this.isUnnamed)
      this.isRowNumber &&=
        /^[01]$/.test(String(this.example)) && String(value) === String(Number(this.example) + this.#count++);
    const { values } = this;
    if (values === undefined) return;
    if (values.size === values.add(value).size) this.hasRepeats = true;
    if (typeof value === 'object' || (values.size > MOST_COUNTED && (this.hasRepeats || !this.mayBeKey)))
      this.values = undefined;
  }
}

/** Reads a table for which there is no model yet. */
export class Survey implements Sink {
  readonly faults: Fault[] = [];
  readonly notes: string[] = [];
  rows = 0;
  header: Header | undefined;
  compositeKey = new CompositeKey([]);
  readonly #columns = new Map<string, Column>();
  readonly #options: ImportOptions;
  readonly #mayBeKey: (heading: string) => boolean;
  readonly #values = new JsonValues(
    { name: '', fields: [], primaryKey: { fields: [] }, indexes: [] },
    parseIsoDate,
  );

  constructor(options: ImportOptions, mayBeKey: (heading: string) => boolean) {
    this.#options = options;
    this.#mayBeKey = mayBeKey;
  }

  /** Without a heading, one that is empty or only numbers the rows is none. */
  get columns(): Column[] {
    return [...this.#columns.values()]
      .filter(({ isUnnamed, example }) => !isUnnamed || example !== undefined)
      .filter(({ isUnnamed, isRowNumber }, i) => !(i === 0 && isUnnamed && isRowNumber));
  }

  beginGrid(header: Header): ReturnType<Sink['beginGrid']> {
    this.header = header;
    if (header.headings.length > MOST_COLUMNS) return this.#refuseWidth(header.line);
    const columns = header.headings.map((heading, i) => {
      const types = new TextColumn(heading, this.#options, header.delimiter);
      const column = new Column(heading, types, this.#mayBeKey(heading), header.unnamed.has(i));
      this.#columns.set(heading, column);
      return column;
    });
    this.compositeKey = new CompositeKey(header.headings);
    return (cells, line) => {
      this.rows++;
      this.compositeKey.add((i) => cells[i]);
      for (let i = 0; i < cells.length; i++) {
        const [column, given] = [columns[i] as Column, cells[i] as Cell];
        if (typeof given === 'object' && given.fault !== undefined)
          this.faults.push({ line, column: column.heading, value: given.text, message: given.fault });
        else if (given !== '') {
          const cell = plainCell(given);
          column.types.add(cell);
          column.note(column.mayBeKey ? keyText(cell) : String(cell));
        }
      }
    };
  }

  addObject(row: JsonRow, line: number): void {
    if (this.rows++ === 0) this.compositeKey = new CompositeKey(Object.keys(row));
    this.compositeKey.add((_, key) => row[key]);
    for (const key in row) {
      let column = this.#columns.get(key);
      if (column === undefined) {
        if (this.#columns.size === MOST_COLUMNS) {
          this.#refuseWidth(line);
          return;
        }
        column = new Column(key, new Shape(this.#options), this.#mayBeKey(key));
        if (isNaming(key)) column.types.dates.isPossible = false;
        this.#columns.set(key, column);
      }
      try {
        const json = row[key];
        const value = typeof json === 'string' ? json : this.#values.fromJson(json, 'unknown');
        (column.types as Shape).add(value);
        column.note(value);
      } catch (error) {
        if (!(error instanceof ValueFault)) throw error;
        this.faults.push({ line, column: key, message: error.message });
      }
    }
  }

  /** How the columns write their numbers and dates, where those that show it agree. */
  get conventions(): Elsewhere {
    const types = this.columns.map((column) => column.types);
    const numbers = types.flatMap((each) =>
      each instanceof TextColumn && each.mayBeNumber && !each.numbers.doubt(undefined)
        ? each.numbers.mark
        : [],
    );
    const isSettled = ({ dates }: { dates: DateGuess }): boolean =>
      dates.isPossible && !dates.doubt(undefined);
    const dated = types.filter(
      (each) => isSettled(each) && (each instanceof TextColumn || each.typeOf() === 'string'),
    );
    return { mark: agreed(numbers), order: agreed(dated.map(({ dates }) => dates.order)) };
  }

  guess({ types }: Column, elsewhere: Elsewhere): FieldGuess {
    if (types instanceof TextColumn) return types.guess(this.rows, elsewhere);
    const type = types.typeOf();
    const guess = (own: FieldGuess['type'], remark?: string): FieldGuess => ({
      type: own,
      optional: types.count < this.rows || types.mayBeUndefined,
      nullable: types.isNullable,
      remark,
    });
    if (type === undefined) return guess('string', 'It is null in every row.');
    const isDated = type === 'string' && types.dates.isPossible;
    return isDated
      ? dateGuessOf(types.dates, elsewhere.order, guess, (remark) => guess('string', remark))
      : guess(type);
  }

  #refuseWidth(line: number): undefined {
    const [first = ''] = this.#columns.keys();
    const hint = first && ` If keys such as ${quoted(first)} are data, put them inside an object.`;
    if (this.faults.length === 0)
      this.faults.push({ line, message: `It has more than ${MOST_COLUMNS} columns.${hint}` });
    return undefined;
  }
}

/** A number that shows a unit is an amount. One that shows zeros, dashes or a prefix is a code. */
function plainCell(cell: Cell): string | number {
  if (typeof cell !== 'object') return cell;
  return /^\d+\D+$/.test(cell.text) ? (cell.number as number) : cell.text;
}

function agreed<T>(ways: readonly (T | undefined)[]): T | undefined {
  const [only, other] = new Set(ways.filter((way) => way !== undefined));
  return other === undefined ? only : undefined;
}
