import { NO_INTEGERS, reaching } from '../columns/arrays.js';
import type { Key } from '../values/key.js';

// A leaf is named by the position of its cells. The first four describe it, and its ids follow.
export const COUNT = 0;
export const NEXT = 1;
export const PREVIOUS = 2;
/** Where its ids stand for groups: how many rows those have, if that has been added up since the last change, and otherwise 0. */
export const ROWS = 3;
export const IDS = 4;

const STRIDE = 128;
export const LEAF_SIZE = STRIDE - IDS;
/** How full a leaf starts. */
export const INITIAL_FILL = 100;
export const NO_LEAF = -1;

/** The memory of the leaves of one or more `SortedIds`. */
export class LeafPool {
  cells = NO_INTEGERS;
  readonly #bounds: (Key | undefined)[] = [];
  readonly #free: number[] = [];

  /** Spares growing step by step. */
  reserve(leaves: number): void {
    this.cells = reaching(this.cells, (this.#bounds.length + leaves) * STRIDE - 1);
  }

  /** An empty leaf without neighbours. */
  allocate(bound: Key | undefined): number {
    const leaf = this.#free.pop() ?? this.#bounds.length * STRIDE;
    const cells = reaching(this.cells, leaf + STRIDE - 1);
    this.cells = cells;
    this.#bounds[leaf / STRIDE] = bound;
    cells[leaf + COUNT] = 0;
    cells[leaf + NEXT] = NO_LEAF;
    cells[leaf + PREVIOUS] = NO_LEAF;
    cells[leaf + ROWS] = 0;
    return leaf;
  }

  free(leaf: number): void {
    this.#bounds[leaf / STRIDE] = undefined;
    this.#free.push(leaf);
  }

  /** Its keys are at least this, and less than the next leaf's bound. The first leaf has none. */
  boundOf(leaf: number): Key | undefined {
    return this.#bounds[leaf / STRIDE];
  }

  /** Moves the last `count` ids of one leaf to the end of another. */
  move(from: number, to: number, count: number): void {
    const { cells } = this;
    const end = from + IDS + (cells[from + COUNT] as number);
    cells.copyWithin(to + IDS + (cells[to + COUNT] as number), end - count, end);
    (cells[from + COUNT] as number) -= count;
    (cells[to + COUNT] as number) += count;
    cells[from + ROWS] = 0;
    cells[to + ROWS] = 0;
  }
}
