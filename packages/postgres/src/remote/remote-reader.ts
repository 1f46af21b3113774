import type { Explanation, Page, RowChange, Unsubscribe } from '@rowdex/runtime';
import {
  assertFunction,
  type CheckedQuery,
  distinctKeys,
  isPlainObject,
  type Key,
  type KeyShape,
  listArgument,
  type Model,
  notFound,
  pageOf,
  project,
  type Row,
  readAggregation,
  readPageQuery,
  readQuery,
  readReference,
  readWhere,
} from '@rowdex/runtime/internal';
import { watchQuery } from '../live/watch.js';
import { aggregation } from '../sql/aggregate.js';
import { KeyLookUp } from '../store/key-look-up.js';
import {
  inRange,
  keyAsItIsNow,
  partsOf,
  turned,
  withKey,
  withKeys,
  withPrefix,
} from '../store/selections.js';
import type { TableStore } from '../store/table-store.js';
import type { RemoteTable } from './remote-table.js';

/** What the generated methods of one index call. */
function accessTo(table: RemoteTable, shape: KeyShape): object {
  const { store } = table;
  const keysOf = (rows: Row[]): unknown[] => rows.map((row) => store.model.primaryKey.valueOf(row));
  const byKey = new KeyLookUp(store, shape);
  const findAll = async (key: unknown, options?: unknown): Promise<Row[]> =>
    options === undefined ? table.lookUp(byKey, key) : table.find(withKey(store, shape, key, options));
  const range = async (from: unknown, to: unknown, options: unknown): Promise<Row[]> =>
    table.find(inRange(store, shape, from, to, options));
  return {
    findAll,
    range,
    findOne: async (key: unknown) => (await table.lookUp(byKey, key))[0],
    prefix: async (text: unknown, options: unknown) => table.find(withPrefix(store, shape, text, options)),
    keys: (key: unknown, options: unknown) => findAll(key, options).then(keysOf),
    keyRange: (from: unknown, to: unknown, options: unknown) => range(from, to, options).then(keysOf),
    count: async (key: unknown) => table.count(withKey(store, shape, key)),
    delete: async (key: unknown) => table.delete(withKey(store, shape, key)),
    deleteRange: async (from: unknown, to: unknown, options: unknown) =>
      table.delete(inRange(store, shape, from, to, options)),
  };
}

/** A repository's reads. The runtime checks each call's arguments, and this fetches the rows that they select. */
export class RemoteReader {
  readonly #table: RemoteTable;
  readonly #store: TableStore;
  readonly #model: Model;
  readonly #byPrimaryKey: KeyLookUp;

