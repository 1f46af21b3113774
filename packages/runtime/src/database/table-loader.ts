import { freshValuesFor } from '../engine/generated-values.js';
import { RowdexError } from '../errors.js';
import { danglingReferences, followAbsentRows } from '../rules/stored-references.js';
import { withoutTwins } from '../rules/twins.js';
import type { Row } from '../schema/field.js';
import type { Key } from '../schema/key.js';
import type { Model } from '../schema/model.js';
import { corrupt } from '../storage/frame.js';
import type { LoadTarget, RowSink, StoredTable } from '../storage/load.js';
import { conversionFor, migrationRemedy, withoutModel } from '../storage/migration.js';
import { Table } from '../table/table.js';
import type { Settings } from './options.js';

/** Fills new tables from stored rows, migrating and checking each. */
export class TableLoader implements LoadTarget {
  readonly tables: readonly Table[];
  /** What was passed over, if damage is tolerated. */
  readonly losses: RowdexError[] = [];
  /** The files describe other tables than the models do, and have to be rewritten. */
  schemaChanged = false;
  readonly #settings: Pick<Settings, 'migrations' | 'dropTables'>;
  readonly #tolerateDamage: boolean;
  readonly #read: { table: Table; rows: Row[]; refuse: (error: unknown) => void }[] = [];
  /** Rows that had expired in a table whose model has changed. */
  readonly #expired: [Model, Key][] = [];

  constructor(
    models: readonly Model[],
    settings: Pick<Settings, 'migrations' | 'dropTables'>,
    tolerateDamage: boolean,
  ) {
    this.tables = models.map((model) => new Table(model));
    this.#settings = settings;
    this.#tolerateDamage = tolerateDamage;
  }

  begin(stored: readonly StoredTable[]): (RowSink | undefined)[] {
    this.schemaChanged =
      stored.length !== this.tables.length ||
      stored.some(({ description }, i) => description.name !== this.tables[i]?.model.name);
    return stored.map((storedTable) => {
      const { name } = storedTable.description;
      const table = this.tables.find(({ model }) => model.name === name);
      if (table !== undefined) return this.#sinkFor(storedTable, table);
      if (this.#settings.dropTables.includes(name)) return undefined;
      throw withoutModel(name);
    });
  }

  onDamage(error: RowdexError): void {
    if (!this.#tolerateDamage) throw error;
    this.losses.push(error);
  }

  /** Indexes the rows that were read. */
  finish(): readonly Table[] {
    for (const { table, rows, refuse } of this.#read.splice(0)) {
      try {
        table.insertAll(
          table.model.description.kind === 'bag' && this.schemaChanged
            ? withoutTwins(table.model, rows)
            : rows,
        );
      } catch (error) {
        if (!this.#tolerateDamage) refuse(error);
        // Where a save was lost, two rows may have one unique key. The later one is kept.
        table.batch(rows.length, () => {
          for (const row of rows.reverse()) {
            try {
              table.insert(row);
            } catch (rowError) {
              refuse(rowError);
            }
          }
        });
      }
    }
    if (this.#expired.length > 0) followAbsentRows(this.tables, this.#expired.splice(0));
    // Commits keep references whole, so only a migration or lost data can have broken one.
    for (const error of this.schemaChanged || this.losses.length > 0 ? danglingReferences(this.tables) : []) {
      if (this.losses.length > 0) this.losses.push(error);
      else throw misfit(error, (this.tables.find(({ model }) => model.name === error.table) as Table).model);
    }
    return this.tables;
  }

  #sinkFor({ description, lastIncrement, path }: StoredTable, table: Table): RowSink {
    const { model } = table;
    const { unchanged, migrates, toRow } = conversionFor(
      description,
      model,
      this.#settings.migrations.get(model.name),
      freshValuesFor(model, () => table.lastIncrement),
    );
    const rows: Row[] = [];
    const refuse = (error: unknown, file = path, offset = 0): void => {
      if (
        !(error instanceof RowdexError) ||
        error.code === 'SCHEMA_MISMATCH' ||
        error.code === 'STALE_CODEGEN'
      )
        throw error;
      if (!unchanged) throw misfit(error, model, migrates);
      this.onDamage(corrupt(file, offset, `a row is refused (${error.message})`, error));
    };
    this.#read.push({ table, rows, refuse });
    this.schemaChanged ||= !unchanged;
    table.lastIncrement = lastIncrement;
    // A row that has expired must not break a new rule, nor come back when the expiry is dropped.
    const expiresAt = unchanged ? -1 : description.fields.findIndex((field) => field.expires);
    const now = Date.now();
    return (values, file, offset) => {
      const hasExpired = expiresAt >= 0 && Number(values[expiresAt] ?? Number.NaN) <= now;
      try {
        const row = toRow(values);
        table.noteKey(row);
        if (hasExpired) this.#expired.push([model, table.keyOf(row)]);
        else rows.push(row);
      } catch (error) {
        if (!hasExpired) refuse(error, file, offset);
      }
    };
  }
}

/** A stored row that the changed model refuses. */
export function misfit(error: RowdexError, model: Model, migrated = false): RowdexError {
  const version = (model.description.version ?? 1) + 1;
  const remedy = migrated
    ? 'The fault is in what a migration returned.'
    : `Mend the rows with the old model, or ${migrationRemedy(model.name, version)}`;
  const message = `The stored rows of ${model.name} do not fit its model, and are left unchanged. ${error.message} ${remedy}`;
  return new RowdexError(error.code, message, {
    table: model.name,
    field: error.field,
    path: error.path,
    cause: error,
  });
}
