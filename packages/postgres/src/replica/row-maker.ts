import { RowdexError } from '@rowdex/runtime';
import type { Row } from '@rowdex/runtime/engine';
import type { Cell } from '../layout/layout.js';
import type { Run } from '../sql/statement.js';
import type { TableStore } from '../store/table-store.js';

/** Makes rows of cells, and leaves out those that do not fit their model, as a newer version of it may write them. */
export class RowMaker {
  readonly #writer: Run;
  #first: RowdexError | undefined;
  #count = 0;

  /** `writer` stores the defaults that other writers have left out. */
  constructor(writer: Run) {
    this.#writer = writer;
  }

  /** `undefined` for each that is left out. `isPassing` says which of them need not be reported. */
  async rowsOf(
    store: TableStore,
    records: readonly Cell[][],
    isPassing?: (position: number) => boolean,
  ): Promise<(Row | undefined)[]> {
    try {
      return await store.rowsOf(this.#writer, records);
    } catch (error) {
      if ((error as RowdexError).code !== 'SCHEMA_MISMATCH') throw error;
      if (records.length === 1) {
        if (!isPassing?.(0) && this.#count++ === 0) this.#first = error as RowdexError;
        return [undefined];
      }
    }
    const rows: (Row | undefined)[] = [];
    for (const [i, cells] of records.entries())
      rows.push(...(await this.rowsOf(store, [cells], () => isPassing?.(i) ?? false)));
    return rows;
  }

  /** One error for all the rows that have been left out since the last call. */
  takeProblem(): RowdexError | undefined {
    const [cause, count] = [this.#first, this.#count];
    [this.#first, this.#count] = [undefined, 0];
    if (cause === undefined) return undefined;
    const { code, message, table, field, path } = cause;
    const text = `The replica leaves out ${count === 1 ? 'a row' : `${count} rows`}. ${message}`;
    return new RowdexError(code, text, { table, field, path, cause });
  }
}
