import { ValueFault } from '@rowdex/runtime/tools';

/** Something in a file that keeps it from being imported. */
export interface Fault {
  /** From 1. Absent for the file as a whole. */
  readonly line?: number | undefined;
  /** The column's heading, or the key in JSON. */
  readonly column?: string | undefined;
  readonly value?: string | undefined;
  readonly message: string;
}

export const MAX_FAULTS = 20;

/** In characters. It is what the largest row takes as base64. */
export const MAX_ROW_TEXT = 86 * 2 ** 20;
export const TOO_LONG = 'It is longer than any row can be. A row may take 64 MiB.';

/** Nothing has been imported. The message lists the faults. */
export class ImportError extends Error {
  override readonly name = 'ImportError';
  readonly code = 'IMPORT_FAILED';
  /** The first twenty, by line. */
  readonly faults: readonly Fault[];
  /** The list is full, so the file may have more. */
  readonly mayHaveMore: boolean;

  constructor(file: string, faults: readonly Fault[]) {
    const first = faults.toSorted((a, b) => (a.line ?? 0) - (b.line ?? 0)).slice(0, MAX_FAULTS);
    super(first.map((fault) => describe(file, fault)).join('\n'));
    this.faults = first;
    this.mayHaveMore = first.length === MAX_FAULTS;
  }
}

/** A value that can be read in two ways, which nothing in the file settles. */
export class AmbiguousValue extends ValueFault {}

export function quoted(text: string): string {
  return JSON.stringify(text.length > 60 ? `${text.slice(0, 60)}...` : text);
}

function describe(file: string, { line, column, value, message }: Fault): string {
  const place = [
    line === undefined ? file : `${file}, line ${line}`,
    column !== undefined && `column ${quoted(column)}`,
    value !== undefined && `value ${quoted(value)}`,
  ];
  return `${place.filter(Boolean).join(', ')}: ${message}`;
}
