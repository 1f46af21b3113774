// The slots of the rows that share a key, in primary key order. A group takes the cheapest form for its size.
import { EVERY_KEY, inRange, type Key, type KeyRange } from '../schema/key.js';
import type { Keys } from './sort-ids.js';
import { SortedIds, type Visitor } from './sorted-ids.js';

export type Group = number | number[] | SortedIds;

const LONGEST_ARRAY = 128;

/** The group of the slots from `start` to `end`, which must be in primary key order. */
export function groupOf(slots: Int32Array, start: number, end: number, primaryKeys: Keys): Group {
  if (end - start === 1) return slots[start] as number;
  if (end - start > LONGEST_ARRAY) return new SortedIds(slots.subarray(start, end), primaryKeys);
  const group = new Array<number>(end - start);
  for (let i = 0; i < group.length; i++) group[i] = slots[start + i] as number;
  return group;
}

export function groupSize(group: Group): number {
  return typeof group === 'number' ? 1 : Array.isArray(group) ? group.length : group.size;
}

export function withSlot(group: Group, slot: number, primaryKeys: Keys): Group {
  const key = primaryKeys[slot] as Key;
  if (typeof group === 'number') return (primaryKeys[group] as Key) < key ? [group, slot] : [slot, group];
  if (!Array.isArray(group)) {
    group.add(key, slot);
    return group;
  }
  // The last place is tried first, since new rows tend to have the greatest key.
  let low = 0;
  for (let high = group.length, middle = high - 1; low < high; middle = (low + high) >> 1) {
    if ((primaryKeys[group[middle] as number] as Key) < key) low = middle + 1;
    else high = middle;
  }
  for (let at = group.push(slot) - 1; at > low; at--) group[at] = group[at - 1] as number;
  group[low] = slot;
  return group.length > LONGEST_ARRAY ? new SortedIds(group, primaryKeys) : group;
}

/** Returns `undefined` when the last slot goes. */
export function withoutSlot(group: Group, slot: number, primaryKeys: Keys): Group | undefined {
  if (typeof group === 'number' || groupSize(group) === 1) return undefined;
  if (Array.isArray(group)) {
    for (let at = group.indexOf(slot) + 1; at < group.length; at++) group[at - 1] = group[at] as number;
    group.pop();
  } else {
    group.remove(primaryKeys[slot] as Key, slot);
  }
  return group;
}

/** `rows[slot]` for the first `limit` slots. */
export function pickFromGroup<T>(group: Group, rows: readonly T[], reverse: boolean, limit: number): T[] {
  if (typeof group === 'number') return limit > 0 ? [rows[group] as T] : [];
  if (!Array.isArray(group)) return group.pick(rows, EVERY_KEY, reverse, limit);
  const picked = new Array<T>(group.length < limit ? group.length : limit | 0);
  for (let i = 0; i < picked.length; i++)
    picked[i] = rows[group[reverse ? group.length - 1 - i : i] as number] as T;
  return picked;
}

/** Visits the slots whose primary keys lie in `range`. Returns `false` if the visitor stopped it. */
export function visitGroup(
  group: Group,
  primaryKeys: Keys,
  range: KeyRange,
  reverse: boolean,
  visitor: Visitor,
): boolean {
  if (group instanceof SortedIds) return group.visit(range, reverse, visitor);
  const slots = typeof group === 'number' ? [group] : group;
  for (let i = 0; i < slots.length; i++) {
    const slot = slots[reverse ? slots.length - 1 - i : i] as number;
    if ((range === EVERY_KEY || inRange(primaryKeys[slot] as Key, range)) && !visitor(slot)) return false;
  }
  return true;
}
