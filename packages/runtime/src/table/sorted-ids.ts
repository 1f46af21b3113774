// sorted-btree's default export differs between module loaders, so trees come from its named `bulkLoad` only.
import { bulkLoad } from 'sorted-btree/extended/bulkLoad.js';
import { compareKeys, type Key, type KeyRange } from '../schema/key.js';
import { reaching } from './int-arrays.js';
import { LEAF_SIZE, Leaf } from './leaf.js';
import { commonPrefixLength, type Keys } from './sort-ids.js';

/** Returns `false` to stop. It must not change the table. */
export type Visitor = (id: number) => boolean;

const NODE_SIZE = 64;
const INITIAL_FILL = Math.floor(LEAF_SIZE * 0.8);
const STRIDE = 2 * LEAF_SIZE;
/** V8 copies a shorter slice, and makes a longer one a view, which is slow to compare. */
const LONGEST_COPIED_SLICE = 12;

/**
 * Ids in the order of their distinct keys: a chain of leaves, and a B-tree that finds the leaf for a key. With one
 * entry for about a hundred rows, the tree stays in the processor's cache.
 */
export class SortedIds {
  size: number;
  readonly #keys: Keys;
  /** Every leaf but the first, by its bound. */
  readonly #directory: ReturnType<typeof bulkLoad<Key, Leaf>>;
  readonly #first = new Leaf(0, undefined);
  readonly #freeStarts: number[] = [];
  readonly #pair: [Key, Leaf] = [0, this.#first];
  #last = this.#first;
  #cells: Int32Array;
  /** By position in `#cells`. */
  readonly #leaves: Leaf[] = [this.#first];
  /** The number of each id's leaf, so that removing an id needs no search. */
  #leafOfId: Int32Array | undefined;

