import { EVERY_KEY, inRange, type Key, type KeyRange } from '../values/key.js';
import { countsToStarts, NO_INTEGERS, reaching } from './arrays.js';
import type { Keys } from './digests.js';
import { INITIAL_FILL, LeafPool } from './leaf-pool.js';
import { insertPair, removePair, searchPairs } from './pairs.js';
import { LINE, peekStretch } from './prefetch.js';
import { RunDigests } from './run-digests.js';
import { type Skip, SortedIds, skipAmong, type Visitor } from './sorted-ids.js';

const LONGEST_RUN = 128;
/** Far enough below that a group of either size does not change form at every write. */
const SMALLEST_TREE = 32;
/** The place of a group that has outgrown a run. */
const IN_TREE = -1;

/** A run for `size` pairs has room for two to the power of this. */
const sizeClassOf = (size: number): number => 32 - Math.clz32(size - 1);

/**
 * For each id, a set of slots in primary key order. Each takes the cheapest form for its size: the slot itself, a run
 * of pairs, or a `SortedIds`.
 */
export class Groups {
  readonly #primaryKeys: Keys;
  readonly #digests: RunDigests;
  /** For each id: its size, and its place, which is its only slot, the start of its run, or `IN_TREE`. */
  #heads = NO_INTEGERS;
  #cells = NO_INTEGERS;
  #cellsUsed = 0;
  /** The starts of runs that are not in use, by size class. */
  readonly #freeRuns: number[][] = Array.from({ length: sizeClassOf(LONGEST_RUN) + 1 }, () => []);
  readonly #trees = new Map<number, SortedIds>();
  readonly #leaves: LeafPool;

  /** With `disjoint`, no slot is ever in two groups. */
  constructor(primaryKeys: Keys, disjoint: boolean) {
    this.#primaryKeys = primaryKeys;
    this.#digests = new RunDigests(primaryKeys);
    this.#leaves = new LeafPool(disjoint);
  }

  /**
   * Makes the groups from 0 below `count`, when there are none yet. Each of `slots`, which are in primary key order, joins
   * the group at its position in `ids`. A negative id is no group.
   */
  fill(count: number, ids: Int32Array, slots: Int32Array): void {
    const ends = new Int32Array(count);
    countMembers(ids, ends);
    this.#reserve(ends);
    // A counting sort by group, which keeps the slots of each in their order.
    const members = new Int32Array(countsToStarts(ends));
    distribute(slots, ids, ends, members);
    // There are no runs yet whose digests this could outdate.
    this.#digests.fit();
    const digests = this.#cells.length === 0 ? NO_INTEGERS : this.#digests.all();
    for (let id = 0; id < count; id++)
      this.#set(id, members, id === 0 ? 0 : (ends[id - 1] as number), ends[id] as number, digests);
  }

  sizeOf(id: number): number {
    return this.#heads[2 * id] as number;
  }

  /** Whether a group is this one slot. */
  isJust(id: number, slot: number): boolean {
    return this.sizeOf(id) === 1 && !this.visit(id, EVERY_KEY, false, (only) => only !== slot);
  }

