import { freshValuesFor } from '../memory/generated-values.js';
import type { Row } from '../model/field.js';
import type { Model } from '../model/model.js';
import type { TableDescription } from '../schema/description.js';
import { conversionFor, type TableMigrations } from '../storage/migration.js';

/** Makes a model's rows of a stored table's values, and counts the keys that this generates or meets. */
export class TableConversion {
  lastIncrement = 0;
  readonly #model: Model;
  readonly #toRow: (values: unknown[]) => Row;

  /** Throws `SCHEMA_MISMATCH` if data would be dropped or reinterpreted. `renamed` is from `withRenames`. */
  constructor(
    stored: TableDescription,
    renamed: TableDescription,
    model: Model,
    migrations: TableMigrations | undefined,
  ) {
    const fresh = freshValuesFor(model, () => this.lastIncrement);
    this.#model = model;
    this.#toRow = conversionFor(stored, renamed, model, migrations, fresh).toRow;
  }

  toRow(values: unknown[]): Row {
    const row = this.#toRow(values);
    if (this.#model.counter) this.lastIncrement = Math.max(this.lastIncrement, this.#model.countOf(row));
    return row;
  }
}
