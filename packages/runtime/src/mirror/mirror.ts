import { realTime } from '#platform';
import type { TableSet } from '../engine/table-set.js';
import type { Change } from '../model/change.js';
import type { Row } from '../model/field.js';
import type { Model } from '../model/model.js';
import { realRow } from '../model/stand-in.js';
import { Pacer, run, type Steps } from '../storage/steps.js';
import { NO_ID } from '../table/key-table.js';
import type { Table } from '../table/table.js';
import { valuesEqual } from '../values/value-equality.js';
import { CopyPolicy } from './copy-policy.js';
import { SweptRows } from './swept-rows.js';
import { type Commit, overwrite, type Writes, writesIn } from './writes.js';

const ROWS_A_STEP = 256;

/** Keeps read-only tables equal to a source elsewhere. Its calls must not overlap. */
export class Mirror {
  readonly #set: TableSet;
  readonly #tables: ReadonlyMap<Model, Table>;
  readonly #swept: SweptRows;
  readonly #policy = new CopyPolicy();
  readonly #onError: (error: unknown) => void;

  constructor(set: TableSet, onError: (error: unknown) => void) {
    this.#set = set;
    this.#tables = new Map(set.bindings.map(({ model, table }) => [model, table]));
    this.#swept = new SweptRows(set);
    this.#onError = onError;
  }

  /** Readers see all of the commits at one moment, and `onShown` runs just before. Listeners then hear them one by one. */
  async apply(commits: readonly Commit[], onShown?: () => void): Promise<void> {
    const { changes, net, copies } = await run(this.#prepare(commits));
    // A transaction with promises goes on reading the state that it began in.
    await new Promise<void>((resolve, reject) =>
      this.#set.journal.whenCommitted(() => {
        try {
          onShown?.();
          resolve(this.#show(changes, net, copies));
        } catch (error) {
          reject(error);
        }
      }),
    );
  }

  /** Applies what differs in tables that were loaded afresh, as one commit. */
  async become(loaded: readonly Table[], onShown?: () => void): Promise<void> {
    const commit: Commit = new Map();
    for (const other of loaded) await run(this.#compare(other, writesIn(commit, other.model)));
    await this.apply([commit], onShown);
  }

  /** Gives a table its first rows, while nobody reads it. */
  fill(model: Model, rows: readonly Row[]): void {
    const table = this.#tableOf(model);
    try {
      table.insertAll(rows);
    } catch {
      for (const row of rows) this.#insert(table, row);
    }
    this.#set.sweeper?.review();
  }

  /** Adds a row to a table for `become`. An equal one that is here already takes its place, which spares memory. */
  load(other: Table, row: Row): void {
    const { model } = other;
    const own = this.#swept.sourceRow(this.#tableOf(model), other.keyOf(row));
    this.#insert(other, own && isSame(model, own, row) ? realRow(own) : row);
  }

  *#compare(other: Table, writes: Writes): Steps {
    const [{ model }, pacer] = [other, new Pacer()];
    const table = this.#tableOf(model);
    for (const rows of this.#swept.sourceRows(table)) {
      for (const row of rows)
        if (other.primary.glanceAt(table.keyOf(row)) === NO_ID)
          writes.set(table.keyOf(realRow(row)), undefined);
      yield* pacer.pace();
    }
    for (let slot = 0; slot < other.rows.length; slot++) {
      const row = other.rows.view(slot);
      if (row && !isSame(model, this.#swept.sourceRow(table, table.keyOf(row)), row))
        writes.set(table.keyOf(row), realRow(row));
      if (slot % ROWS_A_STEP === 0) yield* pacer.pace();
    }
  }

  /** Changes nothing that a reader can see. */
  *#prepare(
    commits: readonly Commit[],
  ): Steps<{ changes: Change[][]; net: Commit; copies: Map<Model, Table> }> {
    const [changes, net, pacer] = [[] as Change[][], new Map() as Commit, new Pacer()];
    const largest = new Map<Model, number>();
    let count = 0;
    for (const commit of commits) {
      const own: Change[] = [];
      for (const [model, writes] of commit) {
        const [table, earlier] = [this.#tableOf(model), net.get(model)];
        largest.set(model, Math.max(largest.get(model) ?? 0, writes.size));
        // The first writes to a table serve as the sum of all.
        if (earlier === undefined) net.set(model, writes);
        for (const [key, after] of writes) {
          const before = earlier?.has(key) ? earlier.get(key) : this.#swept.sourceRow(table, key);
          if (!isSame(model, before, after)) {
            own.push({ model, key, before: before && realRow(before), after });
            earlier?.set(key, after);
          } else if (earlier === undefined) writes.delete(key);
          if (++count % ROWS_A_STEP === 0) yield* pacer.pace();
        }
      }
      changes.push(own);
    }
    const copies = new Map<Model, Table>();
    for (const [model, writes] of net) {
      const table = this.#tableOf(model);
      if (!this.#policy.needsCopy(table, writes.size, largest.get(model) as number)) continue;
      const start = realTime();
      copies.set(model, yield* this.#copyWith(table, writes, changes, pacer));
      this.#policy.noteCopy(realTime() - start);
    }
    return { changes, net, copies };
  }

  *#copyWith(table: Table, writes: Writes, changes: Change[][], pacer: Pacer): Steps<Table> {
    const copy = table.emptyTwin();
    for (const rows of this.#swept.sourceRows(table)) {
      for (const row of rows) if (!writes.has(table.keyOf(row))) copy.insert(realRow(row));
      yield* pacer.pace();
    }
    let count = 0;
    for (const row of writes.values()) {
      if (row !== undefined) this.#insert(copy, row, changes);
      if (++count % ROWS_A_STEP === 0) yield* pacer.pace();
    }
    return copy;
  }

  #show(changes: Change[][], net: Commit, copies: ReadonlyMap<Model, Table>): void {
    const { dispatcher, journal } = this.#set;
    if (journal.closed) return;
    const heard = this.#swept.around(net, copies.size > 0, () => {
      for (const [model, writes] of net) {
        const [table, copy] = [this.#tableOf(model), copies.get(model)];
        if (copy) table.takeOver(copy);
        else for (const row of overwrite(table, writes)) this.#insert(table, row, changes);
      }
      return changes;
    });
    // Live queries must know of every commit before the first of them runs.
    dispatcher.enqueue(() => {
      for (const commit of heard) dispatcher.announce(commit);
    });
  }

  /** A server may tell two keys apart that are one here, as where its version of Unicode differs. */
  #insert(table: Table, row: Row, changes?: Change[][]): void {
    try {
      table.insert(row);
    } catch (error) {
      changes?.push([{ model: table.model, key: table.keyOf(row), before: row, after: undefined }]);
      queueMicrotask(() => this.#onError(error));
    }
  }

  #tableOf(model: Model): Table {
    return this.#tables.get(model) as Table;
  }
}

/** It takes stand-ins. */
function isSame({ storedReaders }: Model, a: Row | undefined, b: Row | undefined): boolean {
  if (a === b || a === undefined || b === undefined) return a === b;
  return storedReaders.every((read) => valuesEqual(read(a), read(b)));
}
