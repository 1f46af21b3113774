// A mirror sweeps by its own clock, so that expiry shows on time whether or not its source is there. But the source has the
// last word: a commit that is on its way may extend a row's life. So what a sweep changes is kept until the source agrees.
import type { CheckedState, TableSet } from '../memory/table-set.js';
import { type Change, changeOf, type WriteSet, writesIn } from '../model/commit.js';
import type { Row } from '../model/field.js';
import type { Model } from '../model/model.js';
import { HeldRows, isSame } from '../table/held-rows.js';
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
  sourceOf(table: Table): HeldRows {
    return new HeldRows(table, () => this.#originals.get(table.model));
  }

  /**
   * Just before `net` is applied: adds the swept rows to it, if the source contradicts the sweep or `restoresAll`. It returns
   * what then sweeps again, and makes the source's commits start from what listeners have heard.
   */
  giveWayTo(net: WriteSet, restoresAll: boolean, set: TableSet): CheckedState['amend'] {
    if (this.#originals.size === 0) return undefined;
    const sweepsAgain = restoresAll || this.#isContradictedBy(net);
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
    return (commits) => {
      const swept = sweepsAgain ? set.journal.withoutCommit(() => set.sweeper?.sweepAll()) : [];
      this.note(swept);
      const isNews = ({ model, key }: Change): boolean => !shown.get(model)?.has(key);
      const heard = commits.map((changes) => changes.filter(isNews));
      for (const [model, rows] of shown) {
        for (const [key, before] of rows) {
          const after = rowAt(model, key);
          if (!isSame(model, before, after)) heard.at(-1)?.push(changeOf(model, before, after));
        }
      }
      return [...heard, swept.filter(isNews)];
    };
  }

  /** Whether the source writes a row that was swept, or one that refers to such a row. */
  #isContradictedBy(net: WriteSet): boolean {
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
}
