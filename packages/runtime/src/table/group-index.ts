import { countTo, gather, NO_INTEGERS, placesOf, reaching } from '../columns/arrays.js';
import { peekInteger } from '../columns/prefetch.js';
import type { Row, RowOrView } from '../model/field.js';
import type { KeyShape } from '../model/key-shape.js';
import type { StoredIndex } from '../model/table-contents.js';
import { Groups } from '../structures/groups.js';
import { NO_ID } from '../structures/key-table.js';
import type { Skip, Visitor } from '../structures/runs.js';
import type { SortedIds } from '../structures/sorted-ids.js';
import { EVERY_KEY, inRange, type Key, type KeyRange } from '../values/key.js';
import type { Effect, IndexCopy, SortedSlots } from './index.js';
import { findMemberships } from './memberships.js';
import { piecesOf, type Slots, TableIndex } from './table-index.js';
import type { UniqueIndex } from './unique-index.js';

/**
 * An index whose key's id stands for a group of rows. It serves unique indexes too where a row has several keys,
 * or where compound keys with a missing part may repeat.
 */
export class GroupIndex extends TableIndex {
  readonly #primary: UniqueIndex;
  #groups!: Groups;
  #freeIds: number[] = [];
  /** Where a row has one key at most: its id plus one, or 0. With it, removing the row needs no look-up. */
  #knownIds: Int32Array | undefined = NO_INTEGERS;
  /** Writes pass the index by, and the next read rebuilds it. */
  #suspended = false;

  constructor(shape: KeyShape, slots: Slots, primary: UniqueIndex) {
    super(shape, slots);
    this.#primary = primary;
    this.reset();
  }

  refuses(slot: number, row: RowOrView): boolean {
    return this.shape.unique && this.#takenKey(slot, row) !== undefined;
  }

