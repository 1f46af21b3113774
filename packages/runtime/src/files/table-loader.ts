import { modelsOf } from '../database/models.js';
import type { Settings } from '../database/options.js';
import { schemaFrom } from '../database/stored-schema.js';
import type { RowdexError } from '../errors.js';
import { TableSet } from '../memory/table-set.js';
import type { Model } from '../model/model.js';
import { withRenames } from '../model/renames.js';
import { References } from '../rules/references.js';
import { referencesIn, type TableDescription } from '../schema/description.js';
import type { LoadTarget, StoredTable } from '../storage/load.js';
import { misfit, withoutModel } from '../storage/migration.js';
import type { TableSink } from '../storage/pass-rows.js';
import { fromWire, toWire } from '../storage/wire.js';
import { Table } from '../table/table.js';
import { valuesEqual } from '../values/value-equality.js';
import { TableBuilder } from './table-builder.js';

/** Matches stored tables with models, and gives each a builder. */
export class TableLoader implements LoadTarget {
  readonly tables: readonly Table[];
  /** What was passed over, if damage is tolerated. */
  readonly losses: RowdexError[];
  /** The files describe other tables than the models do, and have to be rewritten. */
  schemaChanged = false;
  readonly #settings: Pick<Settings, 'migrations' | 'dropTables'>;
  /** The same list, if damage is tolerated. */
  readonly #tolerated: RowdexError[] | undefined;
  readonly #builders: TableBuilder[] = [];
  /** Passes on the rows that `#viaSweep` has held back. */
  #flush: (() => void) | undefined;

  constructor(
    readonly models: readonly Model[],
    settings: Pick<Settings, 'migrations' | 'dropTables'>,
    tolerated?: RowdexError[],
  ) {
    this.losses = tolerated ?? [];
    this.tables = models.map((model) => new Table(model));
    this.#settings = settings;
    this.#tolerated = tolerated;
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
      if (table === undefined && this.#settings.dropTables.includes(name)) return undefined;
      if (table === undefined) throw withoutModel(name);
      this.#builders.push(
        new TableBuilder(
          table,
          storedTable,
          description,
          this.#settings.migrations.get(name),
          this.#tolerated,
        ),
      );
      return this.#builders.at(-1);
    });
    return this.schemaChanged ? this.#viaSweep(stored, sinks) : sinks;
  }

  onDamage(error: RowdexError): void {
    if (!this.#tolerated) throw error;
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
    for (const builder of this.#builders.splice(0)) builder.finish();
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
    const asStored = new TableLoader([...models.keys()], this.#settings, this.#tolerated);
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
}

/** Those whose rows expire, and those that refer to them, however indirectly. */
function changingWithTime(stored: readonly StoredTable[]): StoredTable[] {
  const timed = new Set(
    stored.filter(({ description }) => description.fields.some(({ expires }) => expires)),
  );
  for (const { description: parent } of timed) {
    for (const table of stored)
      if (referencesIn(table.description).some((reference) => reference.table === parent.name))
        timed.add(table);
  }
  return [...timed];
}
