// What a row gets from other tables: the row that it leads to, or how many it leads to. A link answers for two moments,
// before the changes that are being applied and after them, so nothing has to be remembered for each row.

import type { Step } from '../model/condition.js';
import type { Field, Row, RowOrView } from '../model/field.js';
import type { Key } from '../values/key.js';

export type Moment = 'before' | 'after';

/** A row's change, with `undefined` for a version that does not meet the condition. Both are the same if only related rows have changed. */
export interface Edit {
  readonly before: Row | undefined;
  readonly after: Row | undefined;
}

/** The keys under which a source hears of every change, whatever its marks. */
export interface HeardKeys {
  add(key: Key): void;
  delete(key: Key): void;
}

/** What a link asks of the `Source` at its end. */
export interface FarRows {
  readonly hasLinks: boolean;
  readonly showsAll: boolean;
  edits(): readonly Edit[];
  growthBy(field: Field): Map<Key, number>;
  rowUnder(field: Field, key: Key): Row | undefined;
  storedUnder(field: Field, key: Key): number;
  countUnder(field: Field, key: Key, cap: number): number;
  hearUnder(field: Field): HeardKeys;
  reset(): void;
}

/** From this many rows under a key, their count is kept up instead of being taken again. */
const MANY_ROWS = 64;
/** So many kept counts are not worth looking through for those that have dwindled. */
const FEW_COUNTS = 16;

export abstract class Link<Value, Far extends FarRows> {
  /** What the keys that have changed gave before. */
  protected readonly former = new Map<Key, Value>();

  constructor(
    readonly step: Step,
    /** The rows at the end of the step. */
    readonly source: Far,
  ) {}

  at(moment: Moment, row: RowOrView): Value | undefined {
    const key = this.step.own.keyOf(row);
    if (key === undefined) return undefined;
    return moment === 'before' && this.former.has(key) ? this.former.get(key) : this.current(key);
  }

  /** Takes its source's changes, and gives the keys for which its value has changed. */
  abstract advance(): Iterable<Key>;

  /** Forgets all that it knows, since the tables are read afresh. */
  reset(): void {
    this.former.clear();
    this.source.reset();
  }

  protected abstract current(key: Key): Value;
}

export class RowLink<Far extends FarRows> extends Link<Row | undefined, Far> {
  advance(): Iterable<Key> {
    const [{ former }, { keyOf }] = [this, this.step.other];
    if (former.size > 0) former.clear();
    for (const { before, after } of this.source.edits()) {
      const [oldKey, newKey] = [before && keyOf(before), after && keyOf(after)];
      if (oldKey !== undefined) former.set(oldKey, before);
      if (newKey !== undefined && !former.has(newKey)) former.set(newKey, undefined);
    }
    return former.keys();
  }

  protected current(key: Key): Row | undefined {
    return this.source.rowUnder(this.step.other, key);
  }
}

export class CountLink<Far extends FarRows> extends Link<number, Far> {
  /** The whole counts of keys with many rows. */
  readonly #kept = new Map<Key, number>();
  /** Other counts, until the next changes. Filters that go round in a circle would ask about a key once for each path to it. */
  readonly #recent = new Map<Key, number>();
  #heard: HeardKeys | undefined;
  #mostKept = FEW_COUNTS;

  constructor(
    step: Step,
    source: Far,
    /** Counts beyond this are all the same to it. */
    readonly most: number,
  ) {
    super(step, source);
  }

  advance(): Iterable<Key> {
    const [{ former, most, source }, kept] = [this, this.#kept];
    if (former.size > 0) former.clear();
    if (this.#recent.size > 0) this.#recent.clear();
    if (kept.size > this.#mostKept)
      this.#forget((key) => source.storedUnder(this.step.other, key) < MANY_ROWS);
    for (const [key, growth] of source.growthBy(this.step.other)) {
      const old = kept.get(key);
      if (old !== undefined) kept.set(key, old + growth);
      const count = this.#countUpTo(key, most + Math.max(0, growth));
      const before = Math.min(most, count - growth);
      if (before !== Math.min(most, count)) former.set(key, before);
    }
    return former.keys();
  }

  override reset(): void {
    this.#recent.clear();
    this.#forget(() => true);
    super.reset();
  }

  protected current(key: Key): number {
    return Math.min(this.most, this.#countUpTo(key, this.most));
  }

  /** Or any number from `cap` up. */
  #countUpTo(key: Key, cap: number): number {
    const [{ source, step }, known] = [this, this.#kept.get(key) ?? this.#recent.get(key)];
    if (known !== undefined) return known;
    const stored = source.storedUnder(step.other, key);
    if (source.showsAll) return stored;
    const isKept = stored >= MANY_ROWS;
    const count = source.countUnder(step.other, key, isKept ? stored : cap);
    if (isKept) {
      this.#kept.set(key, count);
      this.#heard ??= source.hearUnder(step.other);
      this.#heard.add(key);
    }
    // No later call has a higher cap.
    else if (source.hasLinks) this.#recent.set(key, count);
    return count;
  }

  #forget(isDue: (key: Key) => boolean): void {
    for (const key of this.#kept.keys()) {
      if (!isDue(key)) continue;
      this.#kept.delete(key);
      this.#heard?.delete(key);
    }
    this.#mostKept = FEW_COUNTS + 2 * this.#kept.size;
  }
}
