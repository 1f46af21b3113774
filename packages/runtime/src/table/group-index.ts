import type { Row } from '../model/field.js';
import type { KeyShape } from '../model/key-shape.js';
import type { StoredIndex } from '../model/table-contents.js';
import { EVERY_KEY, inRange, type Key, type KeyRange } from '../values/key.js';
import { NO_INTEGERS, reaching } from './arrays.js';
import { Groups } from './groups.js';
import { NO_ID } from './key-table.js';
import { findMemberships } from './memberships.js';
import { peekInteger } from './prefetch.js';
import type { Skip, SortedIds, Visitor } from './sorted-ids.js';
import { StoredKeys } from './stored-keys.js';
import { type Slots, TableIndex } from './table-index.js';
import type { UniqueIndex } from './unique-index.js';

/**
 * An index whose key's id stands for a group of rows. It serves unique indexes too where a row has several keys,
 * or where compound keys with a missing part may repeat.
 */
export class GroupIndex extends TableIndex {
  readonly #primary: UniqueIndex;
  #groups: Groups;
  #freeIds: number[] = [];
  /** Where a row has one key: its id plus one, or 0 if that is not known. With it, removing the row needs no look-up. */
  #idOfSlot = NO_INTEGERS;
  /** Writes pass the index by, and the next read rebuilds it. */
  #suspended = false;

  constructor(shape: KeyShape, slots: Slots, primary: UniqueIndex) {
    super(shape, slots);
    this.#primary = primary;
    this.#groups = this.#noGroups();
  }

