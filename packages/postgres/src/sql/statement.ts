import { RowdexError } from '@rowdex/runtime';
import type { Cell } from '../layout/layout.js';

export interface Statement {
  readonly text: string;
  /** Which result counts, where the text has several statements. By default, the last. */
  readonly resultAt?: number;
  readonly values?: readonly Cell[];
  /** Its text is one of few, so each connection keeps it prepared. */
  readonly prepare?: boolean | undefined;
  /** It may rightly take any time. */
  readonly patient?: boolean;
  /** The server refuses a text of several statements, as it always does where there are values. */
  readonly isSingle?: boolean;
}

export interface Result {
  readonly rows: Cell[][];
  readonly fields: readonly { readonly name: string; readonly dataTypeID: number }[];
  readonly rowCount: number | null;
  readonly command: string;
}

export type Run = (statement: Statement) => Promise<Result>;

/** Node fires a longer timer at once, and PostgreSQL refuses a longer timeout. */
export const LONGEST_WAIT = 2 ** 31 - 1;

/** The protocol counts parameters in 16 bits. */
export const MAX_PARAMETERS = 65_535;

/** The only way by which a value reaches a statement. */
export class Parameters {
  readonly values: Cell[] = [];

  add(text: Cell, type: string): string {
    if (this.values.length < MAX_PARAMETERS) return `$${this.values.push(text)}::${type}`;
    throw new RowdexError(
      'LIMIT_EXCEEDED',
      `A filter has more than ${MAX_PARAMETERS} values. A list for "in" counts as one.`,
    );
  }
}
