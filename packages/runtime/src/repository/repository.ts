import type { LockOptions } from '../live/events.js';
import { readTimeouts } from '../live/key-locks.js';
import type { TableBinding } from '../memory/table-binding.js';
import { notFound, type TableWriter } from '../memory/table-writer.js';
import type { Condition } from '../model/condition.js';
import { fieldNamed } from '../query/arguments.js';
import { rowMatches } from '../query/run.js';
import { addDecimals } from '../values/decimal.js';
import type { Key } from '../values/key.js';
import { assertFunction } from '../values/options.js';
import { listArgument } from './arguments.js';
import { BaseRepository, type Update } from './base-repository.js';
import type { BoundIndex } from './bound-index.js';
import type { ConditionalOf, Counter, DecimalCounter } from './query-types.js';
import { BINDING } from './read-repository.js';
import type { TableTypes } from './row-types.js';
import { conflict, type OrPosition, readPrecondition, readStep, unlessPosition } from './write-options.js';

/** See `BINDING`. */
const PRIMARY = Symbol('primary index');

/** The base of generated repositories whose primary key is unique. */
export abstract class Repository<T extends TableTypes> extends BaseRepository<T> {
  /** @internal */
  declare readonly [PRIMARY]: BoundIndex;

  /** @internal */
  constructor(binding: TableBinding) {
    super(binding);
    Object.defineProperty(this, PRIMARY, {
      value: this.indexes[binding.model.primaryKey.name as T['index']],
    });
  }

  /** The row with this primary key. */
  get(key: T['key']): T['row'] | undefined {
    return this[PRIMARY].get(key);
  }

  /** As `get`, but throws `NOT_FOUND` where there is none. */
  getOrThrow(key: T['key']): T['row'] {
    return this.get(key) ?? throwNotFound(this[BINDING], key);
  }

  /** For each key, in order, its row or `undefined`. */
  getMany(keys: Iterable<T['key']>): (T['row'] | undefined)[] {
    return listArgument(this[BINDING].read().table.model, keys, 'keys').map((key) => this.get(key));
  }

  /** Inserts the row, or replaces the one with its primary key. `onExisting` gives a patch to apply instead. */
  upsert(row: T['input'], onExisting?: (existing: T['row']) => T['patch']): T['row'] {
    const writer = this[BINDING].write();
    const created = writer.create(row);
    if (onExisting === undefined) return writer.put(created);
    assertFunction(onExisting, 'upsert');
    return writer.patch(this[BINDING].table.keyOf(created), onExisting) ?? writer.put(created);
  }

  /** Upserts each row in turn, all or nothing. `onExisting` gives a patch to apply instead of replacing. */
  upsertMany(
    rows: Iterable<T['input']>,
    onExisting?: OrPosition<(existing: T['row'], given: T['input']) => T['patch']>,
  ): T['row'][] {
    return this[PRIMARY].upsertMany(rows, unlessPosition(onExisting));
  }

  /**
   * Changes some fields of a row, and returns the new row. Throws `NOT_FOUND` if there is none, and `CONFLICT` if it does not match `if`.
   *
   * @example
   * users.update(1, (user) => ({ tags: [...user.tags, 'staff'] }));
   * orders.update(id, { status: 'paid' }, { if: { status: 'open' } });
   */
  update(key: T['key'], patch: Update<T>, options?: ConditionalOf<T>): T['row'] {
    const writer = this[BINDING].write();
    if (options !== undefined) assertPrecondition(this[BINDING], writer, key, options);
    return writer.patch(keyIn(this[BINDING], key), patch) ?? throwNotFound(this[BINDING], key);
  }

  /** Adds to a numeric field, and returns its new value. */
  increment(key: T['key'], field: Counter<T, number>, by?: number): number;
  increment(key: T['key'], field: Counter<T, bigint>, by?: bigint): bigint;
  increment(key: T['key'], field: DecimalCounter<T>, by?: string): string;
  increment(key: T['key'], name: unknown, by?: unknown): unknown {
    const field = fieldNamed(this[BINDING].model, name);
    const step = readStep(field, by);
    const writer = this[BINDING].write();
    const value = field.read(writer.view.get(keyIn(this[BINDING], key)) ?? throwNotFound(this[BINDING], key));
    if (typeof value !== typeof step)
      throw field.error('INVALID_VALUE', 'is missing in this row. Set it with update first.');
    const sum =
      typeof step === 'string' ? addDecimals(value as string, step) : (value as number) + (step as number);
    const row = writer.patch(keyIn(this[BINDING], key), { [field.name]: sum });
    return field.read(row ?? throwNotFound(this[BINDING], key));
  }

  /** Returns whether there was such a row. Throws `CONFLICT` if there is one that does not match `if`. */
  delete(key: T['key'], options?: OrPosition<ConditionalOf<T>>): boolean {
    const writer = this[BINDING].write();
    if (options !== undefined) assertPrecondition(this[BINDING], writer, key, options);
    return writer.remove(keyIn(this[BINDING], key)) !== undefined;
  }

  /** Deletes a row, and returns it. */
  take(key: T['key']): T['row'] | undefined {
    return this[BINDING].write().remove(keyIn(this[BINDING], key));
  }

  /**
   * Runs `work` while no other caller of `withLock` holds this key, in the order of the calls. Other reads and writes
   * are not held up. On `TIMEOUT` the signal is aborted and the lock is freed, though `work` may still be running.
   *
   * @example
   * await users.withLock(id, async (user, signal) => users.update(id, await fetchProfile(user, { signal })));
   */
  async withLock<Result>(
    key: T['key'],
    work: (row: T['row'] | undefined, signal: AbortSignal) => Result | PromiseLike<Result>,
    options?: LockOptions,
  ): Promise<Result> {
    const binding = this[BINDING];
    binding.read();
    assertFunction(work, 'withLock');
    const checked = keyIn(this[BINDING], key);
    return binding.locks.run(
      checked,
      key,
      (signal) => work(binding.read().get(checked), signal),
      readTimeouts(options),
    );
  }
}

function keyIn({ model }: TableBinding, key: unknown): Key {
  return model.primaryKey.keyArgument(key);
}

function assertPrecondition(
  binding: TableBinding,
  { view }: TableWriter,
  key: unknown,
  options: unknown,
): void {
  const condition = readPrecondition(binding.model, options);
  const row = condition && view.get(keyIn(binding, key));
  if (row !== undefined && !rowMatches(view, row, condition as Condition)) throw conflict(binding.model, key);
}

function throwNotFound({ model }: TableBinding, key: unknown): never {
  throw notFound(model, key);
}
