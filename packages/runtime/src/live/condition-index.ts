import type { Step } from '../model/condition.js';
import type { Row, RowOrView } from '../model/field.js';
import type { Key, KeyRange } from '../values/key.js';
import { type Few, forEachOf, including, sizeOf, without } from './few.js';
import type { Place } from './marks.js';
import { RangeSet } from './range-set.js';

/** The rows that a path leads to, or `undefined` if it would take more than `most` rows to find them. */
export type Follow = (path: readonly Step[], row: Row, most: number) => readonly RowOrView[] | undefined;

/** The entries for one place. */
interface Shelf<T> extends Place {
  readonly all: Set<Entry<T>>;
  readonly byKey: Map<Key, Few<Entry<T>>>;
  readonly byRange: RangeSet<Entry<T>>;
  readonly remove: () => void;
}

/** A value in the index, under the keys that are added to it. */
export class Entry<T> {
  readonly #shelf: Shelf<T>;
  /** Most have one. */
  #firstKey: Key | undefined;
  #otherKeys: Set<Key> | undefined;
  #removeRange: (() => void) | undefined;

  constructor(
    readonly value: T,
    shelf: Shelf<T>,
  ) {
    this.#shelf = shelf;
    shelf.all.add(this);
  }

  add(key: Key): void {
    const { byKey } = this.#shelf;
    this.#firstKey ??= key;
    if (key !== this.#firstKey) this.#otherKeys = (this.#otherKeys ?? new Set()).add(key);
    byKey.set(key, including(byKey.get(key), this));
  }

  delete(key: Key): void {
    const { byKey } = this.#shelf;
    const left = without(byKey.get(key), this);
    this.#otherKeys?.delete(key);
    if (left === undefined) byKey.delete(key);
    else byKey.set(key, left);
  }

  /** At most once. */
  addRange(range: KeyRange): void {
    this.#removeRange = this.#shelf.byRange.add(range, this);
  }

  close(): void {
    if (this.#firstKey !== undefined) this.delete(this.#firstKey);
    for (const key of this.#otherKeys ?? []) this.delete(key);
    this.#removeRange?.();
    const { all, remove } = this.#shelf;
    if (all.delete(this) && all.size === 0) remove();
  }
}

/** An index turned round: values under the marks of conditions, found by a row that may meet them. */
export class ConditionIndex<T> {
  /** Those whose conditions have no mark, and which any row may meet. */
  readonly unmarked = new Set<T>();
  readonly #shelves = new Map<string, Shelf<T>>();

  open({ path, field }: Place, value: T): Entry<T> {
    const name = nameOf({ path, field });
    const shelf = this.#shelves.get(name) ?? {
      path,
      field,
      all: new Set(),
      byKey: new Map(),
      byRange: new RangeSet(),
      remove: () => void this.#shelves.delete(name),
    };
    this.#shelves.set(name, shelf);
    return new Entry(value, shelf);
  }

  /** How many values are under these keys of a place. */
  countUnder(place: Place, keys: readonly Key[]): number {
    const byKey = this.#shelves.get(nameOf(place))?.byKey;
    return keys.reduce((sum: number, key) => sum + sizeOf(byKey?.get(key)), 0);
  }

  /** Visits at least every value with a mark that the row has, perhaps more than once. */
  forEachCandidate(row: Row, visit: (value: T) => void, follow?: Follow): void {
    this.unmarked.forEach(visit);
    const visitEntry = (entry: Entry<T>): void => visit(entry.value);
    for (const shelf of this.#shelves.values()) {
      if (shelf.path.length === 0) {
        visitMarked(shelf, row, visitEntry);
        continue;
      }
      const ends = follow?.(shelf.path, row, shelf.all.size - 1);
      if (ends === undefined) shelf.all.forEach(visitEntry);
      else for (const end of ends) visitMarked(shelf, end, visitEntry);
    }
  }
}

function nameOf({ path, field }: Place): string {
  if (path.length === 0) return `.${field.name}`;
  return JSON.stringify([path.map(({ own, table, other }) => [own.name, table, other.name]), field.name]);
}

function visitMarked<T>(
  { field, byKey, byRange }: Shelf<T>,
  row: RowOrView,
  visit: (entry: Entry<T>) => void,
): void {
  if (field.isScalar) {
    const key = field.sortKey(row);
    if (key === undefined) return;
    forEachOf(byKey.get(key), visit);
    if (byRange.size > 0) byRange.forEachHolding(key, visit);
  } else {
    for (const item of (field.read(row) ?? []) as Iterable<unknown>)
      forEachOf(byKey.get(field.toKey(item)), visit);
  }
}
