import type { ImportOptions } from '../../options.js';
import { aboveHeader, findHeader, MAX_TITLE_ROWS, noHeader } from '../find-header.js';
import { Grid } from '../grid.js';
import type { Sink } from '../sink.js';
import type { Merge, SheetRow } from './rows.js';

/** Finds the table among a sheet's rows. It holds back only the first few, until the header is known. */
export class SheetTable {
  readonly #sink: Sink;
  readonly #options: ImportOptions;
  readonly #first: SheetRow[] = [];
  readonly #doubts = new Map<string, number>();
  #grid: Grid | undefined;
  #top = 0;
  /** Of the first row below the header. */
  #firstLine = Number.POSITIVE_INFINITY;

  constructor(sink: Sink, options: ImportOptions) {
    this.#sink = sink;
    this.#options = options;
  }

  get wantsMore(): boolean {
    return this.#grid?.wantsMore ?? this.#first.length < MAX_TITLE_ROWS;
  }

  add(row: SheetRow): void {
    const { line, cells, positions, doubt } = row;
    if (line < (this.#options.headerLine ?? 0) || !this.wantsMore) return;
    if (this.#grid === undefined) {
      if (this.#first.push(row) === MAX_TITLE_ROWS) this.#begin();
      return;
    }
    this.#grid.add(cells, line, positions);
    this.#firstLine = Math.min(this.#firstLine, line);
    if (doubt !== undefined && !this.#doubts.has(doubt) && this.#doubts.size < 10)
      this.#doubts.set(doubt, line);
  }

  end(merges: readonly Merge[]): void {
    if (this.#grid === undefined && this.wantsMore) this.#begin();
    if (this.#grid === undefined) return;
    this.#grid.end();
    const [{ notes }, { lastLine }] = [this.#sink, this.#grid];
    for (const [doubt, line] of this.#doubts) notes.push(`Line ${line} ${doubt}`);
    const top = this.#top;
    const [, foot] = merges.find(([first, last]) => first <= top && last >= this.#firstLine) ?? [];
    if (foot)
      notes.push(
        `Line ${this.#firstLine} is merged with the header, but counts as a row. If it has headings, give the headerLine option (--header-line ${foot}), and name the columns with --columns.`,
      );
    const [merged] = merges.find(([first]) => first > top && first <= lastLine) ?? [];
    if (merged) notes.push(`Line ${merged} has merged cells. Only the first of those holds the value.`);
  }

  #begin(): void {
    const [sink, options] = [this.#sink, this.#options];
    // One empty row stands for any number of them.
    const lines = this.#first.flatMap((row, i) => {
      const own = { line: row.line, texts: textsOf(row) };
      const before = this.#first[i - 1]?.line ?? (options.headerLine ?? 1) - 1;
      return row.line > before + 1 ? [{ line: before + 1, texts: [] }, own] : [own];
    });
    const rows = lines.map(({ texts }) => texts);
    const { row: top, columns } = findHeader([rows], sink, options);
    const cells = columns ?? rows[top] ?? [];
    if (!cells.some(Boolean) || !rows.some((texts) => texts.some(Boolean))) {
      sink.faults.push(noHeader(options));
      return;
    }
    for (const { line, texts } of options.headerLine ? [] : lines.slice(0, top))
      if (texts.some(Boolean)) sink.notes.push(aboveHeader(line, texts.filter(Boolean).join(' ')));
    const line = lines[top]?.line ?? Number.POSITIVE_INFINITY;
    const below = rows.slice(columns ? top : top + 1);
    const isAbsent = columns !== undefined;
    this.#top = isAbsent ? line - 1 : line;
    this.#grid = new Grid({ cells, line, below, isAbsent, delimiter: undefined }, sink, options);
    for (const row of this.#first) if (row.line > this.#top) this.add(row);
  }
}

function textsOf({ cells, positions }: SheetRow): string[] {
  const texts = new Array<string>(positions.reduce((a, b) => Math.max(a, b)) + 1).fill('');
  for (const [i, position] of positions.entries()) texts[position] = String(cells[i]).trim();
  return texts;
}
