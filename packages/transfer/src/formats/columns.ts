// Which columns belong to a table, and which only hold remarks beside it.
import type { Header, Sink } from './sink.js';

/** Further right than this, a sheet's column is only considered if the first rows have something in it. */
const NEAR = 256;

export interface GridStart extends Pick<Header, 'line' | 'isAbsent' | 'delimiter'> {
  /** The header's cells, or the names for a file that has none. */
  readonly cells: readonly string[];
  /** The first rows of the table. */
  readonly below: readonly (readonly string[])[];
}

export interface Columns extends Pick<Header, 'headings' | 'unnamed'> {
  /** For each heading, its position in the file. */
  readonly positions: readonly number[];
  /** The positions of the header's cells that are remarks. */
  readonly remarks: readonly number[];
  /** The positions that are the table's, but are not read: those that the caller leaves out, and the names of rows. */
  readonly unread: readonly number[];
  /** The positions of the first and the last heading that the file has. */
  readonly span: readonly [number, number];
}

export function numbered(position: number): string {
  return `Column ${position + 1}`;
}

export function columnsOf({ cells, below, isAbsent, delimiter }: GridStart, { fieldOf }: Sink): Columns {
  const rows = below.filter((row) => row.some(Boolean));
  const filledAt = (position: number): number => rows.reduce((sum, row) => sum + (row[position] ? 1 : 0), 0);
  const isFull = (position: number): boolean => 2 * filledAt(position) > Math.max(2, rows.length);
  const headed = cells.flatMap((cell, i) => (cell === '' ? [] : i));

  // Empty columns part the header into runs. The longest is the table's, and any other may be a remark.
  const runs: number[][] = [];
  for (const i of headed) {
    if (runs.length === 0 || (cells[i - 1] === '' && !isFull(i - 1))) runs.push([]);
    runs.at(-1)?.push(i);
  }
  const longest = runs.reduce((a, b) => (b.length > a.length ? b : a), []);
  const isRemark = (i: number): boolean =>
    fieldOf ? fieldOf(cells[i] as string) === undefined && !isFull(i) : rows.length > 0 && filledAt(i) === 0;
  const remarks = isAbsent ? [] : runs.filter((run) => run !== longest && run.every(isRemark)).flat();
  const named = new Set(headed);
  for (const i of remarks) named.delete(i);
  const [first = 0, last = -1] = [[...named][0], [...named].at(-1)];

  const isTaken = (i: number): boolean => {
    // Without a model, what looks like a remark may head a column whose values start further down.
    if (named.has(i) || (!fieldOf && cells[i])) return true;
    if (isAbsent || (delimiter === undefined && i >= NEAR && filledAt(i) === 0)) return false;
    if (fieldOf) return fieldOf(numbered(i)) !== undefined;
    return i < (headed.at(-1) ?? -1) || isFull(i);
  };
  const width = Math.max(
    cells.length,
    ...(delimiter === undefined ? [NEAR, ...rows.map((row) => row.length)] : []),
  );
  const positions = Array.from({ length: width }, (_, i) => i).filter(isTaken);
  return {
    positions,
    headings: distinct(positions.map((i) => ((named.has(i) || !fieldOf) && cells[i]) || numbered(i))),
    unnamed: new Set(positions.flatMap((position, i) => (named.has(position) ? [] : i))),
    remarks,
    unread: cells.flatMap((cell, i) =>
      cell === '' && !isTaken(i) && (isAbsent || (i === 0 && 2 * filledAt(i) > rows.length)) ? i : [],
    ),
    span: [first, last],
  };
}

function distinct(headings: readonly string[]): string[] {
  const [taken, seen] = [new Set(headings), new Map<string, number>()];
  return headings.map((heading) => {
    let count = (seen.get(heading) ?? 0) + 1;
    while (count > 1 && taken.has(`${heading} (${count})`)) count++;
    seen.set(heading, count);
    return count === 1 ? heading : `${heading} (${count})`;
  });
}
