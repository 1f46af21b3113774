// A write here only says which rows a call concerns. The engine holds them, the call is made on an excerpt in memory, and
// the engine stores its changes. Plain inserts and deletes need no rows, and go straight to the engine.
import { inThisContext } from '#platform';
import { notFound } from '../engine/table-writer.js';
import { RowdexError } from '../errors.js';
import { KeyLocks, readTimeouts } from '../live/key-locks.js';
import type { Row } from '../model/field.js';
import type { Model } from '../model/model.js';
import { readWhereToChange } from '../query/read-where.js';
import { assertFunction, listArgument } from '../repository/arguments.js';
import { gettersOf, isDataInstance, isPlainObject, type PlainObject } from '../values/objects.js';
import { AsyncReader } from './async-reader.js';
import type { EngineTable, EngineWrite, Selection } from './engine.js';
import { asStored, Excerpt } from './excerpt.js';
import type { Host } from './host.js';
import { NewRows } from './new-rows.js';
import type { Tally, TallyingWrite } from './oversight.js';
import { resolved } from './related-reads.js';
import { deleteSelected, keyAsItIsNow, keysOf, matching, withKeys, withKeysOf } from './selections.js';

const NEVER = Number.POSITIVE_INFINITY;

/** Methods for tools, which are not public. */
export const HOLD = Symbol.for('rowdex.hold');
export const DELETE_TALLIED = Symbol.for('rowdex.deleteTallied');

/** The writes that tables of every kind have. */
export class AsyncRepository extends AsyncReader {
  readonly #host: Host;
  readonly #model: Model;
  readonly #table: EngineTable;

  constructor(host: Host) {
    super(host);
    this.#host = host;
    this.#model = host.model;
    this.#table = host.engine.table(host.model);
  }

