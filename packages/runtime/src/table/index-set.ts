import { prefetch } from '../columns/prefetch.js';
import type { RowdexError } from '../errors.js';
import type { RowOrView } from '../model/field.js';
import type { StoredIndex } from '../model/table-contents.js';
import { NO_ID } from '../structures/key-table.js';
import type { Index, SortedSlots } from './index.js';
import type { Rows } from './rows.js';

/** Keeps all the indexes of a table current, whatever their kinds. The primary one comes first: others read their order from it. */
export class IndexSet {
  readonly all: Index[];
  readonly #sortedSlots: SortedSlots;
  /** Those that the update under way changes. */
  readonly #moving: Index[] = [];
  #movingCount = 0;

  constructor(indexes: readonly Index[], sortedSlots: SortedSlots) {
    this.all = [...indexes];
    this.#sortedSlots = sortedSlots;
  }

  /** Builds one more. */
  include(index: Index): void {
    index.build(this.#sortedSlots);
    this.all.push(index);
  }

  /** The index in whose way a new row is, if there is one. */
  refusing(slot: number, row: RowOrView): Index | undefined {
    const { all } = this;
    let peeked = 0;
    for (let i = 0; i < all.length; i++) peeked ^= (all[i] as Index).peekNew?.(row) ?? 0;
    prefetch(peeked);
    for (let i = 0; i < all.length; i++) if ((all[i] as Index).refuses(slot, row)) return all[i];
    return undefined;
  }

  add(slot: number, row: RowOrView): void {
    const { all } = this;
    for (let i = 0; i < all.length; i++) (all[i] as Index).add(slot, row);
  }

  remove(slot: number): void {
    const { all } = this;
    for (let i = all.length - 1; i >= 0; i--) (all[i] as Index).remove(slot);
  }

  /** Takes a slot out of those in which a change of these fields moves it. If one refuses the change, it returns that instead. */
  lift(slot: number, values: RowOrView, fields: number): Index | undefined {
    const { all } = this;
    const moving = this.#moving;
    let count = 0;
    for (let i = 1; i < all.length; i++) {
      const index = all[i] as Index;
      const effect = (index.bits & fields) === 0 ? 'none' : index.effectOf(slot, values);
      if (effect === 'refused') return index;
      if (effect === 'moves') moving[count++] = index;
    }
    for (let i = 0; i < count; i++) (moving[i] as Index).remove(slot);
    this.#movingCount = count;
    return undefined;
  }

  /** Puts back the slot of the last `lift`, once the columns have its new values. */
  lower(slot: number, values: RowOrView): void {
    for (let i = 0; i < this.#movingCount; i++) (this.#moving[i] as Index).add(slot, values);
  }

  /** Starts to fetch what it takes to lift a slot for a set of fields. */
  peek(slot: number, fields: number): number {
    const { all } = this;
    let peeked = 0;
    for (let depth = 0; depth < 2; depth++) {
      for (let i = 0; i < all.length; i++) {
        const index = all[i] as Index;
        if ((index.bits & fields) !== 0)
          peeked ^= (depth === 0 ? index.peekSlot?.(slot) : index.peekPlace?.(slot)) ?? 0;
      }
    }
    return peeked;
  }

  /** Each from what is stored at its position, or else from the rows. After an error, they have to be built again. */
  build(rows: Rows, stored?: ReadonlyMap<number, StoredIndex>): RowdexError | undefined {
    const sortedSlots = this.#sortingOnce();
    for (const [i, index] of this.all.entries()) {
      const own = stored?.get(i);
      const refused = own && index.restore?.(own) ? NO_ID : index.build(sortedSlots);
      if (refused !== NO_ID) return index.refusal(refused, rows.view(refused) as RowOrView);
    }
    return undefined;
  }

  suspend(): void {
    for (const index of this.all) index.suspend?.();
  }

  resume(): void {
    const sortedSlots = this.#sortingOnce();
    for (const index of this.all) index.resume?.(sortedSlots);
  }

  /** For a table that has taken the rows of the other's. */
  takeOver(other: IndexSet): void {
    const sortedSlots = this.#sortingOnce();
    for (const [i, index] of this.all.entries())
      if (!index.takeOver?.(other.all[i])) index.build(sortedSlots);
    this.resume();
  }

  #sortingOnce(): SortedSlots {
    let sortedSlots: Int32Array | undefined;
    return () => {
      sortedSlots ??= this.#sortedSlots();
      return sortedSlots;
    };
  }
}
