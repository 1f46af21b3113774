import { type Fault, MAX_FAULTS, quoted } from '../faults.js';
import { type Columns, type GridStart, numbered } from './columns.js';
import type { Sink } from './sink.js';
import { others, Tally } from './tally.js';

export const QUOTE_IT = 'A cell that holds the delimiter must be in quotes.';

/** The cells in none of a table's columns. They are remarks, unless they stand among those, or may have been shifted. */
export class Strays {
  readonly #start: GridStart;
  readonly #columns: Columns;
  readonly #sink: Sink;
  /** By position, with the first of each. */
  readonly #remarks = new Map<number, { readonly value: string; readonly tally: Tally }>();

  constructor(start: GridStart, columns: Columns, sink: Sink) {
    this.#start = start;
    this.#columns = columns;
    this.#sink = sink;
    for (const position of columns.remarks) this.add(position, start.cells[position] as string, start.line);
  }

  add(position: number, value: string, line: number): void {
    const [{ cells, isAbsent, delimiter }, { span, remarks }] = [this.#start, this.#columns];
    // The caller has left this column out.
    if (isAbsent && position < cells.length) return;
    const isAmong = position > span[0] && position < span[1] && !remarks.includes(position);
    if (isAmong || (delimiter !== undefined && position >= cells.length)) {
      const { faults } = this.#sink;
      if (faults.at(-1)?.line !== line) faults.push(this.#unheaded(position, value, line));
      return;
    }
    if (!this.#remarks.has(position)) this.#remarks.set(position, { value, tally: new Tally() });
    this.#remarks.get(position)?.tally.add(line);
  }

  /** A spreadsheet writes as many cells on every line. In a text that `isRagged`, a cell next to the table has been shifted there. */
  report(isRagged: boolean): void {
    const { notes, faults } = this.#sink;
    for (const [i, [position, { value, tally }]] of [...this.#remarks].entries()) {
      const remedy = `import it with the map option (--map "${numbered(position)}=field").`;
      const [line = 0] = tally.lines;
      if (isRagged && position === this.#columns.span[1] + 1)
        faults.push(this.#unheaded(position, value, line));
      else if (position === 0 && line !== this.#start.line)
        notes.push(`Passed over the first column, which has no heading. To keep it, ${remedy}`);
      else if (i < MAX_FAULTS)
        notes.push(
          `Passed over ${quoted(value)} on line ${line}, beside the table${others(tally.count)}. To keep its column, ${remedy}`,
        );
    }
    if (this.#remarks.size > MAX_FAULTS)
      notes.push(`Passed over cells in ${this.#remarks.size - MAX_FAULTS} more columns beside the table.`);
  }

  #unheaded(position: number, value: string, line: number): Fault {
    const name = numbered(position);
    const advice = [
      `Cell ${position + 1} has no heading.`,
      this.#start.delimiter !== undefined && QUOTE_IT,
      position < this.#start.cells.length &&
        `Give it a field with the map option (--map "${name}=field"), or leave it out (--map "${name}=").`,
    ];
    return { line, value, message: advice.filter(Boolean).join(' ') };
  }
}
