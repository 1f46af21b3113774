// A mirror sweeps by its own clock, so that expiry shows on time whether or not its source is there. But the source has the
// last word: a commit that is on its way may extend a row's life. So what a sweep changes is kept until the source agrees.
import type { TableSet } from '../engine/table-set.js';
import { BLOCK_ROWS } from '../model/block.js';
import type { Change } from '../model/change.js';
import type { Row } from '../model/field.js';
import type { Model } from '../model/model.js';
import { NO_ID } from '../table/key-table.js';
import type { Table } from '../table/table.js';
import type { Key } from '../values/key.js';
import { type Commit, overwrite, writesIn } from './writes.js';

export class SweptRows {
  readonly #set: TableSet;
  /** The rows as the source has them. */
  #originals: Commit = new Map();

  constructor(set: TableSet) {
    this.#set = set;
    // Nothing else commits in tables that are read-only.
    if (set.sweeper) set.journal.sink = (changes) => this.#note(changes);
  }

  /** The row that the source has under a key. It may be a stand-in. */
  sourceRow(table: Table, key: Key): Row | undefined {
    const original = this.#originals.get(table.model)?.get(key);
    if (original !== undefined) return original;
    const slot = table.primary.glanceAt(key);
    return slot === NO_ID ? undefined : table.rows.view(slot);
  }

  /** All of those, some at a time. */
  *sourceRows(table: Table): Generator<Row[]> {
    const [rows, originals] = [table.rows.share(), new Map(this.#originals.get(table.model))];
    const isOwn = (row: Row | undefined): row is Row =>
      row !== undefined && (originals.size === 0 || !originals.has(table.keyOf(row)));
    for (let start = 0; start < rows.length; start += BLOCK_ROWS) yield rows.blockFrom(start).filter(isOwn);
    yield [...originals.values()] as Row[];
  }

  /**
   * Has `write` store `net`, and turns the commits that it returns, which start from the source's rows, into those that
   * listeners are to hear. With `restoresAll`, it may put back any row of the source.
   */
  around(net: Commit, restoresAll: boolean, write: () => Change[][]): Change[][] {
    const { sweeper, journal } = this.#set;
    if (sweeper === undefined) return write();
    const sweepsAgain = this.#originals.size > 0 && (restoresAll || this.#isContradictedBy(net));
    const shown = sweepsAgain ? this.#restoreAll() : this.#forgetDeleted(net);
    const commits = write();
    sweeper.review();
    if (shown.size === 0) return commits;
    const swept = sweepsAgain ? journal.withoutCommit(() => sweeper.sweepAll()) : [];
    this.#note(swept);
    const isNews = ({ model, key }: Change): boolean => !shown.get(model)?.has(key);
    const heard = commits.map((changes) => changes.filter(isNews));
    for (const [model, rows] of shown) {
      for (const [key, before] of rows) {
        const after = this.#tableOf(model).get(key);
        const isSame = before && after ? model.sameValues(before, after) : before === after;
        if (!isSame) heard.at(-1)?.push({ model, key, before, after });
      }
    }
    return [...heard, swept.filter(isNews)];
  }

  #note(changes: readonly Change[]): void {
    for (const { model, key, before } of changes) {
      const originals = writesIn(this.#originals, model);
      if (!originals.has(key)) originals.set(key, before);
    }
  }

  /** Whether the source writes a row that was swept, or one that refers to such a row. */
  #isContradictedBy(net: Commit): boolean {
    for (const [model, writes] of net) {
      const own = this.#originals.get(model);
      const links = [...this.#originals].flatMap(([parent, keys]) =>
        [...model.fields.values()]
          .filter(({ description }) => description.references?.table === parent.name)
          .map((field) => ({ field, keys })),
      );
      for (const [key, row] of own || links.length > 0 ? writes : [])
        if (row && (own?.has(key) || links.some(({ field, keys }) => keys.has(field.keyOf(row) as Key))))
          return true;
    }
    return false;
  }

  /** Returns what the tables showed under those keys. */
  #restoreAll(): Commit {
    const shown: Commit = new Map();
    for (const [model, originals] of this.#originals) {
      const table = this.#tableOf(model);
      for (const key of originals.keys()) writesIn(shown, model).set(key, table.get(key));
      for (const row of overwrite(table, originals)) table.insert(row);
    }
    this.#originals = new Map();
    return shown;
  }

  /** Returns what the tables showed under those keys. */
  #forgetDeleted(net: Commit): Commit {
    const shown: Commit = new Map();
    for (const [model, originals] of this.#originals) {
      for (const key of net.get(model)?.keys() ?? [])
        if (originals.delete(key)) writesIn(shown, model).set(key, this.#tableOf(model).get(key));
      if (originals.size === 0) this.#originals.delete(model);
    }
    return shown;
  }

  #tableOf({ name }: Model): Table {
    return this.#set.bindingOf(name).table;
  }
}