  add(id: number, slot: number): void {
    if (2 * id + 1 >= this.#heads.length) this.#heads = reaching(this.#heads, 2 * id + 1);
    const heads = this.#heads;
    const size = heads[2 * id] as number;
    const key = this.#primaryKeys[slot] as Key;
    if (size === LONGEST_RUN && heads[2 * id + 1] !== IN_TREE) this.#plantTree(id);
    if (size === 0) {
      heads[2 * id + 1] = slot;
    } else if (heads[2 * id + 1] === IN_TREE) {
      this.#tree(id).add(key, slot);
    } else {
      if (this.#digests.fit()) this.#renewDigests();
      if ((size & (size - 1)) === 0) this.#resize(id, size, size + 1);
      const cells = this.#cells;
      const start = heads[2 * id + 1] as number;
      const end = start + 2 * size;
      const digest = this.#digests.of(key);
      insertPair(
        cells,
        searchPairs(cells, start, end, digest, this.#primaryKeys, key, false),
        end,
        digest,
        slot,
      );
    }
    heads[2 * id] = size + 1;
  }

  /** Returns how many slots are left. */
  remove(id: number, slot: number): number {
    const heads = this.#heads;
    const left = (heads[2 * id] as number) - 1;
    const place = heads[2 * id + 1] as number;
    heads[2 * id] = left;
    if (place === IN_TREE) {
      this.#tree(id).remove(slot);
      if (left === SMALLEST_TREE) this.#fellTree(id);
    } else if (left > 0) {
      removePair(this.#cells, place, place + 2 * left + 2, slot);
      if ((left & (left - 1)) === 0) this.#resize(id, left + 1, left);
    }
    return left;
  }

  peekSlot(slot: number): number {
    return this.#leaves.peekId(slot);
  }

  /** Without a branch on the group's form, which would wait for its head. */
  peekRun(id: number): number {
    return peekStretch(this.#cells, Math.max(0, this.#heads[2 * id + 1] as number), 4 * LINE);
  }

  peekLeafOf(slot: number): number {
    return this.#leaves.peekLeafOf(slot);
  }

  /** `rows[slot]` for the first `limit` slots. */
  pick<T>(id: number, rows: readonly T[], reverse: boolean, limit: number): T[] {
    const size = this.#heads[2 * id] as number;
    const place = this.#heads[2 * id + 1] as number;
    if (place === IN_TREE) return this.#tree(id).pick(rows, EVERY_KEY, reverse, limit);
    if (size === 1) return limit > 0 ? [rows[place] as T] : [];
    const cells = this.#cells;
    const picked = new Array<T>(size < limit ? size : limit | 0);
    const step = reverse ? -2 : 2;
    for (let i = 0, at = reverse ? place + 2 * size - 1 : place + 1; i < picked.length; i++, at += step)
      picked[i] = rows[cells[at] as number] as T;
    return picked;
  }

  /** Visits the slots whose primary keys lie in `range`. Returns `false` if the visitor stopped it. */
  visit(id: number, range: KeyRange, reverse: boolean, visitor: Visitor, skip?: Skip): boolean {
    const size = this.#heads[2 * id] as number;
    const place = this.#heads[2 * id + 1] as number;
    if (skip !== undefined && range === EVERY_KEY && skip.left >= size) {
      skip.left -= size;
      return true;
    }
    if (place === IN_TREE) return this.#tree(id).visit(range, reverse, visitor, skip);
    for (let i = 0; i < size; i++) {
      const slot = size === 1 ? place : (this.#cells[place + 2 * (reverse ? size - 1 - i : i) + 1] as number);
      if (range !== EVERY_KEY && !inRange(this.#primaryKeys[slot] as Key, range)) continue;
      if (skipAmong(1, skip) === 0 && !visitor(slot)) return false;
    }
    return true;
  }

  /** How many slots have their primary keys in `range`, or any number from `cap` up if there are that many. */
  countIn(id: number, range: KeyRange, cap: number): number {
    if (this.#heads[2 * id + 1] === IN_TREE) return this.#tree(id).count(range, cap);
    let count = 0;
    this.visit(id, range, false, () => ++count < cap);
    return count;
  }

  #tree(id: number): SortedIds {
    return this.#trees.get(id) as SortedIds;
  }

  #reserve(sizes: Int32Array): void {
    let cells = 0;
    let leaves = 0;
    for (let id = 0; id < sizes.length; id++) {
      const size = sizes[id] as number;
      if (size > LONGEST_RUN) leaves += Math.ceil(size / INITIAL_FILL);
      else if (size > 1) cells += 2 << sizeClassOf(size);
    }
    this.#heads = new Int32Array(2 * sizes.length);
    this.#cells = new Int32Array(cells);
    if (leaves > 0) this.#leaves.reserve(leaves, this.#primaryKeys.length);
  }

  #set(id: number, slots: Int32Array, from: number, to: number, digests: Int32Array): void {
    const size = to - from;
    let place = slots[from] as number;
    if (size > LONGEST_RUN) {
      this.#trees.set(id, new SortedIds(slots.subarray(from, to), this.#primaryKeys, this.#leaves));
      place = IN_TREE;
    } else if (size > 1) {
      place = this.#allocate(size);
      const cells = this.#cells;
      for (let i = from, at = place; i < to; i++, at += 2) {
        cells[at] = digests[slots[i] as number] as number;
        cells[at + 1] = slots[i] as number;
      }
    }
    this.#heads[2 * id] = size;
    this.#heads[2 * id + 1] = place;
  }

  #renewDigests(): void {
    const cells = this.#cells;
    for (let id = 0; 2 * id + 1 < this.#heads.length; id++) {
      const start = this.#heads[2 * id + 1] as number;
      if (start === IN_TREE || this.sizeOf(id) < 2) continue;
      for (let at = start; at < start + 2 * this.sizeOf(id); at += 2)
        cells[at] = this.#digests.ofSlot(cells[at + 1] as number);
    }
  }

  #plantTree(id: number): void {
    const start = this.#heads[2 * id + 1] as number;
    const slots = Int32Array.from(
      { length: LONGEST_RUN },
      (_, i) => this.#cells[start + 2 * i + 1] as number,
    );
    this.#trees.set(id, new SortedIds(slots, this.#primaryKeys, this.#leaves));
    this.#free(start, LONGEST_RUN);
    this.#heads[2 * id + 1] = IN_TREE;
  }

  #fellTree(id: number): void {
    const start = this.#allocate(SMALLEST_TREE);
    let end = start;
    this.#tree(id).visit(EVERY_KEY, false, (slot) => {
      insertPair(this.#cells, end, end, this.#digests.ofSlot(slot), slot);
      end += 2;
      return true;
    });
    this.#tree(id).release();
    this.#trees.delete(id);
    this.#heads[2 * id + 1] = start;
  }

  /** Moves a group from the form for one size to that for the next, up or down. */
  #resize(id: number, from: number, to: number): void {
    const old = this.#heads[2 * id + 1] as number;
    const place = to === 1 ? (this.#cells[old + 1] as number) : this.#allocate(to);
    if (from === 1) insertPair(this.#cells, place, place, this.#digests.ofSlot(old), old);
    else if (to > 1) this.#cells.copyWithin(place, old, old + 2 * Math.min(from, to));
    if (from > 1) this.#free(old, from);
    this.#heads[2 * id + 1] = place;
  }

  #allocate(size: number): number {
    const sizeClass = sizeClassOf(size);
    const free = (this.#freeRuns[sizeClass] as number[]).pop();
    if (free !== undefined) return free;
    const start = this.#cellsUsed;
    this.#cellsUsed += 2 << sizeClass;
    this.#cells = reaching(this.#cells, this.#cellsUsed - 1);
    return start;
  }

  #free(start: number, size: number): void {
    (this.#freeRuns[sizeClassOf(size)] as number[]).push(start);
  }
}

function countMembers(ids: Int32Array, counts: Int32Array): void {
  for (let i = 0; i < ids.length; i++) {
    const id = ids[i] as number;
    if (id >= 0) (counts[id] as number)++;
  }
}

/** Puts the slots group after group, and turns `starts` into where each group ends. */
function distribute(slots: Int32Array, ids: Int32Array, starts: Int32Array, members: Int32Array): void {
  for (let i = 0; i < slots.length; i++) {
    const id = ids[i] as number;
    if (id >= 0) members[(starts[id] as number)++] = slots[i] as number;
  }
}
