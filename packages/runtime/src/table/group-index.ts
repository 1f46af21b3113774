import type { Row } from '../schema/field.js';
import { EVERY_KEY, inRange, type Key, type KeyRange } from '../schema/key.js';
import type { KeyShape } from '../schema/key-shape.js';
import { type Group, groupOf, groupSize, pickFromGroup, visitGroup, withoutSlot, withSlot } from './group.js';
import { countsToStarts, NO_INTEGERS, reaching } from './int-arrays.js';
import { NOT_FOUND } from './key-table.js';
import type { SortedIds, Visitor } from './sorted-ids.js';
import { isSameKey, type Slots, TableIndex } from './table-index.js';
import type { UniqueIndex } from './unique-index.js';

/**
 * An index whose key's id stands for a group of rows. It serves unique indexes too where a row has several keys,
 * or where compound keys with a missing part may repeat.
 */
export class GroupIndex extends TableIndex {
  readonly #primary: UniqueIndex;
  #groups: (Group | undefined)[] = [];
  #freeIds: number[] = [];
  /** Where a row has one key: its id, so that removing the row needs no look-up. */
  #idOfSlot = NO_INTEGERS;
  /** Writes pass the index by, and the next read rebuilds it. */
  #suspended = false;

  constructor(shape: KeyShape, slots: Slots, primary: UniqueIndex) {
    super(shape, slots);
    this.#primary = primary;
  }

  add(slot: number, row: Row): boolean {
    if (this.#suspended) return true;
    if (this.shape.unique && this.takenKey(slot, row) !== undefined) return false;
    if (this.shape.isMultiple) {
      for (const key of this.shape.keysOf(row)) this.#join(key, slot);
    } else {
      const key = this.shape.keyOf(row);
      this.#idOfSlot = reaching(this.#idOfSlot, slot);
      this.#idOfSlot[slot] = key === undefined ? NOT_FOUND : this.#join(key, slot);
    }
    return true;
  }

  override addAll(first: number, rows: readonly Row[]): number {
    return this.#suspended ? rows.length : super.addAll(first, rows);
  }

  remove(slot: number, row: Row): void {
    if (this.#suspended) return;
    if (this.shape.isMultiple) for (const key of this.shape.keysOf(row)) this.#leave(this.idOf(key), slot);
    else this.#leave(this.#idOfSlot[slot] as number, slot);
  }

  move(slot: number, before: Row, after: Row): boolean {
    const { shape } = this;
    const readKeys = shape.isMultiple ? shape.last.read : shape.keyOf;
    if (isSameKey(readKeys(before), readKeys(after))) return true;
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
      if (id !== NOT_FOUND && this.#groups[id] !== slot) return key;
    }
    return undefined;
  }

  override idOf(key: Key): number {
    if (this.#suspended) this.#rebuild(this.#primary.sortedIds());
    return this.keyTable.find(key);
  }

  override get order(): SortedIds {
    if (this.#suspended) this.#rebuild(this.#primary.sortedIds());
    return super.order;
  }

  sizeOf(id: number): number {
    return groupSize(this.#groups[id] as Group);
  }

  visitSlots(id: number, range: KeyRange, reverse: boolean, visitor: Visitor): boolean {
    return visitGroup(this.#groups[id] as Group, this.#primary.keyTable.keys, range, reverse, visitor);
  }

  countIn(range: KeyRange, cap: number): number {
    let count = 0;
    this.order.visit(range, false, (id) => {
      count += this.sizeOf(id);
      return count < cap;
    });
    return count;
  }

  rowsOf(key: Key, reverse: boolean, limit: number): Row[] {
    const id = this.idOf(key);
    return id === NOT_FOUND
      ? []
      : pickFromGroup(this.#groups[id] as Group, this.slots.rows as Row[], reverse, limit);
  }

  rowsIn(range: KeyRange, reverse: boolean, limit: number): Row[] {
    const { rows } = this.slots;
    const found: Row[] = [];
    if (limit > 0) this.visitRange(range, reverse, (slot) => found.push(rows[slot] as Row) < limit);
    return found;
  }

  /** A row with several keys in the range stands at the least of them, in either direction. */
  visitRange(range: KeyRange, reverse: boolean, visitor: Visitor): boolean {
    if (!this.shape.isMultiple)
      return this.order.visit(range, reverse, (id) => this.visitSlots(id, EVERY_KEY, reverse, visitor));
    const leastKeys = new Map<number, Key>();
    return this.order.visit(range, reverse, (id) => {
      const key = this.keyTable.keys[id] as Key;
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
    this.#groups = [];
    this.#freeIds = [];
    this.#idOfSlot = NO_INTEGERS;
  }

  /** Returns the key's id. */
  #join(key: Key, slot: number): number {
    const id = this.addKey(key, this.#freeIds.at(-1) ?? this.#groups.length);
    const group = this.#groups[id];
    if (group === undefined) this.#freeIds.pop();
    this.#groups[id] = group === undefined ? slot : withSlot(group, slot, this.#primary.keyTable.keys);
    return id;
  }

  #leave(id: number, slot: number): void {
    if (id === NOT_FOUND) return;
    const group = withoutSlot(this.#groups[id] as Group, slot, this.#primary.keyTable.keys);
    this.#groups[id] = group;
    if (group !== undefined) return;
    this.removeKey(id);
    this.#freeIds.push(id);
  }

  #leastKey(slot: number, range: KeyRange, known: Key): Key {
    let least = known;
    for (const key of this.shape.keysOf(this.slots.rows[slot] as Row)) {
      if (key < least && inRange(key, range)) least = key;
    }
    return least;
  }

  #rebuild(sortedSlots: Int32Array): void {
    const { rows } = this.slots;
    this.#suspended = false;
    if (this.shape.isMultiple) {
      for (const slot of sortedSlots) this.add(slot, rows[slot] as Row);
      return;
    }
    // A counting sort by group, which keeps the slots of each in their order.
    this.#idOfSlot = this.#assignIds(rows);
    const ends = new Int32Array(this.keyTable.size);
    const members = distributeSlots(sortedSlots, this.#idOfSlot, ends);
    const primaryKeys = this.#primary.keyTable.keys;
    this.#groups = Array.from(ends, (end, id) =>
      groupOf(members, id === 0 ? 0 : (ends[id - 1] as number), end, primaryKeys),
    );
  }

  #assignIds(rows: Slots['rows']): Int32Array {
    const { shape, keyTable } = this;
    const idOfSlot = new Int32Array(rows.length);
    for (let slot = 0; slot < rows.length; slot++) {
      const row = rows[slot];
      const key = row === undefined ? undefined : shape.keyOf(row);
      idOfSlot[slot] = key === undefined ? NOT_FOUND : keyTable.add(key, keyTable.size);
    }
    return idOfSlot;
  }
}

/** Returns the slots group after group, and leaves in `ends` where each group ends. */
function distributeSlots(slots: Int32Array, idOfSlot: Int32Array, ends: Int32Array): Int32Array {
  for (let slot = 0; slot < idOfSlot.length; slot++) {
    if (idOfSlot[slot] !== NOT_FOUND) (ends[idOfSlot[slot] as number] as number)++;
  }
  const members = new Int32Array(countsToStarts(ends));
  for (let i = 0; i < slots.length; i++) {
    const id = idOfSlot[slots[i] as number] as number;
    if (id !== NOT_FOUND) members[(ends[id] as number)++] = slots[i] as number;
  }
  return members;
}
