import { setTimeout as sleep } from 'node:timers/promises';
import { RowdexError } from '@rowdex/runtime';
import type { Row } from '@rowdex/runtime/tools';
import type { Cell } from '../layout/layout.js';
import type { Server } from '../server/server.js';
import { begin, inTransaction } from '../server/transactions.js';
import type { Run } from '../sql/statement.js';
import { hasGaps } from '../store/gaps.js';
import type { TableStore } from '../store/table-store.js';

/** Storing a default that another writer has left out may have to wait for any transaction, and for the replica's own load. */
const BRIEFLY = `${begin()}; SET LOCAL lock_timeout = 100`;
const RETRY_WAIT = 500;

/** Makes rows of cells, and leaves out those that do not fit their model, as a newer version of it may write them. */
export class RowMaker {
  readonly #server: Server;
  readonly #isClosed: () => boolean;
  #first: RowdexError | undefined;
  #count = 0;

  constructor(server: Server, isClosed: () => boolean) {
    this.#server = server;
    this.#isClosed = isClosed;
  }

  /** `undefined` for each that is left out. `isPassing` says which of them need not be reported. */
  async rowsOf(
    store: TableStore,
    records: readonly Cell[][],
    isPassing?: (position: number) => boolean,
  ): Promise<(Row | undefined)[]> {
    try {
      return await store.rowsOf(this.#briefly, records);
    } catch (error) {
      if ((error as RowdexError).code === 'TIMEOUT') return this.#withoutGaps(store, records, isPassing);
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

  /** The others get their defaults in the background, and arrive with that commit. */
  async #withoutGaps(
    store: TableStore,
    records: readonly Cell[][],
    isPassing?: (position: number) => boolean,
  ): Promise<(Row | undefined)[]> {
    const [rows, waiting] = [[] as (Row | undefined)[], [] as Cell[][]];
    for (const [i, cells] of records.entries()) {
      if (hasGaps(store.layout, store.whole, [store.whole.read(cells)])) waiting.push(cells);
      rows.push(
        waiting.at(-1) === cells
          ? undefined
          : (await this.rowsOf(store, [cells], () => isPassing?.(i) ?? false))[0],
      );
    }
    void this.#fillLater(store, waiting);
    return rows;
  }

  async #fillLater(store: TableStore, records: readonly Cell[][]): Promise<void> {
    for (let isDone = false; !isDone && !this.#isClosed(); ) {
      await sleep(RETRY_WAIT, undefined, { ref: false });
      isDone = await store.rowsOf(this.#briefly, records).then(
        () => true,
        ({ code }: RowdexError) => code === 'SCHEMA_MISMATCH',
      );
    }
  }

  readonly #briefly: Run = async (statement) =>
    inTransaction(await this.#server.lease(), (run) => run(statement), BRIEFLY);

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
