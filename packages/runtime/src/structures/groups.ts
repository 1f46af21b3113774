import { NO_INTEGERS, reaching } from '../columns/arrays.js';
import type { Keys } from '../columns/column.js';
import { LINE, peekStretch } from '../columns/prefetch.js';
import { EVERY_KEY, inRange, type Key, type KeyRange } from '../values/key.js';
import { LeafPool } from './leaf-pool.js';
import {
  closeGapInRun,
  openGap,
  placeInRun,
  type Skip,
  searchRun,
  skipAmong,
  type Visitor,
  visitRun,
} from './runs.js';
import { SortedIds } from './sorted-ids.js';

const LONGEST_RUN = 128;
/** Far enough below that a group of either size does not change form at every write. */
const SMALLEST_TREE = 32;
/** The place of a group that has outgrown a run. */
const IN_TREE = -1;

/** A run for `size` slots has room for two to the power of this. */
const sizeClassOf = (size: number): number => 32 - Math.clz32(size - 1);

/**
 * For each id, a set of slots in primary key order. Each takes the cheapest form for its size: the slot itself, a run
 * in one shared array, or a `SortedIds`.
 */
export class Groups {
  readonly #primaryKeys: Keys;
  /** For each id: its size, and its place, which is its only slot, the start of its run, or `IN_TREE`. */
  #heads = NO_INTEGERS;
  #cells = NO_INTEGERS;
  #cellsUsed = 0;
  /** The runs below this lie as `fill` was given them, however long, with no room to grow. A write moves them out. */
  #packedEnd = 0;
  #isAsFilled = false;
  /** The starts of runs that are not in use, by size class. */
  readonly #freeRuns: number[][] = Array.from({ length: sizeClassOf(LONGEST_RUN) + 1 }, () => []);
  readonly #trees = new Map<number, SortedIds>();
  readonly leaves: LeafPool;

  /** With `disjoint`, no slot is ever in two groups. */
  constructor(primaryKeys: Keys, disjoint: boolean) {
    this.leaves = new LeafPool(primaryKeys, disjoint);
    this.#primaryKeys = primaryKeys;
  }

  /** Makes the first groups, and takes over `members`: their slots, group after group, each up to its place in `ends`. Returns whether those fit. */
  fill(ends: Int32Array, members: Int32Array): boolean {
    const heads = new Int32Array(2 * ends.length);
    for (let id = 0, start = 0; id < ends.length; start = ends[id++] as number) {
      const size = (ends[id] as number) - start;
      if (size <= 0) return false;
      heads[2 * id] = size;
      heads[2 * id + 1] = size === 1 ? (members[start] as number) : start;
    }
    this.#heads = heads;
    this.#isAsFilled = true;
    this.#cells = members;
    this.#cellsUsed = members.length;
    this.#packedEnd = members.length;
    return (ends.at(-1) ?? 0) === members.length;
  }