  effectOf(slot: number, row: RowOrView): Effect {
    if (this.#suspended || this.#hasKeysOf(slot, row)) return 'none';
    return this.refuses(slot, row) ? 'refused' : 'moves';
  }

  add(slot: number, row: RowOrView): void {
    if (this.#suspended) return;
    const primaryKey = this.#primary.keyOf(row) as Key;
    if (this.shape.isMultiple) {
      for (const key of this.shape.keysOf(row)) this.#join(key, slot, primaryKey);
    } else {
      if (slot >= this.#idOfSlot.length) this.#knownIds = reaching(this.#idOfSlot, slot);
      const key = this.shape.keyOf(row);
      this.#idOfSlot[slot] = key === undefined ? 0 : this.#join(key, slot, primaryKey) + 1;
    }
  }

  remove(slot: number): void {
    if (this.#suspended) return;
    if (!this.shape.isMultiple) this.#leave((this.#idOfSlot[slot] as number) - 1, slot);
    else
      for (const key of this.shape.keysOf(this.slots.rows.view(slot) as RowOrView))
        this.#leave(this.idOf(key), slot);
  }

  build(sortedSlots: SortedSlots): number {
    const { rows } = this.slots;
    this.reset();
    if (this.shape.unique) {
      for (const slot of rows.slots()) {
        const row = rows.view(slot) as RowOrView;
        if (this.refuses(slot, row)) return slot;
        this.add(slot, row);
      }
    } else {
      const { ends, members, idOfSlot } = findMemberships(
        this,
        (key) => this.#idFor(key),
        rows,
        sortedSlots(),
      );
      this.#groups.fill(ends, members);
      this.#knownIds = idOfSlot;
    }
    return NO_ID;
  }

  peekSlot(slot: number): number {
    return peekInteger(this.#idOfSlot, slot) ^ this.#groups.leaves.peekId(slot);
  }

  peekPlace(slot: number): number {
    const id = peekInteger(this.#idOfSlot, slot) - 1;
    return id === NO_ID ? 0 : this.#groups.peekRun(id) ^ this.#groups.leaves.peekLeafOf(slot);
  }

  copy(): IndexCopy | undefined {
    if (this.#suspended) return undefined;
    const { members, ends, ids } = this.#groups.list();
    const table = this.keyTable.copy();
    const keys = this.keys.copy((ids.at(-1) ?? 0) + 1);
    const order = this.copyOrder();
    return (_, places) => {
      const idPlaces = placesOf(ids);
      const keyOrder = order && idPlaces ? gather(idPlaces, order) : order;
      return {
        lists: [...table(idPlaces), keyOrder, places ? gather(places, members) : members, ends],
        keys: piecesOf(keys, ids),
      };
    };
  }

  restore({ lists, keys }: StoredIndex): boolean {
    const [order, members, ends] = lists.slice(3);
    this.reset();
    if (!members || !ends || !this.restoreKeys(keys, ends.length) || !this.#groups.fill(ends, members))
      return false;
    const { keyTable } = this;
    if (!keyTable.restore(lists, ends.length) && keyTable.fill(countTo(ends.length)) !== NO_ID) return false;
    this.#knownIds = undefined;
    this.restoreOrder(order);
    return keyTable.size === ends.length;
  }

  /** A key of `row` that a row in another slot has, where that breaks uniqueness. */
  #takenKey(slot: number, row: RowOrView): Key | undefined {
    if (this.shape.isCompound && this.shape.fields.some((field) => field.keyOf(row) === undefined))
      return undefined;
    for (const key of this.shape.keysOf(row)) {
      const id = this.idOf(key);
      if (id !== NO_ID && !this.#groups.isJust(id, slot)) return key;
    }
    return undefined;
  }

  override idOf(key: Key): number {
    this.#wake();
    return super.idOf(key);
  }

  override sort(): SortedIds {
    this.#wake();
    return super.sort();
  }

  override *groups(): Generator<Int32Array, void, void> {
    this.#wake();
    for (const id of this.keyTable.ids()) yield this.#groups.slotsOf(id);
  }

  override codes(): Int32Array | undefined {
    return this.#suspended || this.shape.isMultiple ? undefined : this.#idOfSlot;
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

  override countWithin(key: Key, primaryKeys: KeyRange, cap: number): number {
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
    return id === NO_ID ? [] : this.#groups.pick(id, this.slots.rows, reverse, limit);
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
      const key = this.keys.keyAt(id) as Key;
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

  override resume(sortedSlots: SortedSlots): void {
    if (this.#suspended) this.build(sortedSlots);
    super.resume(sortedSlots);
  }

  protected override takenValue(slot: number, row: RowOrView): unknown {
    const [value, taken] = [this.shape.valueOf(row), this.#takenKey(slot, row)];
    return this.shape.isMultiple
      ? [...(value as Iterable<unknown>)].find((item) => this.shape.last.toKey(item) === taken)
      : value;
  }

  protected override takeFrom(other: this): void {
    super.takeFrom(other);
    this.#groups = other.#groups;
    this.#freeIds = other.#freeIds;
    this.#knownIds = other.#knownIds;
    this.#suspended = other.#suspended;
  }

  protected override reset(): void {
    super.reset();
    this.#groups = new Groups(this.#primary.keys, !this.shape.isMultiple);
    this.#freeIds = [];
    this.#knownIds = NO_INTEGERS;
    this.#suspended = false;
  }

  #wake(): void {
    if (this.#suspended) this.build(() => this.#primary.sortedIds());
  }

  /** After an open, the first write works them out. */
  get #idOfSlot(): Int32Array {
    this.#knownIds ??= this.shape.isMultiple ? NO_INTEGERS : this.#groups.idsBySlot(this.slots.rows.length);
    return this.#knownIds;
  }

  #hasKeysOf(slot: number, row: RowOrView): boolean {
    const { shape } = this;
    if (shape.isMultiple)
      return shape.last.read(row) === shape.last.read(this.slots.rows.view(slot) as RowOrView);
    const key = shape.keyOf(row);
    const id = (this.#idOfSlot[slot] as number) - 1;
    return key === undefined || id === NO_ID ? key === undefined && id === NO_ID : this.keys.isKey(id, key);
  }

  /** A new key gets one. */
  #idFor(key: Key): number {
    const found = this.keyTable.find(key);
    if (found !== NO_ID) return found;
    const id = this.#freeIds.pop() ?? this.size;
    this.keepKey(id, key);
    this.keyTable.add(key, id);
    this.addToOrder(key, id);
    return id;
  }

  /** Returns the key's id. */
  #join(key: Key, slot: number, primaryKey: Key): number {
    const id = this.#idFor(key);
    this.#groups.add(id, slot, primaryKey);
    this.sorted?.noteResized(id);
    return id;
  }

  #leave(id: number, slot: number): void {
    if (id === NO_ID) return;
    this.sorted?.noteResized(id);
    if (this.#groups.remove(id, slot) > 0) return;
    this.removeFromOrder(id);
    this.keyTable.remove(id);
    this.keys.clear(id);
    this.#freeIds.push(id);
  }

  #leastKey(slot: number, range: KeyRange, known: Key): Key {
    let least = known;
    for (const key of this.shape.keysOf(this.slots.rows.view(slot) as RowOrView)) {
      if (key < least && inRange(key, range)) least = key;
    }
    return least;
  }
}