  add(slot: number, row: Row): boolean {
    if (this.#suspended) return true;
    if (this.shape.unique && this.takenKey(slot, row) !== undefined) return false;
    if (this.shape.isMultiple) {
      for (const key of this.shape.keysOf(row)) this.#join(key, slot);
    } else {
      if (slot >= this.#idOfSlot.length) this.#idOfSlot = reaching(this.#idOfSlot, slot);
      const key = this.shape.keyOf(row);
      this.#idOfSlot[slot] = key === undefined ? 0 : this.#join(key, slot) + 1;
    }
    return true;
  }

  addAll(first: number, rows: readonly Row[]): number {
    if (this.#suspended) return rows.length;
    const refused = rows.findIndex((row, i) => !this.add(first + i, row));
    return refused < 0 ? rows.length : refused;
  }

  adopt([cells, members, ends]: StoredIndex, sortedSlots: () => Int32Array): number {
    const { rows } = this.slots;
    // The primary index has a new key table by now.
    this.reset();
    const stored = ends && !this.shape.isMultiple ? StoredKeys.of(cells, ends.length) : undefined;
    if (members && ends && stored?.size === ends.length && areEnds(ends, members.length)) {
      this.#groups.fill(ends, members);
      this.adoptKeys(stored);
    } else if (this.shape.unique) {
      for (let slot = 0; slot < rows.length; slot++) if (!this.add(slot, rows.view(slot) as Row)) return slot;
    } else {
      this.#rebuild(sortedSlots());
    }
    return NO_ID;
  }

  /** As `Groups.list`, if a snapshot can use that. A group's rows do not tell its key where each has several. */
  listGroups(most: number): { members: Int32Array; ends: Int32Array } | undefined {
    return !this.shape.isMultiple && !this.#suspended ? this.#groups.list(most) : undefined;
  }

  peekSlot(slot: number): number {
    return peekInteger(this.#idOfSlot, slot) ^ this.#groups.peekSlot(slot);
  }

  peekPlace(slot: number): number {
    const id = peekInteger(this.#idOfSlot, slot) - 1;
    return id === NO_ID ? 0 : this.#groups.peekRun(id) ^ this.#groups.peekLeafOf(slot);
  }

  remove(slot: number, row: Row): void {
    if (this.#suspended) return;
    const id = peekInteger(this.#idOfSlot, slot) - 1;
    if (id !== NO_ID) this.#leave(id, slot);
    else for (const key of this.shape.keysOf(row)) this.#leave(this.idOf(key), slot);
  }

  move(slot: number, before: Row, after: Row): boolean {
    const { shape } = this;
    const readKeys = shape.isMultiple ? shape.last.read : shape.keyOf;
    // Unlike `===`, this does not fetch a string from memory to compare it with itself.
    if (Object.is(readKeys(before), readKeys(after))) return true;
    if (shape.unique && this.takenKey(slot, after) !== undefined) return false;
    this.remove(slot, before);
    return this.add(slot, after);
  }

  /** A key of `row` that a row in another slot has, where that breaks uniqueness. */
  takenKey(slot: number, row: Row): Key | undefined {
    if (this.shape.isCompound && this.shape.fields.some((field) => field.keyOf(row) === undefined))
      return undefined;
    for (const key of this.shape.keysOf(row)) {
      const id = this.idOf(key);
      if (id !== NO_ID && !this.#groups.isJust(id, slot)) return key;
    }
    return undefined;
  }

  override idOf(key: Key): number {
    if (this.#suspended) this.#rebuild(this.#primary.sortedIds());
    return super.idOf(key);
  }

  override sort(): SortedIds {
    if (this.#suspended) this.#rebuild(this.#primary.sortedIds());
    return super.sort();
  }

  sizeOf(id: number): number {
    return this.#groups.sizeOf(id);
  }

  visitKeys(range: KeyRange, reverse: boolean, visitor: Visitor, skip?: Skip): boolean {
    const { order } = this;
    return skip
      ? order.visitGroups(range, reverse, visitor, skip, (id) => this.sizeOf(id))
      : order.visit(range, reverse, visitor);
  }

  visitSlots(id: number, range: KeyRange, reverse: boolean, visitor: Visitor, skip?: Skip): boolean {
    return this.#groups.visit(id, range, reverse, visitor, skip);
  }

  /** As `countIn`, for the rows of one key whose primary keys lie in a range. */
  countWithin(key: Key, primaryKeys: KeyRange, cap: number): number {
    const id = this.idOf(key);
    return id === NO_ID ? 0 : this.#groups.countIn(id, primaryKeys, cap);
  }

  countIn(range: KeyRange, cap: number): number {
    // To count them all is to skip them all. The few that a planner asks for are not worth keeping the leaves' counts up.
    const start = Number.isFinite(cap) ? cap : Number.MAX_SAFE_INTEGER;
    const skip = { left: start };
    const visitor = (id: number): boolean => {
      skip.left -= this.sizeOf(id);
      return skip.left > 0;
    };
    this.visitKeys(range, false, visitor, Number.isFinite(cap) ? undefined : skip);
    return start - skip.left;
  }

  rowsOf(key: Key, reverse: boolean, limit: number): Row[] {
    const id = this.idOf(key);
    return id === NO_ID ? [] : this.#groups.pick(id, this.slots.rows.built, reverse, limit);
  }

  rowsIn(range: KeyRange, reverse: boolean, limit: number): Row[] {
    const { rows } = this.slots;
    const found: Row[] = [];
    if (limit > 0) this.visitRange(range, reverse, (slot) => found.push(rows.at(slot) as Row) < limit);
    return found;
  }

  /** A row with several keys in the range stands at the least of them, in either direction. */
  visitRange(range: KeyRange, reverse: boolean, visitor: Visitor): boolean {
    if (!this.shape.isMultiple)
      return this.order.visit(range, reverse, (id) => this.visitSlots(id, EVERY_KEY, reverse, visitor));
    const leastKeys = new Map<number, Key>();
    return this.order.visit(range, reverse, (id) => {
      const key = this.keys.at(id) as Key;
      return this.visitSlots(id, EVERY_KEY, reverse, (slot) => {
        if (!leastKeys.has(slot)) leastKeys.set(slot, reverse ? this.#leastKey(slot, range, key) : key);
        return leastKeys.get(slot) !== key || visitor(slot);
      });
    });
  }

  override suspend(): void {
    super.suspend();
    if (this.shape.unique) return;
    this.reset();
    this.#suspended = true;
  }

  override resume(sortedSlots: () => Int32Array): void {
    if (this.#suspended) this.#rebuild(sortedSlots());
    super.resume(sortedSlots);
  }

  override reset(): void {
    super.reset();
    this.#groups = this.#noGroups();
    this.#freeIds = [];
    this.#idOfSlot = NO_INTEGERS;
  }

  override takeOver(other: GroupIndex): void {
    super.takeOver(other);
    this.#groups = other.#groups;
    this.#freeIds = other.#freeIds;
    this.#idOfSlot = other.#idOfSlot;
  }

  protected readKey(id: number): Key | undefined {
    const row = this.slots.rows.view(this.#groups.anyOf(id));
    return row && this.shape.keyOf(row);
  }

  #noGroups(): Groups {
    return new Groups(this.#primary.keys, !this.shape.isMultiple);
  }

  /** Returns the key's id. */
  #join(key: Key, slot: number): number {
    const free = this.#freeIds;
    const unused = free.length > 0 ? (free[free.length - 1] as number) : this.size;
    const id = this.addKey(key, unused);
    if (id === unused) free.pop();
    this.#groups.add(id, slot);
    this.sorted?.noteResized(id);
    return id;
  }

  #leave(id: number, slot: number): void {
    if (id === NO_ID) return;
    this.sorted?.noteResized(id);
    if (this.#groups.remove(id, slot) > 0) return;
    this.removeKey(id);
    this.#freeIds.push(id);
  }

  #leastKey(slot: number, range: KeyRange, known: Key): Key {
    let least = known;
    for (const key of this.shape.keysOf(this.slots.rows.view(slot) as Row)) {
      if (key < least && inRange(key, range)) least = key;
    }
    return least;
  }

  #rebuild(sortedSlots: Int32Array): void {
    this.#suspended = false;
    const { ends, members, idOfSlot } = findMemberships(
      this.shape,
      this.keyTable,
      this.slots.rows,
      sortedSlots,
    );
    this.#groups.fill(ends, members);
    this.#idOfSlot = idOfSlot;
  }
}

function areEnds(ends: Int32Array, total: number): boolean {
  let previous = 0;
  for (let i = 0; i < ends.length; previous = ends[i++] as number)
    if ((ends[i] as number) <= previous) return false;
  return previous === total;
}
