import type { Key } from '../values/key.js';
import { NO_INTEGERS, reaching } from './arrays.js';
import { LEAF_SIZE, Leaf, STRIDE } from './leaf.js';
import { peekInteger, peekStretch } from './prefetch.js';

/** How full a leaf starts. */
export const INITIAL_FILL = Math.floor(LEAF_SIZE * 0.8);

/** The memory of the leaves of one or more `SortedIds`. */
export class LeafPool {
  cells = NO_INTEGERS;
  readonly #leaves: Leaf[] = [];
  readonly #freeNumbers: number[] = [];
  /** The number of each id's leaf plus one, or 0 if it is not known. With it, removing an id needs no search. */
  #leafOfId = NO_INTEGERS;

  /** `tracksIds` needs every id to be in one leaf at most. */
  constructor(readonly tracksIds: boolean) {}

  /** Spares growing step by step. */
  reserve(leaves: number, ids: number): void {
    this.cells = reaching(this.cells, (this.#leaves.length + leaves) * STRIDE - 1);
    if (this.tracksIds) this.#leafOfId = reaching(this.#leafOfId, ids - 1);
  }

  allocate(bound: Key | undefined): Leaf {
    const leaf = new Leaf(this.#freeNumbers.pop() ?? this.#leaves.length, bound);
    this.cells = reaching(this.cells, leaf.start + STRIDE - 1);
    this.#leaves[leaf.number] = leaf;
    return leaf;
  }

  free(leaf: Leaf): void {
    this.#freeNumbers.push(leaf.number);
    // It stays in `#leaves` until its place is reused, and would keep alive every leaf that dies after it.
    leaf.next = undefined;
    leaf.previous = undefined;
  }

  leaf(number: number): Leaf {
    return this.#leaves[number] as Leaf;
  }

  leafOf(id: number): Leaf | undefined {
    const number = peekInteger(this.#leafOfId, id);
    return number === 0 ? undefined : this.#leaves[number - 1];
  }

  claim({ number }: Leaf, id: number): void {
    if (!this.tracksIds) return;
    if (id >= this.#leafOfId.length) this.#leafOfId = reaching(this.#leafOfId, id);
    this.#leafOfId[id] = number + 1;
  }

  claimAll(leaf: Leaf): void {
    const { cells } = this;
    for (let at = leaf.start + 1, { end } = leaf; at < end; at += 2) this.claim(leaf, cells[at] as number);
  }

  peekId(id: number): number {
    return peekInteger(this.#leafOfId, id);
  }

  peekLeafOf(id: number): number {
    const number = peekInteger(this.#leafOfId, id) - 1;
    return number < 0
      ? 0
      : this.leaf(number).count ^ peekStretch(this.cells, number * STRIDE, 2 * INITIAL_FILL);
  }
}
