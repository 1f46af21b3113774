import { freshValuesFor } from '../engine/generated-values.js';
import { TableSet } from '../engine/table-set.js';
import { RowdexError } from '../errors.js';
import type { Row } from '../model/field.js';
import type { Model } from '../model/model.js';
import { withRenames } from '../model/renames.js';
import { References } from '../rules/references.js';
import { withoutTwins } from '../rules/twins.js';
import type { TableDescription } from '../schema/description.js';
import { corrupt } from '../storage/frame.js';
import type { LoadTarget, StoredTable } from '../storage/load.js';
import { conversionFor, migrationRemedy, withoutModel } from '../storage/migration.js';
import type { TableSink } from '../storage/pass-rows.js';
import { fromWire, toWire } from '../storage/wire.js';
import { Table } from '../table/table.js';
import { valuesEqual } from '../values/value-equality.js';
import { ImageLoader } from './image-loader.js';
import { modelsOf } from './models.js';
import type { Settings } from './options.js';
import { schemaFrom } from './stored-schema.js';

/** Fills new tables from stored rows, migrating and checking each. */
export class TableLoader implements LoadTarget {
  readonly tables: readonly Table[];
  /** What was passed over, if damage is tolerated. */
  readonly losses: RowdexError[];
  /** The files describe other tables than the models do, and have to be rewritten. */
  schemaChanged = false;
  readonly #settings: Pick<Settings, 'migrations' | 'dropTables'>;
  readonly #tolerateDamage: boolean;
  readonly #read: { table: Table; rows: Row[]; refuse: (error: unknown) => void }[] = [];
  /** Passes on the rows that `#viaSweep` has held back. */
  #flush: (() => void) | undefined;

  constructor(
    models: readonly Model[],
    settings: Pick<Settings, 'migrations' | 'dropTables'>,
    tolerateDamage: boolean,
    losses: RowdexError[] = [],
  ) {
    this.losses = losses;
    this.tables = models.map((model) => new Table(model));
    this.#settings = settings;
    this.#tolerateDamage = tolerateDamage;
  }

  begin(stored: readonly StoredTable[]): (TableSink | undefined)[] {
    this.schemaChanged =
      stored.length !== this.tables.length ||
      stored.some(({ description }, i) => !valuesEqual(description, this.tables[i]?.model.description));
    const renamed = withRenames(
      stored.map(({ description }) => description),
      this.tables.map(({ model }) => model),
    );
    const sinks = stored.map((storedTable, i) => {
      const description = renamed[i] as TableDescription;
      const { name } = description;
      const table = this.tables.find(({ model }) => model.name === name);
      if (table !== undefined) return this.#sinkFor(storedTable, description, table);
      if (this.#settings.dropTables.includes(name)) return undefined;
      throw withoutModel(name);
    });
    return this.schemaChanged ? this.#viaSweep(stored, sinks) : sinks;
  }

  onDamage(error: RowdexError): void {
    if (!this.#tolerateDamage) throw error;
    this.losses.push(error);
  }

  /** Indexes the rows that were read, and checks their references. */
  finish(): readonly Table[] {
    this.#flush?.();
    this.#flush = undefined;
    this.#index();
    // Commits keep references whole, so only a migration or lost data can have broken one.
    const mayDangle = this.schemaChanged || this.losses.length > 0;
    for (const error of mayDangle ? new References(this.tables).dangling() : []) {
      if (this.losses.length > 0) this.losses.push(error);
      else throw misfit(error, (this.tables.find(({ model }) => model.name === error.table) as Table).model);
    }
    return this.tables;
  }

  #index(): readonly Table[] {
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
        table.inBulk(rows.length, () => {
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
    return this.tables;
  }

  /**
   * What has expired, or gone with it, must neither break a new rule nor come back when an old one is dropped. So the tables
   * that change with time are first loaded as they were stored, and swept by their stored rules.
   */
  #viaSweep(
    stored: readonly StoredTable[],
    sinks: readonly (TableSink | undefined)[],
  ): (TableSink | undefined)[] {
    const timed = changingWithTime(stored);
    if (timed.length === 0) return [...sinks];
    const models = modelsOf(schemaFrom(timed.map(({ description }) => description)));
    const asStored = new TableLoader([...models.keys()], this.#settings, this.#tolerateDamage, this.losses);
    const held = asStored.begin(timed);
    this.#flush = () => {
      new TableSet(asStored.#index()).sweeper?.sweepAll();
      for (const [i, table] of asStored.tables.entries()) {
        const source = timed[i] as StoredTable;
        const sink = sinks[stored.indexOf(source)];
        // A migration may change the values that it is given, which a row's would refuse.
        for (const row of sink ? table.storedRows() : [])
          sink?.addRow(fromWire(toWire(table.model.toStored(row))) as unknown[], source.path, 0);
      }
    };
    return stored.map((table, i) => held[timed.indexOf(table)] ?? sinks[i]);
  }

  #sinkFor(
    { description, lastIncrement, path }: StoredTable,
    renamed: TableDescription,
    table: Table,
  ): TableSink {
    const { model } = table;
    const {
      unchanged,
      migrates,
      toRow: convert,
    } = conversionFor(
      description,
      renamed,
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
    table.lastIncrement = lastIncrement;
    const toRow = (values: unknown[], file: string, offset: number): Row | undefined => {
      try {
        const row = convert(values);
        table.noteKey(row);
        return row;
      } catch (error) {
        refuse(error, file, offset);
        return undefined;
      }
    };
    const hold = (row: Row | undefined): void => {
      if (row !== undefined) rows.push(row);
    };
    return {
      addRow: (values, file, offset) => hold(toRow(values, file, offset)),
      // A migration or a repair has to look at every row anyway.
      blocks:
        unchanged && !this.#tolerateDamage ? new ImageLoader(table, { toRow, hold, refuse }) : undefined,
    };
  }
}

/** Those whose rows expire, and those that refer to them, however indirectly. */
function changingWithTime(stored: readonly StoredTable[]): StoredTable[] {
  const timed = new Set(
    stored.filter(({ description }) => description.fields.some(({ expires }) => expires)),
  );
  for (const { description: parent } of timed) {
    for (const table of stored)
      if (table.description.fields.some(({ references }) => references?.table === parent.name))
        timed.add(table);
  }
  return [...timed];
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