  /**
   * `sorted` must be in key order. `keys` must go on holding the key of each id for as long as it is here.
   * `holdsAll` says that every id with a key is here, which makes an array over all ids worth its memory.
   */
  constructor(sorted: ArrayLike<number>, keys: Keys, holdsAll = false) {
    this.#leafOfId = holdsAll ? new Int32Array(keys.length) : undefined;
    this.size = sorted.length;
    this.#keys = keys;
    this.#cells = new Int32Array(Math.max(1, Math.ceil(sorted.length / INITIAL_FILL)) * STRIDE);
    const later: Leaf[] = [];
    for (let from = 0; from < sorted.length; from += INITIAL_FILL) {
      if (from > 0)
        later.push(
          this.#addLeaf(this.#last, this.#boundBetween(sorted[from - 1] as number, sorted[from] as number)),
        );
      const leaf = this.#last;
      leaf.count = Math.min(INITIAL_FILL, sorted.length - from);
      for (let i = 0; i < leaf.count; i++) this.#cells[leaf.start + 2 * i + 1] = sorted[from + i] as number;
      this.#claimIds(leaf);
    }
    this.#directory = bulkLoad(
      later.map((leaf) => leaf.bound as Key),
      later,
      NODE_SIZE,
      compareKeys,
    );
  }

  add(key: Key, id: number): void {
    let leaf = this.#leafOf(key);
    if (leaf.count === LEAF_SIZE) {
      const upper = this.#split(leaf, key);
      if (key >= (upper.bound as Key)) leaf = upper;
    }
    leaf.insert(this.#cells, this.#keys, key, id);
    this.size++;
    if (this.#leafOfId === undefined) return;
    this.#leafOfId = reaching(this.#leafOfId, id);
    this.#leafOfId[id] = leaf.start / STRIDE;
  }

  remove(key: Key, id: number): void {
    const leaf =
      this.#leafOfId === undefined ? this.#leafOf(key) : (this.#leaves[this.#leafOfId[id] as number] as Leaf);
    leaf.remove(this.#cells, id);
    this.size--;
    if (leaf.count > LEAF_SIZE / 4) return;
    const fits = (other: Leaf | undefined): other is Leaf =>
      other !== undefined && (leaf.count === 0 || leaf.count + other.count <= INITIAL_FILL);
    if (fits(leaf.previous)) this.#merge(leaf.previous, leaf);
    else if (fits(leaf.next)) this.#merge(leaf, leaf.next);
  }

  /** Returns `false` if the visitor stopped it. */
  visit(range: KeyRange, reverse: boolean, visitor: Visitor): boolean {
    const cells = this.#cells;
    return this.#stretches(range, reverse, (start, end) => {
      if (reverse) {
        for (let at = end - 1; at > start; at -= 2) if (!visitor(cells[at] as number)) return false;
      } else {
        for (let at = start + 1; at < end; at += 2) if (!visitor(cells[at] as number)) return false;
      }
      return true;
    });
  }

  /** `items[id]` for the first `limit` ids of a range. With no call between them, the loads overlap. */
  pick<T>(items: readonly T[], range: KeyRange, reverse: boolean, limit: number): T[] {
    const cells = this.#cells;
    const stretches: number[] = [];
    let total = 0;
    this.#stretches(range, reverse, (start, end) => {
      stretches.push(start, end);
      total += (end - start) >> 1;
      return total < limit;
    });
    const picked = new Array<T>(Math.min(total, limit) | 0);
    const step = reverse ? -2 : 2;
    for (let i = 0, count = 0; i < stretches.length; i += 2) {
      const start = stretches[i] as number;
      const end = stretches[i + 1] as number;
      const stop = Math.min(picked.length, count + ((end - start) >> 1));
      for (let at = reverse ? end - 1 : start + 1; count < stop; at += step)
        picked[count++] = items[cells[at] as number] as T;
    }
    return picked;
  }

  /** How many ids lie in a range, or any number from `cap` up if there are that many. */
  count(range: KeyRange, cap: number): number {
    let total = 0;
    this.#stretches(range, false, (start, end) => {
      total += (end - start) >> 1;
      return total < cap;
    });
    return total;
  }

  /** Passes on, leaf by leaf, the cells that hold a range. */
  #stretches(
    { from, to, includeFrom, includeTo }: KeyRange,
    reverse: boolean,
    onStretch: (start: number, end: number) => boolean,
  ): boolean {
    if (this.size === 0 || (from !== undefined && to !== undefined && from > to)) return true;
    const first = from === undefined ? this.#first : this.#leafOf(from);
    const last = to === undefined ? this.#last : this.#leafOf(to);
    for (let leaf = reverse ? last : first; ; leaf = (reverse ? leaf.previous : leaf.next) as Leaf) {
      const start =
        leaf === first && from !== undefined
          ? leaf.search(this.#cells, this.#keys, from, !includeFrom)
          : leaf.start;
      const end =
        leaf === last && to !== undefined ? leaf.search(this.#cells, this.#keys, to, includeTo) : leaf.end;
      if (start < end && !onStretch(start, end)) return false;
      if (leaf === (reverse ? first : last)) return true;
    }
  }

  #leafOf(key: Key): Leaf {
    // Keys often arrive in ascending order.
    const { bound } = this.#last;
    if (bound === undefined || key >= bound) return this.#last;
    return this.#directory.getPairOrNextLower(key, this.#pair)?.[1] ?? this.#first;
  }

  #split(leaf: Leaf, coming: Key): Leaf {
    const idAt = (position: number): number => this.#cells[leaf.start + 2 * position + 1] as number;
    // Halving would leave every leaf half empty when keys only ever increase.
    const appending = leaf === this.#last && coming > (this.#keys[idAt(LEAF_SIZE - 1)] as Key);
    const kept = appending ? LEAF_SIZE - 8 : LEAF_SIZE / 2;
    const upper = this.#addLeaf(leaf, this.#boundBetween(idAt(kept - 1), idAt(kept)));
    leaf.moveTo(this.#cells, upper, LEAF_SIZE - kept);
    this.#claimIds(upper);
    this.#directory.set(upper.bound as Key, upper);
    return upper;
  }

  #merge(lower: Leaf, upper: Leaf): void {
    upper.moveTo(this.#cells, lower, upper.count);
    this.#claimIds(lower);
    this.#directory.delete(upper.bound as Key);
    this.#freeStarts.push(upper.start);
    this.#link(lower, upper.next);
    // It stays in `#leaves` until its place is reused, and would keep alive every leaf that dies after it.
    upper.next = undefined;
    upper.previous = undefined;
  }

  #addLeaf(after: Leaf, bound: Key): Leaf {
    const leaf = new Leaf(this.#freeStarts.pop() ?? this.#leaves.length * STRIDE, bound);
    this.#cells = reaching(this.#cells, leaf.start + STRIDE - 1);
    this.#leaves[leaf.start / STRIDE] = leaf;
    this.#link(leaf, after.next);
    this.#link(after, leaf);
    return leaf;
  }

  #link(leaf: Leaf, next: Leaf | undefined): void {
    leaf.next = next;
    if (next === undefined) this.#last = leaf;
    else next.previous = leaf;
  }

  #claimIds({ start, end }: Leaf): void {
    const leafOfId = this.#leafOfId;
    if (leafOfId === undefined) return;
    for (let at = start + 1; at < end; at += 2) leafOfId[this.#cells[at] as number] = start / STRIDE;
  }

  /** A key above the one id's and at most the other's. Short new strings lie together in memory, unlike rows' keys. */
  #boundBetween(lowerId: number, upperId: number): Key {
    const upper = this.#keys[upperId] as Key;
    if (typeof upper !== 'string') return upper;
    const length = commonPrefixLength(upper, this.#keys[lowerId] as string) + 1;
    return length <= LONGEST_COPIED_SLICE ? upper.slice(0, length) : upper;
  }
}
