import type { RowdexError } from '../errors.js';
import type { Hook } from '../live/commit-hooks.js';
import type { Unsubscribe } from '../live/events.js';
import { KeyLocks, readTimeouts, withRowOf } from '../live/key-locks.js';
import { notFound } from '../memory/table-writer.js';
import { allOf, type Condition, relatedIn } from '../model/condition.js';
import type { Row } from '../model/field.js';
import { violation } from '../model/field-set.js';
import type { Model } from '../model/model.js';
import { predicateOf } from '../query/predicate.js';
import { readWhereToChange } from '../query/read-where.js';
import { DELETE_TALLIED, HOLD, type Tally } from '../repository/any-repository.js';
import { listArgument } from '../repository/arguments.js';
import {
  conflict,
  readFirstQuery,
  readPrecondition,
  skipsDuplicates,
  unlessPosition,
} from '../repository/write-options.js';
import { asItIsNow } from '../values/as-it-is-now.js';
import { gettersOf, isDataInstance, isPlainObject, type PlainObject } from '../values/objects.js';
import { assertFunction } from '../values/options.js';
import { insertSkippingDuplicates, upsertManyBy } from './by-unique-keys.js';
import type { EngineWrite, HoldOptions, Selection } from './engine.js';
import { asStored, Excerpt } from './excerpt.js';
import type { Host } from './host.js';
import { NewRows } from './new-rows.js';
import type { TallyingWrite } from './oversight.js';
import { resolved, rootsOf } from './related-reads.js';
import { HOST, RemoteReader } from './remote-reader.js';
import { deleteSelected, keysOf, matching, withKeys, withKeysOf } from './selections.js';

const NEVER = Number.POSITIVE_INFINITY;

