// A write here only says which rows a call concerns. They are fetched and locked, the generated repository makes the
// call on them in memory, and its changes are stored. Plain inserts and deletes need no rows, and go straight to SQL.
import { AsyncResource } from 'node:async_hooks';
import {
  assertFunction,
  type Change,
  isPlainObject,
  listArgument,
  type Model,
  notFound,
  type Row,
  readTimeouts,
  readWhere,
} from '@rowdex/runtime/internal';
import { ATOMIC_WRITES, SINGLE_WRITE } from '../server/sessions.js';
import type { Run } from '../sql/statement.js';
import { keyAsItIsNow, withKeys } from '../store/selections.js';
import type { TableStore } from '../store/table-store.js';
import { RemoteReader } from './remote-reader.js';
import type { RemoteTable } from './remote-table.js';

/** The writes that tables of every kind have. */
export class RemoteRepository extends RemoteReader {
  readonly #table: RemoteTable;
  readonly #store: TableStore;
  readonly #model: Model;

  constructor(table: RemoteTable) {
    super(table);
    this.#table = table;
    this.#store = table.store;
    this.#model = table.store.model;
  }

  async insert(row: unknown): Promise<unknown> {
    return (await this.#insert([row]))[0];
  }

  async insertMany(rows: unknown): Promise<Row[]> {
    return this.#insert(listArgument(this.#model, rows, 'rows'));
  }

  async insertIfAbsent(row: unknown): Promise<unknown> {
    return callOnInputs(this.#table, [row], 'insertIfAbsent', (rows) => rows);
  }

  async updateWhere(where: unknown, given: unknown): Promise<unknown> {
    const patch = asItIsNow(given);
    const selection = this.#toChange('updateWhere', where, patch);
    const { identity, primaryKey, description } = this.#model;
    return this.#table.write(ATOMIC_WRITES, async (run) => {
      const matching = await this.#table.hold(run, selection);
      const chosen = new Set(matching.map(identity.keyOf));
      // In a bag, a patched row may merge with any that has its key.
      const rows =
        description.kind === 'bag'
          ? await this.#table.hold(
              run,
              withKeys(
                this.#store,
                matching.map((row) => primaryKey.valueOf(row)),
              ),
            )
          : matching;
      return callOn(run, this.#store, rows, 'updateWhere', [
        (row: Row) => chosen.has(identity.keyOf(row)),
        patch,
      ]);
    });
  }

  async take(key: unknown): Promise<unknown> {
    return callOnKey(this.#table, key, 'take', (held) => [held]);
  }

  async delete(key: unknown): Promise<unknown> {
    const count = await this.deleteMany([key]);
    return this.#model.primaryKey.unique ? count > 0 : count;
  }

  async deleteMany(keys: unknown): Promise<number> {
    return this.#table.delete(
      withKeys(this.#store, listArgument(this.#model, keys, 'keys').map(keyAsItIsNow)),
    );
  }

  async deleteRow(given: unknown): Promise<unknown> {
    const row = this.#model.fromFields(given);
    return callOnKey(this.#table, this.#model.primaryKey.valueOf(row), 'deleteRow', () => [row]);
  }

  async deleteWhere(where: unknown): Promise<number> {
    return this.#table.delete(this.#toChange('deleteWhere', where));
  }

  async clear(): Promise<number> {
    return this.#table.delete(this.#store.everything);
  }

  async replaceAll(inputs: unknown): Promise<Row[]> {
    const create = this.#table.create(listArgument(this.#model, inputs, 'rows'));
    return this.#table.write(ATOMIC_WRITES, async (run) => {
      const { result, changes } = this.#store.call([], 'replaceAll', await create(run));
      // The result has a row for each input, though some may have merged or expired.
      const rows = rowsLeftBy(changes);
      this.#assertSelfContained(rows);
      await run({ text: `LOCK ${this.#store.layout.sql} IN EXCLUSIVE MODE` });
      await this.#store.replace(run, await this.#table.hold(run, this.#store.everything), rows);
      return result as Row[];
    });
  }

  async reindex(): Promise<void> {
    await this.#table.write(SINGLE_WRITE, (run) =>
      run({ text: `REINDEX TABLE ${this.#store.layout.sql}`, patient: true }),
    );
  }

  #insert(inputs: readonly unknown[]): Promise<Row[]> {
    // There, one row of a batch may make room for another, or merge with it.
    if (this.#model.description.kind === 'bag' || (this.#store.layout.expires && inputs.length > 1))
      return callOnInputs(this.#table, inputs, 'insertMany', (rows) => [rows]) as Promise<Row[]>;
    const create = this.#table.create(inputs);
    return this.#table.write(inputs.length > 1 ? ATOMIC_WRITES : SINGLE_WRITE, async (run) => {
      const rows = await create(run);
      await this.#store.insert(run, rows);
      return rows;
    });
  }

  /** The call on no rows refuses what it would always refuse, such as a filter without a condition. */
  #toChange(method: string, where: unknown, patch?: unknown): TableStore['everything'] {
    this.#store.call([], method, where, patch);
    return { condition: readWhere(this.#model, where), order: this.#store.keyOrder };
  }

  /** Otherwise the delete rule of an old row would reach a new one. */
  #assertSelfContained(rows: readonly Row[]): void {
    const { fields, name, primaryKey } = this.#model;
    const keys = new Set([undefined, ...rows.map(primaryKey.keyOf)]);
    for (const field of fields.values()) {
      if (field.description.references?.table === name && rows.some((row) => !keys.has(field.keyOf(row))))
        throw field.error('REFERENCE_VIOLATION', 'refers to a row that replaceAll was not given.');
    }
  }
}