  async insert(row: unknown): Promise<unknown> {
    return (await this.#insert([row]))[0];
  }

  async insertMany(rows: unknown): Promise<Row[]> {
    return this.#insert(listArgument(this.#model, rows, 'rows'));
  }

  async insertIfAbsent(input: unknown): Promise<boolean> {
    return onInputs(this.#host, [input], ({ any }, [row]) => any.insertIfAbsent(row as PlainObject));
  }

  async updateWhere(where: PlainObject, given: PlainObject): Promise<number> {
    const [model, patch] = [this.#model, asItIsNow(this.#model, given)];
    const selection = await this.#toChange(where, 'update');
    const { keyOf } = model.identity;
    return this.#table.write(async (write) => {
      const rows = await write.hold(selection, { onlyChangeable: true });
      const chosen = new Set(rows.map(keyOf));
      // In a bag, a patched row may merge with any that has its key.
      const held = model.description.kind === 'bag' ? await write.hold(withKeysOf(model, rows)) : rows;
      return onRows(write, model, held, ({ any }) => any.updateWhere((row) => chosen.has(keyOf(row)), patch));
    });
  }

  async take(given: unknown): Promise<unknown> {
    return onKey(this.#host, given, ({ repository }, key) => repository.take(key));
  }

  async delete(key: unknown): Promise<unknown> {
    const count = await this.deleteMany([key]);
    return this.#model.primaryKey.unique ? count > 0 : count;
  }

  async deleteMany(given: unknown): Promise<number> {
    const keys = listArgument(this.#model, given, 'keys').map(keyAsItIsNow);
    return deleteSelected(this.#table, withKeys(this.#model, keys));
  }

  async deleteRow(given: unknown): Promise<number> {
    const row = this.#model.fromFields(given);
    return onKey(this.#host, this.#model.primaryKey.valueOf(row), ({ any }) =>
      any.deleteRow(row as PlainObject),
    );
  }

  async deleteWhere(where: unknown): Promise<number> {
    return deleteSelected(this.#table, await this.#toChange(where, 'delete'));
  }

  async clear(): Promise<number> {
    return deleteSelected(this.#table, matching(this.#model));
  }

  async replaceAll(inputs: unknown): Promise<Row[]> {
    const rows = new NewRows(this.#model, listArgument(this.#model, inputs, 'rows'));
    return this.#table.write(async (write) => {
      const excerpt = new Excerpt(this.#model);
      // The result has a row for each input, though some may have merged or expired.
      const result = excerpt.any.replaceAll((await rows.numbered(write)) as PlainObject[]);
      return asStored(result, await write.replace(this.#selfContained(excerpt.rowsLeft)));
    });
  }

  async reindex(): Promise<void> {
    await this.#table.reindex();
  }

  /** The matching rows, which nobody else can change until the open transaction ends. It writes to none of them. */
  async [HOLD](where: unknown): Promise<Row[]> {
    const selection = await this.#toChange(where, 'update');
    return this.#table.write((write) => write.hold(selection));
  }

  /** Deletes every matching row or fails, within a transaction. The tallies leave out the expired rows that a write sweeps away first. */
  async [DELETE_TALLIED](where: unknown): Promise<{ count: number; tallies: Tally[] }> {
    const selection = await this.#toChange(where, 'delete');
    return this.#table.write(async (write) => {
      const rows = await write.hold(selection);
      const tallies = await (write as TallyingWrite).tallied(() =>
        onRows(write, this.#model, rows, ({ any }) => any.deleteWhere(() => true)),
      );
      return { count: rows.length, tallies };
    });
  }

  async #toChange(where: unknown, change: 'update' | 'delete'): Promise<Selection> {
    return matching(this.#model, await resolved(this.#host, readWhereToChange(this.#model, where, change)));
  }

  #insert(inputs: readonly unknown[]): Promise<Row[]> {
    const { kind, fields } = this.#model.description;
    // There, one row of a batch may make room for another, or merge with it.
    if (kind === 'bag' || (inputs.length > 1 && fields.some(({ expires }) => expires)))
      return onInputs(this.#host, inputs, ({ any }, rows) => any.insertMany(rows as PlainObject[]));
    const given = new NewRows(this.#model, inputs);
    const insert = async (write: EngineWrite): Promise<Row[]> => {
      const rows = await given.numbered(write);
      return asStored(rows, await write.insert(rows));
    };
    return this.#table.write(insert, {
      isSimple: inputs.length <= 1,
      mayLoseKey: given.keyed.length === 0 ? this.#model.primaryKey : undefined,
    });
  }

  /** Otherwise the delete rule of an old row would reach a new one. */
  #selfContained(rows: Row[]): Row[] {
    const { fields, name, primaryKey } = this.#model;
    const keys = new Set([undefined, ...rows.map(primaryKey.keyOf)]);
    for (const field of fields.values()) {
      if (field.description.references?.table === name && rows.some((row) => !keys.has(field.keyOf(row))))
        throw field.error('REFERENCE_VIOLATION', 'refers to a row that replaceAll was not given.');
    }
    return rows;
  }
}

/** With the methods that address one row by its key. */
export class AsyncSet extends AsyncRepository {
  readonly #host: Host;

  constructor(host: Host) {
    super(host);
    this.#host = host;
  }

  async getOrThrow(key: unknown): Promise<unknown> {
    const row = await this.get(key);
    if (row === undefined) throw notFound(this.#host.model, key);
    return row;
  }

  async upsert(input: unknown, onExisting?: (existing: Row) => PlainObject): Promise<Row> {
    return onInputs(this.#host, [input], ({ set }, [row]) => set.upsert(row as PlainObject, onExisting));
  }

  async upsertMany(given: unknown): Promise<Row[]> {
    const inputs = listArgument(this.#host.model, given, 'rows');
    return onInputs(this.#host, inputs, ({ set }, rows) => set.upsertMany(rows as PlainObject[]));
  }

  async update(given: unknown, change: PlainObject): Promise<Row> {
    const patch = asItIsNow(this.#host.model, change);
    return onKey(this.#host, given, ({ set }, key) => set.update(key, patch));
  }

  async increment(given: unknown, field: never, by?: number): Promise<unknown> {
    const row = await onKey(this.#host, given, ({ set, changes }, key) => {
      set.increment(key, field, by);
      return changes.findLast(({ after }) => after)?.after as PlainObject;
    });
    return row[field];
  }

  async withLock(
    given: unknown,
    work: (row: unknown, signal: AbortSignal) => unknown,
    options?: unknown,
  ): Promise<unknown> {
    const { model, engine, locks } = this.#host;
    if (!engine.isOpen) throw new RowdexError('CLOSED', 'The database is closed.', { table: model.name });
    assertFunction(work, 'withLock');
    const { waitTimeout, execTimeout } = readTimeouts(options);
    const label = keyAsItIsNow(given);
    const key = model.primaryKey.keyArgument(label);
    const deadline = performance.now() + waitTimeout;
    // The holder before starts this one, and must not pass its transaction on.
    const withRow = inThisContext(async (signal: AbortSignal): Promise<unknown> => {
      const row = await this.get(label);
      signal.throwIfAborted();
      return work(row, signal);
    });
    const hold = (): Promise<unknown> =>
      engine
        .table(model)
        .exclusively(keysOf(model.primaryKey, label), deadline - performance.now(), (onLost) => {
          // A lock that nobody else asks for times the work, and aborts its signal.
          const timer = new KeyLocks(model.name);
          onLost((error) => timer.failAll(error as RowdexError));
          return timer.run(key, label, withRow, { waitTimeout: NEVER, execTimeout });
        });
    return locks.run(key, label, hold, { waitTimeout, execTimeout: NEVER });
  }
}

/** A patch is applied once its row has come, and the caller may have reused the object by then. */
function asItIsNow(model: Model, patch: PlainObject): PlainObject {
  if (isPlainObject(patch)) return { ...patch };
  return isDataInstance(patch) ? fieldsOfDto(model, patch) : patch;
}

function fieldsOfDto(model: Model, dto: PlainObject): PlainObject {
  const getters = [...gettersOf(dto)].filter((name) => model.fields.has(name));
  return { ...dto, ...Object.fromEntries(getters.map((name) => [name, dto[name]])) };
}

async function onRows<T>(
  write: EngineWrite,
  model: Model,
  rows: readonly Row[],
  call: (excerpt: Excerpt) => T,
): Promise<T> {
  const excerpt = new Excerpt(model, rows);
  const result = call(excerpt);
  return asStored(result, await write.apply(excerpt.changes));
}

function onKey<T>(
  { model, engine }: Host,
  given: unknown,
  call: (excerpt: Excerpt, key: unknown) => T,
): Promise<T> {
  const key = keyAsItIsNow(given);
  const selection = withKeys(model, [key]);
  return engine
    .table(model)
    .write(async (write) =>
      onRows(write, model, await write.hold(selection), (excerpt) => call(excerpt, key)),
    );
}

/** A call that concerns the rows with the primary keys of its inputs. */
function onInputs<T>(
  { model, engine }: Host,
  inputs: readonly unknown[],
  call: (excerpt: Excerpt, rows: Row[]) => T,
): Promise<T> {
  const given = new NewRows(model, inputs);
  const work = async (write: EngineWrite): Promise<T> => {
    const rows = await given.numbered(write);
    const held = given.keyed.length === 0 ? [] : await write.hold(withKeysOf(model, given.keyed));
    return onRows(write, model, held, (excerpt) => call(excerpt, rows));
  };
  return engine.table(model).write(work, { mayLoseKey: model.primaryKey });
}
