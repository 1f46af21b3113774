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
  /** The number of each id's leaf, so that removing an id needs no search. */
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
    return this.tracksIds ? this.#leaves[this.#leafOfId[id] as number] : undefined;
  }

  claim({ number }: Leaf, id: number): void {
    if (!this.tracksIds) return;
    if (id >= this.#leafOfId.length) this.#leafOfId = reaching(this.#leafOfId, id);
    this.#leafOfId[id] = number;
  }

  /** The ids must have been claimed or reserved before. */
  claimAll({ start, end, number }: Leaf): void {
    if (!this.tracksIds) return;
    const { cells } = this;
    const leafOfId = this.#leafOfId;
    for (let at = start + 1; at < end; at += 2) leafOfId[cells[at] as number] = number;
  }

  peekId(id: number): number {
    return peekInteger(this.#leafOfId, id);
  }

  peekLeafOf(id: number): number {
    if (id >= this.#leafOfId.length) return 0;
    const number = this.#leafOfId[id] as number;
    return this.leaf(number).count ^ peekStretch(this.cells, number * STRIDE, 2 * INITIAL_FILL);
  }
}
