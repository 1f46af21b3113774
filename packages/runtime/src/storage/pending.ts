import { type Change, changeOf } from '../model/commit.js';
import type { Row } from '../model/field.js';
import type { Model } from '../model/model.js';
import type { Key } from '../values/key.js';
import { likelyBytes } from '../values/value-size.js';
import { type ChangeSize, MOST_LISTED_ROWS } from './save-policy.js';

/** From this many rows on, a run of inserts is worth keeping apart from the changes that follow it. */
const LONG_RUN = 1024;
/** More changes than this are measured by a sample. */
const MOST_MEASURED = 2048;
const EXTREMES = 2;

/** The net effect of commits that are not saved yet: one change for each row, however often it was written. */
export class Pending {
  /** The inserts that a table's changes began with. Loading a table costs a list of its rows, and no `Map`. */
  readonly #inserts = new Map<Model, Row[]>();
  /** The changes after those. */
  readonly tables = new Map<Model, Map<Key, Change>>();
  /** How many entries there are. */
  size = 0;
  /** How many changes they came to before merging. */
  committed = 0;
  /** The changes are no longer listed, so only a new snapshot can save them. */
  needsSnapshot = false;

  get isEmpty(): boolean {
    return this.size === 0 && !this.needsSnapshot;
  }

  add(changes: readonly Change[]): void {
    this.committed += changes.length;
    if (this.size + changes.length > MOST_LISTED_ROWS) this.stopListing();
    if (!this.needsSnapshot) for (const change of changes) this.#take(change);
  }

  /** Takes in the changes that came after these. */
  append(later: Pending): void {
    this.committed += later.committed;
    if (later.needsSnapshot || this.size + later.size > MOST_LISTED_ROWS) this.stopListing();
    if (!this.needsSnapshot) for (const change of later.changes()) this.#take(change);
  }

  stopListing(): void {
    this.needsSnapshot = true;
    this.#inserts.clear();
    this.tables.clear();
    this.size = 0;
  }

  /** In an order in which they can be applied. `gap` says how many to pass over before each. */
  *changes(gap = (): number => 0): Generator<Change, void, void> {
    let at = gap();
    for (const [model, rows] of this.#inserts) {
      for (; at < rows.length; at += 1 + gap()) yield changeOf(model, undefined, rows[at]);
      at -= rows.length;
    }
    for (const changes of this.tables.values()) {
      for (const change of changes.values()) {
        if (at-- > 0) continue;
        at = gap();
        yield change;
      }
    }
  }

  /** `undefined` if the changes are not listed. */
  measure(): ChangeSize | undefined {
    if (this.needsSnapshot) return undefined;
    const step = Math.max(1, Math.ceil(this.size / MOST_MEASURED));
    // An even step would meet only one of two kinds of row that take turns.
    let seed = 1;
    const gap = (): number => {
      seed = (seed * 48_271) % 0x7fffffff;
      return seed % (2 * step - 1);
    };
    const [bytes, growth] = [[] as number[], [] as number[]];
    for (const { model, key, before, after } of this.changes(gap)) {
      const added = after === undefined ? 0 : likelyBytes(model.toStored(after));
      bytes.push(after === undefined ? likelyBytes([key]) : added);
      growth.push(added - (before === undefined ? 0 : likelyBytes(model.toStored(before))));
    }
    return { rows: this.size, bytes: totalOf(bytes, step), growth: totalOf(growth, step) };
  }

  #take(change: Change): void {
    const { model } = change;
    let changes = this.tables.get(model);
    if (changes === undefined) {
      const inserts = this.#inserts.get(model) ?? [];
      if (change.before === undefined) {
        if (inserts.push(change.after as Row) === 1) this.#inserts.set(model, inserts);
        this.size++;
        return;
      }
      changes = new Map();
      this.tables.set(model, changes);
      if (inserts.length < LONG_RUN) {
        for (const insert of inserts.map((row) => changeOf(model, undefined, row)))
          changes.set(insert.key, insert);
        this.#inserts.delete(model);
      }
    }
    this.#merge(changes, change);
  }

  #merge(changes: Map<Key, Change>, change: Change): void {
    const earlier = changes.get(change.key);
    if (earlier === undefined) {
      changes.set(change.key, change);
      this.size++;
    } else if (earlier.before === undefined && change.after === undefined) {
      changes.delete(change.key);
      this.size--;
    } else {
      changes.set(change.key, { ...change, before: earlier.before, fields: earlier.fields | change.fields });
    }
  }
}

/** From a sample of one in `step`. Its extremes may be the only ones of their kind, so they count once. */
function totalOf(sample: number[], step: number): number {
  const sum = (values: readonly number[]): number => values.reduce((total, value) => total + value, 0);
  if (step === 1) return sum(sample);
  const ordinary = sample.sort((a, b) => a - b).slice(EXTREMES, -EXTREMES);
  return sum(sample) + (step - 1) * sum(ordinary);
}
