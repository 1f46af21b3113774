import { realTime } from '#platform';
import { TableSet, type TableSetOptions } from '../memory/table-set.js';
import { type Change, changeOf, type WriteSet, type Writes, writesIn } from '../model/commit.js';
import type { Row } from '../model/field.js';
import type { Model } from '../model/model.js';
import { realRow } from '../model/row-view.js';
import { Pacer, run, type Steps } from '../storage/steps.js';
import { isSame } from '../table/compared-rows.js';
import { Table } from '../table/table.js';
import { insertTrusted } from '../table/trusted-writes.js';
import { CopyPolicy } from './copy-policy.js';
import type { Load, News } from './source.js';
import { SweptRows } from './swept-rows.js';

const ROWS_A_STEP = 256;

/** Works out, a slice at a time, what a source's news change in read-only tables, and then applies that at once. Its calls must not overlap. */
export class Mirror {
  readonly tables: TableSet;
  readonly #swept = new SweptRows();
  readonly #policy = new CopyPolicy();

  constructor(tables: readonly Table[], options: TableSetOptions) {
    // Nothing but a sweep commits in tables that are read-only.
    this.tables = new TableSet(tables, { ...options, keep: ({ changes }) => this.#swept.note(changes) });
  }

  /** Readers see all of the news at one moment, and `onShown` runs just before. Listeners then hear the commits one by one. */
  async show(news: News, onShown: () => void): Promise<void> {
    const set = this.tables;
    const given = 'commits' in news ? news.commits : [await run(this.#differenceTo(news.tables, news.lost))];
    const { commits, net, copies } = await run(this.#prepare(given));
    const apply = async (): Promise<void> => {
      onShown();
      if (set.gate.isOpen) this.#swept.applyOver(set, net, copies, commits);
    };
    // A transaction with promises goes on reading the state that it began in.
    await new Promise((resolve) => set.journal.whenCommitted(() => resolve(apply())));
  }

  /** A row that is here already takes the place of its equal, which spares memory. */
  beginLoad(): Load {
    const tables = new Map(this.tables.models.map((model) => [model, new Table(model)]));
    return {
      add: (model, rows) => {
        const [table, own] = [tables.get(model) as Table, this.#swept.sourceOf(this.#tableOf(model))];
        const ownOr = (row: Row): Row => {
          const kept = own.get(table.keyOf(row));
          return kept && isSame(model, kept, row) ? realRow(kept) : row;
        };
        insertTrusted(table, rows.map(ownOr), this.tables.leavingOut(model, []));
      },
      finish: () => [...tables.values()],
    };
  }

  *#differenceTo(loaded: readonly Table[], lost: News['lost']): Steps<WriteSet> {
    const [difference, pacer] = [new Map() as WriteSet, new Pacer()];
    for (const other of loaded.filter(({ model }) => !lost?.has(model.name))) {
      const writes = writesIn(difference, other.model);
      for (const changes of this.#swept.sourceOf(this.#tableOf(other.model)).changesTo(other)) {
        for (const { key, after } of changes) writes.set(key, after);
        yield* pacer.pace();
      }
    }
    return difference;
  }

  /** Changes nothing that a reader can see. */
  *#prepare(
    given: readonly WriteSet[],
  ): Steps<{ commits: Change[][]; net: WriteSet; copies: Map<Model, Table> }> {
    const [commits, net, pacer] = [[] as Change[][], new Map() as WriteSet, new Pacer()];
    const largest = new Map<Model, number>();
    let count = 0;
    for (const commit of given) {
      const changes: Change[] = [];
      for (const [model, writes] of commit) {
        const [own, earlier] = [this.#swept.sourceOf(this.#tableOf(model)), net.get(model)];
        largest.set(model, Math.max(largest.get(model) ?? 0, writes.size));
        // The first writes to a table serve as the sum of all.
        if (earlier === undefined) net.set(model, writes);
        for (const [key, after] of writes) {
          const before = earlier?.has(key) ? earlier.get(key) : own.get(key);
          if (!isSame(model, before, after)) {
            changes.push(changeOf(model, before && realRow(before), after));
            earlier?.set(key, after);
          } else if (earlier === undefined) writes.delete(key);
          if (++count % ROWS_A_STEP === 0) yield* pacer.pace();
        }
      }
      commits.push(changes);
    }
    const copies = new Map<Model, Table>();
    for (const [model, writes] of net) {
      const table = this.#tableOf(model);
      if (!this.#policy.needsCopy(table, writes.size, largest.get(model) as number)) continue;
      const start = realTime();
      copies.set(model, yield* this.#copyWith(table, writes, commits, pacer));
      this.#policy.noteCopy(realTime() - start);
    }
    return { commits, net, copies };
  }

  *#copyWith(table: Table, writes: Writes, commits: Change[][], pacer: Pacer): Steps<Table> {
    const [copy, onRefused] = [table.emptyCopy(), this.tables.leavingOut(table.model, commits)];
    for (const rows of this.#swept.sourceOf(table).slices()) {
      for (const row of rows) if (!writes.has(table.keyOf(row))) copy.insert(realRow(row));
      yield* pacer.pace();
    }
    let count = 0;
    for (const row of writes.values()) {
      if (row !== undefined) insertTrusted(copy, [row], onRefused);
      if (++count % ROWS_A_STEP === 0) yield* pacer.pace();
    }
    return copy;
  }

  #tableOf({ name }: Model): Table {
    return this.tables.bindingOf(name).table;
  }
}
