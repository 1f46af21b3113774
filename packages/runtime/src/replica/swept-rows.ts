// A mirror sweeps by its own clock, so that expiry shows on time whether or not its source is there. But the source has the
// last word: a commit that is on its way may extend a row's life. So what a sweep changes is kept until the source agrees.
import type { TableSet } from '../memory/table-set.js';
import { type Change, changeOf, type WriteSet, type Writes, writesIn } from '../model/commit.js';
import type { Row } from '../model/field.js';
import type { Model } from '../model/model.js';
import { ComparedRows, isSame } from '../table/compared-rows.js';
import type { Table } from '../table/table.js';
import type { Key } from '../values/key.js';

export class SweptRows {
  /** The rows as the source has them. */
  readonly #originals: WriteSet = new Map();

  note(changes: readonly Change[]): void {
    for (const { model, key, before } of changes) {
      const originals = writesIn(this.#originals, model);
      if (!originals.has(key)) originals.set(key, before);
    }
  }

  /** A table's rows as the source has them. */
  sourceOf(table: Table): ComparedRows {
    return new ComparedRows(table, () => this.#originals.get(table.model));
  }

  /**
   * Applies `net` and `copies`, which start from the source's rows. If they contradict the sweep, it is taken back with them and
   * made again. Listeners have heard of the sweep, so `commits` are mended to go on from there.
   */
  applyOver(set: TableSet, net: WriteSet, copies: ReadonlyMap<Model, Table>, commits: Change[][]): void {
    // A copy has every row of the source.
    const sweepsAgain = this.#originals.size > 0 && (copies.size > 0 || this.#isContradictedBy(net));
    const rowAt = ({ name }: Model, key: Key): Row | undefined => set.bindingOf(name).table.get(key);
    const shown: WriteSet = new Map();
    for (const [model, originals] of this.#originals) {
      for (const key of (sweepsAgain ? originals : net.get(model))?.keys() ?? []) {
        if (!originals.has(key)) continue;
        if (!net.get(model)?.has(key)) writesIn(net, model).set(key, originals.get(key));
        writesIn(shown, model).set(key, rowAt(model, key));
        originals.delete(key);
      }
      if (originals.size === 0) this.#originals.delete(model);
    }
    set.apply(new Map<Model, Writes | Table>([...net, ...copies]), commits, () => {
      if (shown.size === 0) return;
      const swept = sweepsAgain ? set.journal.withoutCommit(() => set.sweeper?.sweepAll()) : [];
      this.note(swept);
      const isNews = ({ model, key }: Change): boolean => !shown.get(model)?.has(key);
      for (const [i, changes] of commits.entries()) commits[i] = changes.filter(isNews);
      for (const [model, rows] of shown) {
        for (const [key, before] of rows) {
          const after = rowAt(model, key);
          if (!isSame(model, before, after)) commits.at(-1)?.push(changeOf(model, before, after));
        }
      }
      commits.push(swept.filter(isNews));
    });
  }

  /** Whether the source writes a row that was swept, or one that refers to such a row. */
  #isContradictedBy(net: WriteSet): boolean {
    for (const [model, writes] of net) {
      const own = this.#originals.get(model);
      const links = [...this.#originals].flatMap(([parent, swept]) =>
        model.fields.references
          .filter(({ table }) => table === parent.name)
          .map((reference) => {
            const { keyOf } = parent.fields.keyFor(reference);
            const keys = reference.key ? new Set([...swept.values()].map((row) => row && keyOf(row))) : swept;
            return { field: reference.own, keys };
          }),
      );
      for (const [key, row] of own || links.length > 0 ? writes : [])
        if (row && (own?.has(key) || links.some(({ field, keys }) => keys.has(field.keyOf(row) as Key))))
          return true;
    }
    return false;
  }
}
