import { listArgument } from './arguments.js';
import { BaseRepository } from './base-repository.js';
import { BINDING } from './read-repository.js';
import type { TableTypes } from './row-types.js';
import { readPrecondition } from './write-options.js';

/** The base of generated repositories whose primary key may repeat. Rows with one key stay in insertion order. */
export abstract class BagRepository<T extends TableTypes> extends BaseRepository<T> {
  /** The rows with this key. */
  get(key: T['key']): T['row'][] {
    return this[BINDING].read().rowsWithKey(this[BINDING].model.primaryKey.keyArgument(key));
  }

  /** For each key, in order, its rows. */
  getMany(keys: Iterable<T['key']>): T['row'][][] {
    return listArgument(this[BINDING].read().table.model, keys, 'keys').map((key) => this.get(key));
  }

  /** Deletes the rows with this key, and returns them. */
  take(key: T['key']): T['row'][] {
    const writer = this[BINDING].write();
    const rows = writer.view.rowsWithKey(this[BINDING].model.primaryKey.keyArgument(key));
    writer.removeRows(rows);
    return rows;
  }

  /** Deletes the rows with this key, and returns how many. */
  delete(key: T['key']): number;
  delete(key: T['key'], options?: unknown): number {
    readPrecondition(this[BINDING].model, options);
    return this.take(key).length;
  }
}
