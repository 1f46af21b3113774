import { RowdexError } from '../errors.js';
import { freshValuesFor } from '../memory/generated-values.js';
import { BLOCK_ROWS, type Block, sizeOf } from '../model/block.js';
import type { Row } from '../model/field.js';
import { withoutDuplicates } from '../rules/duplicates.js';
import type { TableDescription } from '../schema/description.js';
import { corrupt } from '../storage/frame.js';
import type { StoredIndexes } from '../storage/index-reader.js';
import type { StoredTable } from '../storage/load.js';
import { conversionFor, misfit, type TableMigrations } from '../storage/migration.js';
import type { TableSink } from '../storage/pass-rows.js';
import { Image } from '../table/image.js';
import { NO_ID } from '../table/key-table.js';
import type { Table } from '../table/table.js';
import { insertTrusted, overwrite } from '../table/trusted-writes.js';
import type { Key } from '../values/key.js';

/** Fills an empty table with what is loaded. A snapshot's blocks become its image, and other rows are migrated and checked. */
export class TableBuilder implements TableSink {
  readonly takesBlocks: boolean;
  readonly #table: Table;
  readonly #path: string;
  readonly #conversion: ReturnType<typeof conversionFor>;
  readonly #losses: RowdexError[] | undefined;
  /** They are inserted after all have been read. */
  #rows: Row[] = [];
  #blocks: Block[] = [];
  /** A short block, which can only be the last. */
  #last: Block | undefined;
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
    this.#conversion = conversionFor(stored.description, renamed, table.model, migrations, fresh);
    this.#losses = losses;
    // A migration or a repair has to look at every row anyway.
    this.takesBlocks = this.#conversion.unchanged && losses === undefined;
    table.lastIncrement = stored.lastIncrement;
  }

  addBlock(block: Block): boolean {
    const size = sizeOf(block);
    const fits = size === BLOCK_ROWS || (size > 0 && size < BLOCK_ROWS && this.#last === undefined);
    const checked = fits ? this.#table.model.checkBlock(block) : undefined;
    // The places in stored indexes are slots only if every row keeps its place.
    if (checked === undefined || this.#last !== undefined) this.#keepsPlaces = false;
    if (checked === undefined) return false;
    if (size === BLOCK_ROWS) this.#blocks.push(checked);
    else this.#last = checked;
    return true;
  }

  endSnapshot(indexes: StoredIndexes): void {
    const image = Image.of(this.#table.model, this.#last ? [...this.#blocks, this.#last] : this.#blocks);
    [this.#blocks, this.#last] = [[], undefined];
    try {
      if (!image.isEmpty) this.#table.adopt(image, this.#keepsPlaces ? indexes : new Map());
    } catch (error) {
      this.#refuse(error);
    }
  }

  addRow(values: unknown[], path: string, offset: number): void {
    const row = this.#toRow(values, path, offset);
    if (row !== undefined) this.#rows.push(row);
  }

  supersede(key: Key, values: unknown[] | undefined, path: string, offset: number): unknown[] | undefined {
    const table = this.#table;
    const slot = table.primary.idOf(key);
    const before = slot === NO_ID ? undefined : table.model.toStored(table.rows.at(slot) as Row);
    const row = values && this.#toRow(values, path, offset);
    if (!overwrite(table, slot, row)) this.#rows.push(row as Row);
    return before;
  }

  finish(): void {
    const [{ model }, rows] = [this.#table, this.#rows];
    const mayRepeat = model.description.kind === 'bag' && !this.#conversion.unchanged;
    this.#rows = [];
    insertTrusted(this.#table, mayRepeat ? withoutDuplicates(model, rows) : rows, (error) =>
      this.#refuse(error),
    );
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
