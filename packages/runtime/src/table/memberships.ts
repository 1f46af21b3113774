// Which groups the rows of a table belong to, for building an index at once. Rows are read by slot, which is roughly how
// they lie in memory.
import { countsToStarts, gather, NO_INTEGERS, reaching } from '../columns/arrays.js';
import type { KeyShape } from '../model/key-shape.js';
import type { Key } from '../values/key.js';
import type { Rows } from './rows.js';

/** Gives each new key the next id, and so adds to the index's size. */
type IdOf = (key: Key) => number;

interface Memberships {
  /** The slots, group after group, each in primary key order. */
  readonly members: Int32Array;
  /** Where each group ends in `members`. */
  readonly ends: Int32Array;
  /** Each slot's id plus one, or 0 where it has none. Empty where a row may be in several groups. */
  readonly idOfSlot: Int32Array;
}

/** `sortedSlots` are in primary key order. */
export function findMemberships(
  index: { readonly shape: KeyShape; readonly size: number },
  idOf: IdOf,
  rows: Rows,
  sortedSlots: Int32Array,
): Memberships {
  const { shape } = index;
  const idOfSlot = shape.isMultiple ? NO_INTEGERS : idsBySlot(shape, idOf, rows);
  const { ids, slots } = shape.isMultiple
    ? membersByItem(shape, idOf, rows, sortedSlots)
    : { ids: gather(idOfSlot, sortedSlots), slots: sortedSlots };
  // A counting sort by group, which keeps the slots of each in their order.
  const ends = new Int32Array(index.size);
  countMembers(ids, ends);
  const members = new Int32Array(countsToStarts(ends));
  distribute(slots, ids, ends, members);
  return { members, ends, idOfSlot };
}

/** Where a row has one key at most. */
function idsBySlot(shape: KeyShape, idOf: IdOf, rows: Rows): Int32Array {
  const idOfSlot = new Int32Array(rows.length);
  for (let slot = 0; slot < rows.length; slot++) {
    const row = rows.view(slot);
    const key = row === undefined ? undefined : shape.keyOf(row);
    idOfSlot[slot] = key === undefined ? 0 : idOf(key) + 1;
  }
  return idOfSlot;
}

/** Where a row has a key for each item: an id plus one and a slot for each of those, in the order of `sortedSlots`. */
function membersByItem(
  shape: KeyShape,
  idOf: IdOf,
  rows: Rows,
  sortedSlots: Int32Array,
): { ids: Int32Array; slots: Int32Array } {
  const starts = new Int32Array(rows.length + 1);
  let bySlot: Int32Array = new Int32Array(rows.length);
  let count = 0;
  for (let slot = 0; slot < rows.length; slot++) {
    const row = rows.view(slot);
    const keys = row === undefined ? [] : shape.keysOf(row);
    bySlot = reaching(bySlot, count + keys.length - 1);
    for (const key of keys) bySlot[count++] = idOf(key) + 1;
    starts[slot + 1] = count;
  }
  const members = { ids: new Int32Array(count), slots: new Int32Array(count) };
  for (let i = 0, to = 0; i < sortedSlots.length; i++) {
    const slot = sortedSlots[i] as number;
    for (let from = starts[slot] as number; from < (starts[slot + 1] as number); from++, to++) {
      members.ids[to] = bySlot[from] as number;
      members.slots[to] = slot;
    }
  }
  return members;
}

function countMembers(ids: Int32Array, counts: Int32Array): void {
  for (let i = 0; i < ids.length; i++) {
    const id = (ids[i] as number) - 1;
    if (id >= 0) (counts[id] as number)++;
  }
}

/** Puts the slots group after group, and turns `starts` into where each group ends. */
function distribute(slots: Int32Array, ids: Int32Array, starts: Int32Array, members: Int32Array): void {
  for (let i = 0; i < slots.length; i++) {
    const id = (ids[i] as number) - 1;
    if (id >= 0) members[(starts[id] as number)++] = slots[i] as number;
  }
}