/** The writes that tables of every kind have. */
export class RemoteRepository extends RemoteReader {
  async insert(row: unknown): Promise<unknown> {
    return (await this.#insert([row]))[0];
  }

  async insertMany(rows: unknown, options?: unknown): Promise<Row[]> {
    const inputs = listArgument(this[HOST].model, rows, 'rows');
    return skipsDuplicates(this[HOST].model, options)
      ? insertSkippingDuplicates(this[HOST], inputs)
      : this.#insert(inputs);
  }

  async insertIfAbsent(input: unknown): Promise<boolean> {
    const insert = async (write: EngineWrite, held: readonly Row[], rows: Row[]): Promise<boolean> => {
      const isAdded = await onRows(write, this[HOST].model, held, ({ any }) =>
        any.insertIfAbsent(rows[0] as PlainObject),
      );
      if (!isAdded) await write.passOver?.(rows);
      return isAdded;
    };
    return holdingInputs(this[HOST], [input], insert, { evenHidden: this[HOST].model.primaryKey.unique });
  }

  async updateWhere(where: PlainObject, given: PlainObject): Promise<number> {
    const [model, patch] = [this[HOST].model, patchAsItIsNow(this[HOST].model, given)];
    const selection = await this.#toChange(where, 'update');
    const { keyOf } = model.identity;
    return this[HOST].write(async (write) => {
      const rows = await write.hold(selection, { onlyChangeable: true });
      const chosen = new Set(rows.map(keyOf));
      // In a bag, a patched row may merge with any that has its key.
      const held = model.description.kind === 'bag' ? await write.hold(withKeysOf(model, rows)) : rows;
      return onRows(write, model, held, ({ any }) => any.updateWhere((row) => chosen.has(keyOf(row)), patch));
    });
  }

  async updateFirst(query: unknown, given: PlainObject): Promise<Row | undefined> {
    const [model, patch] = [this[HOST].model, patchAsItIsNow(this[HOST].model, given)];
    const selection = await rootsOf(this[HOST], readFirstQuery(model, query));
    const values =
      model.primaryKey.unique && selection.test === undefined ? model.assignmentsOf(patch) : undefined;
    const assigned =
      values &&
      (await this[HOST].write(async (write) => write.assignFirst?.(selection, values), { isSimple: true }));
    if (assigned !== undefined) return assigned[0];
    return this[HOST].write(async (write) => {
      // A test in Node holds many rows to find one, and others would then find none.
      const rows = await write.hold(selection, {
        onlyChangeable: true,
        onlyFree: selection.test === undefined,
      });
      const [row] = rows;
      if (row === undefined) return undefined;
      const held = model.description.kind === 'bag' ? await write.hold(withKeysOf(model, rows)) : rows;
      return onRows(write, model, held, (excerpt) => excerpt.patch(row, patch));
    });
  }

  async take(given: unknown): Promise<unknown> {
    return onKey(this[HOST], given, ({ any }, key) => any.take(key));
  }

  async delete(key: unknown, options?: unknown): Promise<unknown> {
    const condition = readPrecondition(this[HOST].model, options);
    if (condition !== undefined)
      return onKey(this[HOST], key, ({ set }, held) => set.delete(held), condition);
    const count = await this.deleteMany([key]);
    return this[HOST].model.primaryKey.unique ? count > 0 : count;
  }

  async deleteMany(given: unknown): Promise<number> {
    const keys = listArgument(this[HOST].model, given, 'keys').map((key) => asItIsNow(key));
    return deleteSelected(this[HOST], withKeys(this[HOST].model, keys));
  }

  async deleteRow(given: unknown): Promise<number> {
    const row = this[HOST].model.fromFields(given);
    return onKey(this[HOST], this[HOST].model.primaryKey.valueOf(row), ({ any }) =>
      any.deleteRow(row as PlainObject),
    );
  }

  async deleteWhere(where: unknown): Promise<number> {
    return deleteSelected(this[HOST], await this.#toChange(where, 'delete'));
  }

  async clear(): Promise<number> {
    return deleteSelected(this[HOST], matching(this[HOST].model));
  }

  async replaceAll(inputs: unknown): Promise<Row[]> {
    const rows = new NewRows(this[HOST].model, listArgument(this[HOST].model, inputs, 'rows'));
    return this[HOST].write(async (write) => {
      const [{ model }, numbered] = [this[HOST], await rows.numbered(write)];
      const old = await write.holdTable(matching(model));
      // The old rows matter to the new ones only for their versions.
      const excerpt = new Excerpt(model, model.version ? old : []);
      // The result has a row for each input, though some may have merged or expired.
      const result = excerpt.any.replaceAll(numbered as PlainObject[]);
      const stored = await write.replace(old, excerpt.rowsLeft);
      assertSelfContained(model, old, excerpt.rowsLeft);
      return asStored(result, stored);
    });
  }

  async reindex(): Promise<void> {
    await this[HOST].engine.table(this[HOST].model).reindex();
  }

  beforeCommit(hook: Hook): Unsubscribe {
    this[HOST].gate.assertOpen(this[HOST].model.name);
    return this[HOST].audience.addHook(hook);
  }

  /** The matching rows, which nobody else can change until the open transaction ends. It writes to none of them. */
  async [HOLD](where: unknown): Promise<Row[]> {
    const selection = await this.#toChange(where, 'update');
    return this[HOST].write((write) => write.hold(selection));
  }

  /** Deletes every matching row or fails, within a transaction. The tallies leave out the expired rows that a write sweeps away first. */
  async [DELETE_TALLIED](where: unknown): Promise<{ count: number; tallies: Tally[] }> {
    const selection = await this.#toChange(where, 'delete');
    return this[HOST].write(async (write) => {
      const rows = await write.hold(selection);
      const tallies = await (write as TallyingWrite).tallied(() =>
        onRows(write, this[HOST].model, rows, ({ any }) => any.deleteWhere(() => true)),
      );
      return { count: rows.length, tallies };
    });
  }

  async #toChange(where: unknown, change: 'update' | 'delete'): Promise<Selection> {
    return matching(
      this[HOST].model,
      await resolved(this[HOST], readWhereToChange(this[HOST].model, where, change)),
    );
  }

  #insert(inputs: readonly unknown[]): Promise<Row[]> {
    const { kind, fields } = this[HOST].model.description;
    // There, one row of a batch may make room for another, or merge with it.
    if (kind === 'bag' || (inputs.length > 1 && fields.some(({ expires }) => expires)))
      return onInputs(this[HOST], inputs, ({ any }, rows) => any.insertMany(rows as PlainObject[]));
    const given = new NewRows(this[HOST].model, inputs);
    const insert = async (write: EngineWrite): Promise<Row[]> => {
      const rows = await given.numbered(write);
      return asStored(rows, await write.insert(rows));
    };
    return this[HOST].write(insert, {
      isSimple: inputs.length <= 1,
      mayLoseKey: given.keyed.length === 0 ? this[HOST].model.primaryKey : undefined,
    });
  }
}

/** With the methods that address one row by its key. */
export class RemoteSet extends RemoteRepository {
  async getOrThrow(key: unknown): Promise<unknown> {
    const row = await this.get(key);
    if (row === undefined) throw notFound(this[HOST].model, key);
    return row;
  }

