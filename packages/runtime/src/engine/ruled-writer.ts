import type { Expiry } from '../rules/expiry.js';
import type { References } from '../rules/references.js';
import type { Twins } from '../rules/twins.js';
import type { Row } from '../schema/field.js';
import type { Key } from '../schema/key.js';
import { NO_ID } from '../table/key-table.js';
import type { Table } from '../table/table.js';
import type { Journal } from './journal.js';
import { TableWriter } from './table-writer.js';

export interface Rules {
  readonly expiry: Expiry | undefined;
  readonly references: References | undefined;
  /** For a bag, which keeps identical rows once. */
  readonly twins: Twins | undefined;
}

/** The writer of a table where one write may entail others. Plain tables never run this code. */
export class RuledWriter extends TableWriter {
  readonly #rules: Rules;
  /** In a bag, the keys of rows that are about to be patched. Their values are passing, so nothing merges into them. */
  #unpatched = new Set<Key>();

  constructor(table: Table, journal: Journal, rules: Rules) {
    super(table, journal);
    this.#rules = rules;
  }

  override batch<T>(count: number, write: () => T): T {
    const { references } = this.#rules;
    if (references === undefined) return super.batch(count, write);
    return this.journal.atomically(() => references.call(() => this.table.batch(count, write)));
  }

  override insert(row: Row): Row {
    return this.batch(1, () => {
      this.#makeRoomFor(row);
      return this.#twinOf(row) ?? super.insert(row);
    });
  }

  override patchAll(rows: readonly Row[], patch: unknown): number {
    if (this.#rules.twins === undefined) return super.patchAll(rows, patch);
    const outer = this.#unpatched;
    this.#unpatched = new Set(rows.map((row) => this.table.keyOf(row)));
    try {
      return super.patchAll(rows, patch);
    } finally {
      this.#unpatched = outer;
    }
  }

  override remove(key: Key): Row | undefined {
    return this.batch(1, () => super.remove(key));
  }

  protected override erase(slot: number): Row {
    const row = super.erase(slot);
    this.#rules.references?.noteDelete(this.table.model, this.table.keyOf(row));
    return row;
  }

  protected override slotOf(key: Key): number {
    const slot = super.slotOf(key);
    return slot !== NO_ID && this.#rules.expiry?.liveTest()?.(this.table.rows[slot] as Row) === false
      ? NO_ID
      : slot;
  }

  /** The delete rules run now, so that they reach none of the coming rows. */
  protected override clearFor(coming: readonly Row[]): void {
    const { references } = this.#rules;
    const keys = references === undefined ? [] : coming.map((row) => this.table.keyOf(row));
    const staying = new Set(keys.filter((key) => this.slotOf(key) !== NO_ID));
    const mark = references?.mark ?? 0;
    super.clearFor(coming);
    references?.applyRules(mark, (parent, key) => parent === this.table && staying.has(key));
  }

  protected override store(rows: Row[]): Row[] {
    const { expiry, twins } = this.#rules;
    return this.batch(rows.length, () => {
      // For all rows first, so that what an expired row takes with it is none of them.
      if (expiry !== undefined) for (const row of rows) this.#makeRoomFor(row);
      if (twins !== undefined || expiry?.liveTest() !== undefined) return rows.map((row) => this.insert(row));
      return super.store(rows);
    });
  }

  protected override replace(slotBefore: number, after: Row, fields?: number): Row | undefined {
    const before = this.table.rows[slotBefore];
    const key = this.table.keyOf(after);
    this.#unpatched.delete(key);
    return this.batch(1, () => {
      this.#makeRoomFor(after, key);
      // Making room may have moved the row, or changed or deleted it through a reference.
      const slot = super.slotOf(key);
      if (slot === NO_ID) return undefined;
      const twin = this.#twinOf(after);
      if (twin === undefined)
        return super.replace(slot, after, this.table.rows[slot] === before ? fields : undefined);
      this.erase(slot);
      return twin;
    });
  }

  #twinOf(row: Row): Row | undefined {
    return this.#rules.twins?.of(row).find((other) => {
      const key = this.table.keyOf(other);
      return key !== this.table.keyOf(row) && !this.#unpatched.has(key);
    });
  }

  /** Deletes the expired rows that hold this row's unique keys, except the one that it is to replace. */
  #makeRoomFor(row: Row, ownKey?: Key): void {
    const { expiry, references } = this.#rules;
    const isLive = expiry?.liveTest();
    expiry?.note(row);
    if (isLive === undefined) return;
    const mark = references?.mark ?? 0;
    const holders = this.table.indexes
      .filter(({ shape }) => shape.unique)
      .flatMap((index) => index.shape.keysOf(row).flatMap((key) => index.rowsOf(key, false, 1)));
    this.purge(holders.filter((holder) => !isLive(holder) && this.table.keyOf(holder) !== ownKey));
    // Before the key is taken again, or the old row's dependants would pass to the new one.
    references?.applyRules(mark);
  }
}
