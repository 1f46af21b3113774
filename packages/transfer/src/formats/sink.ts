import type { Fault } from '../faults.js';
import type { ImportOptions } from '../options.js';

/** A workbook's cell that is more than text or a number. */
export class SheetValue {
  constructor(
    /** As it shows, such as `00501`. */
    readonly text: string,
    readonly number: number | undefined,
    /** Why it cannot be read. That only matters if its column is. */
    readonly fault?: string,
  ) {}

  toString(): string {
    return this.text;
  }
}

/** A text file has only strings. */
export type Cell = string | number | SheetValue;

/** In a field that is not text, these can only mean that there is no value. */
export const NOTHING = /^(|null|none|nil|n\/a|#n\/a|na|-|\\n)$/i;

export type JsonRow = Record<string, unknown>;

export interface Header {
  /** No two are equal. */
  readonly headings: readonly string[];
  /** The positions whose heading was made up, or may be a remark. They are columns only if they have values. */
  readonly unnamed: ReadonlySet<number>;
  readonly line: number;
  /** The names came from the caller, or were made up for a file that starts with data. */
  readonly isAbsent: boolean;
  /** `undefined` in a workbook. */
  readonly delimiter: string | undefined;
}

/** Takes the rows of one table of a file: to import them, or to find out what they are. */
export interface Sink {
  readonly faults: Fault[];
  /** What was passed over without being a fault, for the user to see. */
  readonly notes: string[];
  /** Absent where there is no model yet. It gives `null` for a heading that is to be left out. */
  readonly fieldOf?: (heading: string) => object | null | undefined;
  /** In the order in which an export has them. */
  readonly fieldNames?: readonly string[];
  /** Its primary key may repeat. */
  readonly isBag?: boolean;
  /** What `_id` is in the table, if a field has exactly that name. Otherwise it marks a row of MongoDB's or NeDB's. */
  readonly ownId?: 'key' | 'field' | undefined;
  /** Whether a heading's field can hold this JSON as it stands. */
  takes?(heading: string, json: unknown): boolean;
  /** Returns what takes each row, unless it has found a fault. */
  beginGrid(header: Header): ((cells: readonly Cell[], line: number) => void) | undefined;
  /** The `spare` keys are the file format's own, and need no field. */
  addObject(row: JsonRow, line: number, spare: readonly string[]): void;
}

/** What a file calls its table, when that says nothing of the rows. */
export const ANY_ROWS =
  /(^|\.)(data|items|rows|records|results?|values?|list|features|docs|(sheet|tabelle|feuil|hoja) ?\d*)$/i;

/** One table of a file. */
export interface Part {
  /** The sheet's name, or the path to the rows. A file that is one table has none. */
  readonly name: string | undefined;
  readonly kind: 'text' | 'json' | 'sheet';
  /** It is not chosen unless it is named. */
  readonly isMinor: boolean;
  /** A workbook's tab that can have no cells. */
  readonly isChart?: boolean;
  read(sink: Sink, options: ImportOptions): Promise<void>;
}
