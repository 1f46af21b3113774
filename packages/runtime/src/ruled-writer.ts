import type { Journal } from './journal.js';
import type { Expiry } from './rules/expiry.js';
import type { References } from './rules/references.js';
import type { Twins } from './rules/twins.js';
import type { Row } from './schema/field.js';
import type { Key } from './schema/key.js';
import { NOT_FOUND } from './table/key-table.js';
import type { Table } from './table/table.js';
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
    return slot !== NOT_FOUND && this.#rules.expiry?.liveTest()?.(this.table.rows[slot] as Row) === false
      ? NOT_FOUND
      : slot;
  }

  protected override store(rows: Row[]): Row[] {
    const { expiry, twins } = this.#rules;
    return this.batch(rows.length, () => {
      if (twins !== undefined || expiry?.liveTest() !== undefined) return rows.map((row) => this.insert(row));
      if (expiry !== undefined) for (const row of rows) expiry.note(row);
      return super.store(rows);
    });
  }

  protected override replace(_slot: number, after: Row): Row | undefined {
    const key = this.table.keyOf(after);
    return this.batch(1, () => {
      this.#makeRoomFor(after, key);
      // Making room may have moved the row, or deleted it through a reference.
      const slot = super.slotOf(key);
      if (slot === NOT_FOUND) return undefined;
      const twin = this.#twinOf(after);
      if (twin === undefined) return super.replace(slot, after);
      this.erase(slot);
      return twin;
    });
  }

  #twinOf(row: Row): Row | undefined {
    const key = this.#rules.twins && this.table.keyOf(row);
    return this.#rules.twins?.of(row).find((other) => this.table.keyOf(other) !== key);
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
      .flatMap((index) => [...index.shape.keysOf(row)].flatMap((key) => index.rowsOf(key, false, 1)));
    this.purge(holders.filter((holder) => !isLive(holder) && this.table.keyOf(holder) !== ownKey));
    // Before the key is taken again, or the old row's dependants would pass to the new one.
    references?.applyRules(mark);
  }
}