  async upsert(input: unknown, onExisting?: (existing: Row) => PlainObject): Promise<Row> {
    return onInputs(this[HOST], [input], ({ set }, [row]) => set.upsert(row as PlainObject, onExisting));
  }

  async upsertMany(given: unknown, onExisting?: unknown): Promise<Row[]> {
    return upsertManyBy(this[HOST], this[HOST].model.primaryKey, given, unlessPosition(onExisting));
  }

  async update(given: unknown, change: PlainObject, options?: unknown): Promise<Row> {
    const [{ model }, key] = [this[HOST], asItIsNow(given)];
    const [patch, condition] = [patchAsItIsNow(model, change), readPrecondition(model, options)];
    const values = model.description.managed === false && !condition ? model.assignmentsOf(patch) : undefined;
    const assigned =
      values &&
      (await this[HOST].write(async (write) => write.assign?.(withKeys(model, [key]), values), {
        isSimple: true,
      }));
    return assigned ?? onKey(this[HOST], key, ({ set }, held) => set.update(held, patch), condition);
  }

  async increment(given: unknown, field: never, by?: number): Promise<unknown> {
    const row = await onKey(this[HOST], given, ({ set, changes }, key) => {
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
    const { model, engine, gate, locks } = this[HOST];
    gate.assertOpen(model.name);
    assertFunction(work, 'withLock');
    const { waitTimeout, execTimeout } = readTimeouts(options);
    const label = asItIsNow(given);
    const key = model.primaryKey.keyArgument(label);
    const deadline = performance.now() + waitTimeout;
    const withRow = withRowOf(() => this.get(label), work);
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

/** For `replaceAll`. Otherwise the delete rule of an old row has reached a new one. */
function assertSelfContained(model: Model, old: readonly Row[], rows: readonly Row[]): void {
  for (const reference of model.fields.references.filter(({ table }) => table === model.name)) {
    const { keyOf } = model.fields.keyFor(reference);
    const gone = new Set(old.map(keyOf));
    for (const key of [undefined, ...rows.map(keyOf)]) gone.delete(key);
    if (rows.some((row) => gone.has(reference.own.keyOf(row))))
      throw violation(reference, 'refers to a row that replaceAll was not given.');
  }
}

/** A patch is applied once its row has come, and the caller may have reused the object by then. */
function patchAsItIsNow(model: Model, patch: PlainObject): PlainObject {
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

/** A row that is there must meet `condition`, once it is held. */
async function onKey<T>(
  host: Host,
  given: unknown,
  call: (excerpt: Excerpt, key: unknown) => T,
  condition?: Condition,
): Promise<T> {
  const [model, key] = [host.model, asItIsNow(given)];
  const selection = withKeys(model, [key]);
  const own = condition && (await resolved(host, condition));
  return host.write(async (write) => {
    const rows = await write.hold(selection);
    if (own && rows[0] && !(await meets(write, model, rows[0], selection, own))) throw conflict(model, key);
    return onRows(write, model, rows, (excerpt) => call(excerpt, key));
  });
}

/** Only the server can follow a relation. `selection` is that of the row. */
async function meets(
  write: EngineWrite,
  model: Model,
  row: Row,
  selection: Selection,
  condition: Condition,
): Promise<boolean> {
  if (relatedIn(condition).length === 0) return predicateOf(condition)(row);
  return (await write.hold(matching(model, allOf([selection.condition, condition])))).length > 0;
}

/** A call that concerns the rows with the primary keys of its inputs. */
function onInputs<T>(
  host: Host,
  inputs: readonly unknown[],
  call: (excerpt: Excerpt, rows: Row[]) => T,
): Promise<T> {
  return holdingInputs(host, inputs, (write, held, rows) =>
    onRows(write, host.model, held, (excerpt) => call(excerpt, rows)),
  );
}

/** Gives `work` the stored rows that have the inputs' primary keys, and the inputs as rows. */
function holdingInputs<T>(
  host: Host,
  inputs: readonly unknown[],
  work: (write: EngineWrite, held: readonly Row[], rows: Row[]) => Promise<T>,
  options?: HoldOptions,
): Promise<T> {
  const { model } = host;
  const given = new NewRows(model, inputs);
  const holding = async (write: EngineWrite): Promise<T> => {
    const rows = await given.numbered(write);
    const held = given.keyed.length === 0 ? [] : await write.hold(withKeysOf(model, given.keyed), options);
    return work(write, held, rows);
  };
  return host.write(holding, { mayLoseKey: model.primaryKey });
}
