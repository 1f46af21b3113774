import type { Block } from '../columns/block.js';
import { RowdexError } from '../errors.js';
import { freshValuesFor } from '../memory/generated-values.js';
import { ALL_FIELDS, type Row } from '../model/field.js';
import { withoutDuplicates } from '../rules/duplicates.js';
import type { TableDescription } from '../schema/description.js';
import { corrupt } from '../storage/frame.js';
import type { StoredIndexes } from '../storage/index-reader.js';
import type { StoredTable } from '../storage/load.js';
import { conversionFor, misfit, type TableMigrations } from '../storage/migration.js';
import type { LoggedRow } from '../storage/overlay.js';
import type { TableSink } from '../storage/pass-rows.js';
import { NO_ID } from '../structures/key-table.js';
import type { Table } from '../table/table.js';
import { insertTrusted } from '../table/trusted-writes.js';
import type { Key } from '../values/key.js';
import { likelyBytes } from '../values/value-size.js';

/** Fills an empty table with what is loaded. A snapshot's blocks become its columns, which the log patches. Other rows are migrated and checked. */
export class TableBuilder implements TableSink {
  readonly takesBlocks: boolean;
  readonly #table: Table;
  readonly #path: string;
  readonly #conversion: ReturnType<typeof conversionFor>;
  readonly #losses: RowdexError[] | undefined;
  /** They are inserted after all have been read. */
  #rows: Row[] = [];
  readonly #rowCount: number;
  #keepsPlaces = true;

  /** `renamed` is from `withRenames`. With `losses`, damaged rows are noted there and passed over. */
  constructor(
    table: Table,
    stored: StoredTable,
    renamed: TableDescription,
    migrations: TableMigrations | undefined,
    losses: RowdexError[] | undefined,
  ) {
    const fresh = freshValuesFor(table.model, () => table.lastIncrement);
    this.#table = table;
    this.#path = stored.path;
    this.#rowCount = stored.rowCount;
    this.#conversion = conversionFor(stored.description, renamed, table.model, migrations, fresh);
    this.#losses = losses;
    // A migration or a repair has to look at every row anyway.
    this.takesBlocks = this.#conversion.unchanged && losses === undefined;
    table.lastIncrement = stored.lastIncrement;
  }

  addBlock(block: Block): boolean {
    const { checks, stored } = this.#table.model;
    const checked = checks.ofBlock(block, stored);
    // The places in stored indexes are slots only if every row keeps its place.
    if (checked === undefined) this.#keepsPlaces = false;
    else this.#table.rows.load(checked, this.#rowCount);
    return checked !== undefined;
  }

  endSnapshot(indexes: StoredIndexes): void {
    try {
      if (this.#table.size > 0) this.#table.indexLoaded(this.#keepsPlaces ? indexes : new Map());
    } catch (error) {
      this.#refuse(error);
    }
  }

  addRow(values: unknown[], path: string, offset: number): void {
    const row = this.#toRow(values, path, offset);
    if (row !== undefined) this.#rows.push(row);
  }

  supersede(key: Key, logged: LoggedRow | undefined, path: string): number {
    const table = this.#table;
    const slot = table.primary.idOf(key);
    let growth = slot !== NO_ID && logged ? this.#patch(slot, logged, path) : undefined;
    if (growth !== undefined) return growth;
    const values = logged?.values();
    growth = values ? likelyBytes(values) : 0;
    if (slot !== NO_ID) {
      growth -= table.rows.bytesAt(slot, ALL_FIELDS);
      table.remove(slot);
    }
    if (values) this.addRow(values, path, (logged as LoggedRow).offset);
    return growth;
  }

  finish(): void {
    const [{ model }, rows] = [this.#table, this.#rows];
    const mayRepeat = model.description.kind === 'bag' && !this.#conversion.unchanged;
    this.#rows = [];
    insertTrusted(this.#table, mayRepeat ? withoutDuplicates(model, rows) : rows, (error) =>
      this.#refuse(error),
    );
    this.#table.endLoad();
  }

  /** Returns the growth, or `undefined` if a row that the log changes later still holds one of these unique keys. */
  #patch(slot: number, logged: LoggedRow, path: string): number | undefined {
    const table = this.#table;
    try {
      const { fields } = logged;
      const view = table.model.viewOfStored(logged.values(fields));
      const changed = fields === ALL_FIELDS ? table.rows.differences(slot, view) : fields;
      const before = table.rows.bytesAt(slot, changed);
      return table.tryPatch(slot, view, changed) ? undefined : table.rows.bytesAt(slot, changed) - before;
    } catch (error) {
      return this.#refuse(error, path, logged.offset);
    }
  }

  #toRow(values: unknown[], path: string, offset: number): Row | undefined {
    try {
      const row = this.#conversion.toRow(values);
      this.#table.noteKey(row);
      return row;
    } catch (error) {
      return this.#refuse(error, path, offset);
    }
  }

  #refuse(error: unknown, path = this.#path, offset = 0): undefined {
    if (!(error instanceof RowdexError) || error.code === 'SCHEMA_MISMATCH' || error.code === 'STALE_CODEGEN')
      throw error;
    if (!this.#conversion.unchanged) throw misfit(error, this.#table.model, this.#conversion.migrates);
    const damage = corrupt(path, offset, `a row is refused (${error.message})`, error);
    if (this.#losses === undefined) throw damage;
    this.#losses.push(damage);
  }
}