  constructor(table: RemoteTable) {
    this.#table = table;
    this.#store = table.store;
    this.#model = table.store.model;
    this.#byPrimaryKey = new KeyLookUp(table.store, this.#model.primaryKey);
    const shapes = [this.#model.primaryKey, ...this.#model.indexes];
    const indexes = Object.fromEntries(shapes.map((shape) => [shape.name, accessTo(table, shape)]));
    // The generated methods only pass their arguments on to `indexes` and `referenced`, so they serve here as they are.
    const { constructor: _, ...generated } = Object.getOwnPropertyDescriptors(
      table.store.definition.repository.prototype,
    );
    Object.defineProperties(this, { ...generated, indexes: { value: Object.preventExtensions(indexes) } });
  }

  async get(key: unknown): Promise<unknown> {
    const rows = await this.#table.lookUp(this.#byPrimaryKey, key);
    return this.#model.primaryKey.unique ? rows[0] : rows;
  }

  async getMany(given: unknown): Promise<unknown> {
    const keys = listArgument(this.#model, given, 'keys').map(keyAsItIsNow);
    return this.#store.call(await this.#table.find(withKeys(this.#store, keys)), 'getMany', keys).result;
  }

  async has(key: unknown): Promise<boolean> {
    const selection = withKey(this.#store, this.#model.primaryKey, key, { limit: 1 });
    return (await this.#table.find(selection)).length > 0;
  }

  async all(): Promise<Row[]> {
    return this.#table.find(this.#store.everything);
  }

  async keys(): Promise<unknown[]> {
    return distinctKeys(this.#model, await this.all());
  }

  async first(): Promise<Row | undefined> {
    return this.#nearest(false);
  }

  async last(): Promise<Row | undefined> {
    return this.#nearest(true);
  }

  async next(key: unknown): Promise<Row | undefined> {
    return this.#nearest(false, this.#positionOf(key));
  }

  async prev(key: unknown): Promise<Row | undefined> {
    return this.#nearest(true, this.#positionOf(key));
  }

  async findMany(query?: unknown): Promise<Row[]> {
    return this.#find(readQuery(this.#model, query));
  }

  async findFirst(query?: unknown): Promise<Row | undefined> {
    const checked = readQuery(this.#model, query);
    return (await this.#find({ ...checked, limit: Math.min(checked.limit, 1) }))[0];
  }

  iterate(query?: unknown): AsyncGenerator<Row> {
    return this.#stream(readQuery(this.#model, query));
  }

  [Symbol.asyncIterator](): AsyncGenerator<Row> {
    return this.iterate();
  }

  async page(query: unknown): Promise<Page<Row>> {
    const checked = readPageQuery(this.#model, query);
    return pageOf(this.#model, checked, await this.#table.find({ ...checked, limit: checked.limit + 1 }));
  }

  async count(where?: unknown): Promise<number> {
    return this.#table.count({ condition: readWhere(this.#model, where), order: [] });
  }

  async aggregate(query?: object): Promise<unknown> {
    const checked = readAggregation(this.#model, query);
    if (this.#store.streams(checked)) {
      const rows = await this.#table.find({ condition: checked.condition, order: [] });
      return this.#store.call(rows, 'aggregate', { ...query, where: undefined }).result;
    }
    const { statement, read } = aggregation(this.#store.layout, this.#model, checked);
    return (await this.#table.read(checked, (run) => run(statement))).rows.map(read);
  }

  async explain(query?: unknown): Promise<Explanation> {
    const checked = (isPlainObject(query) && 'after' in query ? readPageQuery : readQuery)(
      this.#model,
      query,
    );
    const { origins } = this.#table.surroundings.sessions.server;
    return this.#table.read(checked, (run) => this.#store.explain(run, checked, origins));
  }

  async subscribe(listener: (changes: readonly RowChange[]) => unknown): Promise<Unsubscribe> {
    assertFunction(listener, 'subscribe');
    return this.#table.surroundings.feed.subscribe(this.#store, listener);
  }

  async watch(query: unknown, listener: (rows: Row[]) => unknown): Promise<Unsubscribe> {
    assertFunction(listener, 'watch');
    const checked = readQuery(this.#model, query);
    const { feed, sessions } = this.#table.surroundings;
    return watchQuery(
      feed,
      this.#store,
      checked,
      () => sessions.outside(() => this.#table.find(checked)),
      listener,
    );
  }

  toTuple(row: unknown): unknown {
    return this.#model.toTuple(this.#model.fromFields(row));
  }

  fromTuple(values: unknown): Row {
    return this.#model.fromTuple(values);
  }

  protected async referenced(name: string, row: unknown): Promise<Row | undefined> {
    const { table, value } = readReference(this.#model, name, row);
    if (value === null || value === undefined) return undefined;
    const parent = this.#table.surroundings.tableNamed(table);
    return (await parent.find(withKeys(parent.store, [value])))[0];
  }

  protected async referencedOrThrow(name: string, row: unknown): Promise<Row> {
    const found = await this.referenced(name, row);
    if (found !== undefined) return found;
    const { table, value } = readReference(this.#model, name, row);
    throw notFound(this.#table.surroundings.tableNamed(table).store.model, value);
  }

  async *#stream(query: CheckedQuery): AsyncGenerator<Row> {
    const { sessions } = this.#table.surroundings;
    for await (const rows of sessions.streaming((run) => this.#store.stream(run, query)))
      yield* project(rows, query.select);
  }

  async #find(query: CheckedQuery): Promise<Row[]> {
    return project(await this.#table.find(query), query.select);
  }

  #positionOf(key: unknown): Key[] {
    const { primaryKey } = this.#model;
    const parts = partsOf(primaryKey, key);
    return primaryKey.fields.map((field, i) => field.toKey(parts[i]));
  }

  async #nearest(reverse: boolean, after?: Key[]): Promise<Row | undefined> {
    const { everything, keyOrder } = this.#store;
    return (await this.#table.find({ ...everything, order: turned(keyOrder, reverse), after, limit: 1 }))[0];
  }
}