/** With the methods that address one row by its key. */
export class RemoteSet extends RemoteRepository {
  readonly #table: RemoteTable;

  constructor(table: RemoteTable) {
    super(table);
    this.#table = table;
  }

  async getOrThrow(key: unknown): Promise<unknown> {
    const row = await this.get(key);
    if (row === undefined) throw notFound(this.#table.store.model, key);
    return row;
  }

  async upsert(row: unknown, onExisting?: unknown): Promise<unknown> {
    return callOnInputs(this.#table, [row], 'upsert', ([created]) => [created, onExisting]);
  }

  async upsertMany(rows: unknown): Promise<unknown> {
    return callOnInputs(
      this.#table,
      listArgument(this.#table.store.model, rows, 'rows'),
      'upsertMany',
      (created) => [created],
    );
  }

  async update(key: unknown, given: unknown): Promise<unknown> {
    const patch = asItIsNow(given);
    return callOnKey(this.#table, key, 'update', (held) => [held, patch]);
  }

  async increment(key: unknown, field: unknown, by?: unknown): Promise<unknown> {
    return callOnKey(this.#table, key, 'increment', (held) => [held, field, by]);
  }

  async withLock(
    given: unknown,
    work: (row: unknown, signal: AbortSignal) => unknown,
    options?: unknown,
  ): Promise<unknown> {
    const { locks, store, surroundings } = this.#table;
    surroundings.sessions.assertOpen();
    assertFunction(work, 'withLock');
    const key = keyAsItIsNow(given);
    const withRow = async (signal: AbortSignal): Promise<unknown> => {
      const row = await this.get(key);
      signal.throwIfAborted();
      return work(row, signal);
    };
    // The holder before starts this one, and must not pass its transaction on.
    return locks.run(store.model.primaryKey, key, AsyncResource.bind(withRow), readTimeouts(options));
  }
}

/** A patch is applied once its row has come, and the caller may have reused the object by then. */
function asItIsNow(patch: unknown): unknown {
  return isPlainObject(patch) ? { ...patch } : patch;
}

/** The rows of a table that was empty before these changes. */
function rowsLeftBy(changes: readonly Change[]): Row[] {
  const rows = new Set<Row>();
  for (const { before, after } of changes) {
    if (before) rows.delete(before);
    if (after) rows.add(after);
  }
  return [...rows];
}

async function callOn(
  run: Run,
  store: TableStore,
  rows: readonly Row[],
  method: string,
  args: readonly unknown[],
): Promise<unknown> {
  const { result, changes } = store.call(rows, method, ...args);
  await store.apply(run, changes);
  return result;
}

function callOnKey(
  table: RemoteTable,
  given: unknown,
  method: string,
  argumentsOf: (key: unknown) => unknown[],
): Promise<unknown> {
  const key = keyAsItIsNow(given);
  const selection = withKeys(table.store, [key]);
  return table.write(ATOMIC_WRITES, async (run) =>
    callOn(run, table.store, await table.hold(run, selection), method, argumentsOf(key)),
  );
}

/** A call that concerns the rows with the primary keys of its inputs. */
function callOnInputs(
  table: RemoteTable,
  inputs: readonly unknown[],
  method: string,
  argumentsOf: (rows: Row[]) => unknown[],
): Promise<unknown> {
  const { store } = table;
  const create = table.create(inputs);
  const write = async (run: Run): Promise<unknown> => {
    const rows = await create(run);
    const held = await table.hold(
      run,
      withKeys(
        store,
        rows.map((row) => store.model.primaryKey.valueOf(row)),
      ),
    );
    return callOn(run, store, held, method, argumentsOf(rows));
  };
  return table.write(ATOMIC_WRITES, write, table.lostInsertRace);
}