  /** What `fill` takes, for the groups that are not empty, and the ids of those. */
  list(): { members: Int32Array; ends: Int32Array; ids: Int32Array } {
    const heads = this.#heads;
    const cells = this.#cells;
    const ends = new Int32Array(heads.length >> 1);
    const ids = new Int32Array(heads.length >> 1);
    let total = 0;
    let count = 0;
    for (let id = 0; id < ids.length; id++) {
      if (heads[2 * id] === 0) continue;
      total += heads[2 * id] as number;
      ends[count] = total;
      ids[count++] = id;
    }
    // Until a write, they lie as `fill` was given them.
    if (this.#isAsFilled) return { members: cells.slice(), ends, ids };
    const members = new Int32Array(total);
    for (let i = 0, start = 0; i < count; start = ends[i++] as number) {
      const id = ids[i] as number;
      const size = heads[2 * id] as number;
      const place = heads[2 * id + 1] as number;
      if (place === IN_TREE) this.#tree(id).copyTo(members, start);
      else if (size === 1) members[start] = place;
      else for (let at = 0; at < size; at++) members[start + at] = cells[place + at] as number;
    }
    return { members, ends: ends.subarray(0, count), ids: ids.subarray(0, count) };
  }

  /** For each slot, its group's id plus one, or 0. Only for groups that lie as `fill` was given them. */
  idsBySlot(slotCount: number): Int32Array {
    const idOfSlot = new Int32Array(slotCount);
    for (let id = 0, start = 0; start < this.#packedEnd; start += this.sizeOf(id++))
      mark(this.#cells, start, start + this.sizeOf(id), idOfSlot, id + 1);
    return idOfSlot;
  }

  /** It may be the group's own memory. */
  slotsOf(id: number): Int32Array {
    const [size, place] = [this.sizeOf(id), this.#heads[2 * id + 1] as number];
    if (place !== IN_TREE)
      return size === 1 ? Int32Array.of(place) : this.#cells.subarray(place, place + size);
    const slots = new Int32Array(size);
    this.#tree(id).copyTo(slots, 0);
    return slots;
  }

  sizeOf(id: number): number {
    return this.#heads[2 * id] as number;
  }

  /** Whether a group is this one slot. */
  isJust(id: number, slot: number): boolean {
    return this.sizeOf(id) === 1 && this.#heads[2 * id + 1] === slot;
  }

  /** `key` is the slot's primary key. */
  add(id: number, slot: number, key: Key): void {
    if (2 * id + 1 >= this.#heads.length) this.#heads = reaching(this.#heads, 2 * id + 1);
    const heads = this.#heads;
    const size = heads[2 * id] as number;
    this.#isAsFilled = false;
    if (size >= LONGEST_RUN && heads[2 * id + 1] !== IN_TREE) this.#plantTree(id);
    if (size === 0) {
      heads[2 * id + 1] = slot;
    } else if (heads[2 * id + 1] === IN_TREE) {
      this.#tree(id).add(key, slot);
    } else {
      if ((size & (size - 1)) === 0 || (heads[2 * id + 1] as number) < this.#packedEnd)
        this.#resize(id, size, size + 1);
      const start = heads[2 * id + 1] as number;
      const last = start + size - 1;
      // The last is tried first, since new keys tend to be the greatest.
      const isLast = this.#primaryKeys.compare(this.#cells[last] as number, key) < 0;
      openGap(this.#cells, isLast ? last + 1 : this.#search(start, last, key, false), last + 1, slot);
    }
    heads[2 * id] = size + 1;
  }

  /** Returns how many slots are left. */
  remove(id: number, slot: number): number {
    const heads = this.#heads;
    const left = (heads[2 * id] as number) - 1;
    this.#isAsFilled = false;
    if (left >= LONGEST_RUN && heads[2 * id + 1] !== IN_TREE) this.#plantTree(id);
    const place = heads[2 * id + 1] as number;
    heads[2 * id] = left;
    if (place === IN_TREE) {
      this.#tree(id).remove(slot);
      if (left === SMALLEST_TREE) this.#fellTree(id);
    } else if (left > 0) {
      closeGapInRun(this.#cells, placeInRun(this.#cells, place, place + left, slot), place + left + 1);
      if (left === 1 || ((left & (left - 1)) === 0 && place >= this.#packedEnd))
        this.#resize(id, left + 1, left);
    }
    return left;
  }

  /** Without a branch on the group's form, which would wait for its head. */
  peekRun(id: number): number {
    return peekStretch(this.#cells, Math.max(0, this.#heads[2 * id + 1] as number), 2 * LINE);
  }

  /** The items at the first `limit` slots. */
  pick<T>(id: number, items: { at(slot: number): T | undefined }, reverse: boolean, limit: number): T[] {
    const size = this.#heads[2 * id] as number;
    const place = this.#heads[2 * id + 1] as number;
    if (place === IN_TREE) return this.#tree(id).pick(items, EVERY_KEY, reverse, limit);
    if (size === 1) return limit > 0 ? [items.at(place) as T] : [];
    const cells = this.#cells;
    const picked = new Array<T>(size < limit ? size : limit | 0);
    const step = reverse ? -1 : 1;
    for (let i = 0, at = reverse ? place + size - 1 : place; i < picked.length; i++, at += step)
      picked[i] = items.at(cells[at] as number) as T;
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
    if (size === 1) return !this.#isIn(place, range) || skipAmong(1, skip) > 0 || visitor(place);
    const start = this.#startOf(id, range);
    return visitRun(this.#cells, start, this.#endOf(id, start, range), reverse, visitor, skip);
  }

  /** How many slots have their primary keys in `range`, or any number from `cap` up if there are that many. */
  countIn(id: number, range: KeyRange, cap: number): number {
    const place = this.#heads[2 * id + 1] as number;
    if (place === IN_TREE) return this.#tree(id).count(range, cap);
    if (this.sizeOf(id) === 1) return Number(this.#isIn(place, range));
    const start = this.#startOf(id, range);
    return this.#endOf(id, start, range) - start;
  }

  #isIn(slot: number, range: KeyRange): boolean {
    return range === EVERY_KEY || inRange(this.#primaryKeys.keyAt(slot) as Key, range);
  }

  #startOf(id: number, { from, includeFrom }: KeyRange): number {
    const place = this.#heads[2 * id + 1] as number;
    return from === undefined ? place : this.#search(place, place + this.sizeOf(id), from, !includeFrom);
  }

  #endOf(id: number, start: number, { to, includeTo }: KeyRange): number {
    const end = (this.#heads[2 * id + 1] as number) + this.sizeOf(id);
    return to === undefined ? end : this.#search(start, end, to, includeTo);
  }

  #search(start: number, end: number, key: Key, after: boolean): number {
    return searchRun(this.#cells, start, end, this.#primaryKeys, key, after);
  }

  #tree(id: number): SortedIds {
    return this.#trees.get(id) as SortedIds;
  }

  #plantTree(id: number): void {
    const start = this.#heads[2 * id + 1] as number;
    const size = this.sizeOf(id);
    const slots = this.#cells.subarray(start, start + size);
    this.#trees.set(id, new SortedIds(slots, this.leaves));
    this.#free(start, size);
    this.#heads[2 * id + 1] = IN_TREE;
  }

  #fellTree(id: number): void {
    const start = this.#allocate(SMALLEST_TREE);
    this.#tree(id).copyTo(this.#cells, start);
    this.#tree(id).release();
    this.#trees.delete(id);
    this.#heads[2 * id + 1] = start;
  }

  /** Moves a group from the form for one size to that for the next, up or down. */
  #resize(id: number, from: number, to: number): void {
    const old = this.#heads[2 * id + 1] as number;
    const place = to === 1 ? (this.#cells[old] as number) : this.#allocate(to);
    if (from === 1) this.#cells[place] = old;
    else if (to > 1) this.#cells.copyWithin(place, old, old + Math.min(from, to));
    if (from > 1) this.#free(old, from);
    this.#heads[2 * id + 1] = place;
  }

  #allocate(size: number): number {
    const sizeClass = sizeClassOf(size);
    const free = (this.#freeRuns[sizeClass] as number[]).pop();
    if (free !== undefined) return free;
    const start = this.#cellsUsed;
    this.#cellsUsed += 1 << sizeClass;
    this.#cells = reaching(this.#cells, this.#cellsUsed - 1);
    return start;
  }

  #free(start: number, size: number): void {
    if (start >= this.#packedEnd) (this.#freeRuns[sizeClassOf(size)] as number[]).push(start);
  }
}

function mark(slots: Int32Array, start: number, end: number, marks: Int32Array, value: number): void {
  for (let at = start; at < end; at++) marks[slots[at] as number] = value;
}
