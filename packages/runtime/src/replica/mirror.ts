import { realTime } from '#platform';
import { TableSet, type TableSetOptions } from '../memory/table-set.js';
import { type Change, changeOf, type WriteSet, type Writes, writesIn } from '../model/commit.js';
import type { Row } from '../model/field.js';
import type { Model } from '../model/model.js';
import { realRow } from '../model/stand-in.js';
import { Pacer, run, type Steps } from '../storage/steps.js';
import { insertChecked } from '../table/checked-writes.js';
import { isSame } from '../table/held-rows.js';
import { Table } from '../table/table.js';
import { CopyPolicy } from './copy-policy.js';
import type { Load, News } from './source.js';
import { SweptRows } from './swept-rows.js';

const ROWS_A_STEP = 256;

/** Works out, a slice at a time, what a source's news change in read-only tables, and then applies that at once. Its calls must not overlap. */
export class Mirror {
  readonly set: TableSet;
  readonly #swept = new SweptRows();
  readonly #policy = new CopyPolicy();

  constructor(tables: readonly Table[], options: TableSetOptions) {
    // Nothing but a sweep commits in tables that are read-only.
    this.set = new TableSet(tables, { ...options, keep: ({ changes }) => this.#swept.note(changes) });
  }

  /** Readers see all of the news at one moment, and `onShown` runs just before. Listeners then hear the commits one by one. */
  async show(news: News, onShown: () => void): Promise<void> {
    const { set } = this;
    const given = 'commits' in news ? news.commits : [await run(this.#differenceTo(news.tables, news.lost))];
    const { commits, net, copies } = await run(this.#prepare(given));
    const apply = (): void => {
      onShown();
      if (!set.gate.isOpen) return;
      const amend = this.#swept.giveWayTo(net, copies.size > 0, set);
      set.apply({
        tables: new Map<Model, Writes | Table>([...net, ...copies]),
        increments: news.increments,
        commits,
        amend,
      });
    };
    // A transaction with promises goes on reading the state that it began in.
    await new Promise((resolve) => set.journal.whenCommitted(() => resolve((async () => apply())())));
  }

  /** A row that is here already takes the place of its equal, which spares memory. */
  beginLoad(): Load {
    const tables = new Map(this.set.models.map((model) => [model, new Table(model)]));
    return {
      add: (model, rows) => {
        const [table, held] = [tables.get(model) as Table, this.#swept.sourceOf(this.#tableOf(model))];
        const ownOr = (row: Row): Row => {
          const own = held.get(table.keyOf(row));
          return own && isSame(model, own, row) ? realRow(own) : row;
        };
        insertChecked(table, rows.map(ownOr), this.set.leavingOut(model, []));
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
        const [held, earlier] = [this.#swept.sourceOf(this.#tableOf(model)), net.get(model)];
        largest.set(model, Math.max(largest.get(model) ?? 0, writes.size));
        // The first writes to a table serve as the sum of all.
        if (earlier === undefined) net.set(model, writes);
        for (const [key, after] of writes) {
          const before = earlier?.has(key) ? earlier.get(key) : held.get(key);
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
    const [copy, onRefused] = [table.emptyCopy(), this.set.leavingOut(table.model, commits)];
    for (const rows of this.#swept.sourceOf(table).slices()) {
      for (const row of rows) if (!writes.has(table.keyOf(row))) copy.insert(realRow(row));
      yield* pacer.pace();
    }
    let count = 0;
    for (const row of writes.values()) {
      if (row !== undefined) insertChecked(copy, [row], onRefused);
      if (++count % ROWS_A_STEP === 0) yield* pacer.pace();
    }
    return copy;
  }

  #tableOf({ name }: Model): Table {
    return this.set.bindingOf(name).table;
  }
}
