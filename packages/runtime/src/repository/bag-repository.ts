import type { TableBinding } from '../engine/table-binding.js';
import { listArgument } from './arguments.js';
import { BaseRepository } from './base-repository.js';
import type { TableTypes } from './row-types.js';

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
    return this.#binding.rowsWithKey(this.#binding.model.primaryKey.keyArgument(key));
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
