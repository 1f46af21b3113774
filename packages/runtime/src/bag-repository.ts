import { BaseRepository } from './base-repository.js';
import type { TableTypes } from './row-types.js';
import type { TableBinding } from './table-binding.js';
import { listArgument } from './table-reader.js';

/** The base of generated repositories whose primary key may repeat. Rows with one key stay in insertion order. */
export abstract class BagRepository<T extends TableTypes> extends BaseRepository<T> {
  readonly #binding: TableBinding;

  /** @internal */
  constructor(binding: TableBinding) {
    super(binding);
    this.#binding = binding;
  }

  /** The rows with this key. */
  get(key: T['key']): T['row'][] {
    const { model, table } = this.#binding;
    return this.#binding.rowsOf(
      table.byKey,
      model.primaryKey.keyArgument(key),
      false,
      Number.POSITIVE_INFINITY,
    );
  }

  /** For each key, in order, its rows. */
  getMany(keys: Iterable<T['key']>): T['row'][][] {
    return listArgument(this.#binding.read().model, keys, 'keys').map((key) => this.get(key));
  }

  /** Deletes the rows with this key, and returns them. */
  take(key: T['key']): T['row'][] {
    const writer = this.#binding.write();
    const rows = this.get(key);
    writer.removeRows(rows);
    return rows;
  }

  /** Deletes the rows with this key, and returns how many. */
  delete(key: T['key']): number {
    return this.take(key).length;
  }
}
