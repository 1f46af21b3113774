import { workThroughProxies } from '../database/through-proxies.js';
import type { RowChange, Unsubscribe } from '../live/events.js';
import { readWatch } from '../live/live-query.js';
import { notFound } from '../memory/table-writer.js';
import type { Row } from '../model/field.js';
import type { KeyShape } from '../model/key-shape.js';
import type { Model } from '../model/model.js';
import { readReference, shapeFor } from '../query/arguments.js';
import type { CheckedQuery } from '../query/checked.js';
import { pageOf, readAnyQuery, readPageQuery } from '../query/page.js';
import { type CheckedAggregation, readAggregation } from '../query/read-aggregation.js';
import { readQuery } from '../query/read-query.js';
import { readWhere } from '../query/read-where.js';
import { project, resultsOf } from '../query/results.js';
import { type Scope, WITHIN } from '../query/scope.js';
import type { Explanation, Page } from '../query/types.js';
import { listArgument } from '../repository/arguments.js';
import { distinctKeys } from '../repository/read-repository.js';
import { asItIsNow } from '../values/as-it-is-now.js';
import type { Key } from '../values/key.js';
import { assertFunction } from '../values/options.js';
import { upsertBy, upsertManyBy } from './by-unique-keys.js';
import { Excerpt } from './excerpt.js';
import { fetchGroups } from './fetch-groups.js';
import type { Host, TableReads } from './host.js';
import { fetchRelated, rootsOf, withResolved } from './related-reads.js';
import { hostWithin } from './scoped-host.js';
import {
  deleteSelected,
  inRange,
  keysOf,
  matching,
  selectionOf,
  turned,
  withKey,
  withKeys,
  withPrefix,
} from './selections.js';
import { sharedKey } from './shared-key.js';
import { testedInNode } from './tested-in-node.js';

export const HOST = Symbol('host');

/** The next page would pass over a row that has the key of this one's last. */
function assertCursorFits(model: Model, rows: readonly Row[], limit: number): void {
  const [last, next, { keyOf }] = [rows[limit - 1], rows[limit], model.identity];
  if (model.description.managed === false && last && next && keyOf(last) === keyOf(next))
    throw sharedKey(model, model.primaryKey, last);
}

/** What the generated methods of one index call. */
function accessTo(host: Host, shape: KeyShape): object {
  const [{ model }, table] = [host, host.engine.table(host.model)];
  const primaryKeys = (rows: Row[]): unknown[] => rows.map((row) => model.primaryKey.valueOf(row));
  const findAll = async (key: unknown, options?: unknown): Promise<Row[]> =>
    options === undefined && shape.last.isScalar && !shape.coverage
      ? table.lookUp(shape, keysOf(shape, key))
      : table.find(withKey(model, shape, key, options));
  const range = async (from: unknown, to: unknown, options: unknown): Promise<Row[]> =>
    table.find(inRange(model, shape, from, to, options));
  return {
    findAll,
    range,
    findOne: async (key: unknown) => (await findAll(key))[0],
    prefix: async (text: unknown, options: unknown) => table.find(withPrefix(model, shape, text, options)),
    keys: (key: unknown, options: unknown) => findAll(key, options).then(primaryKeys),
    keyRange: (from: unknown, to: unknown, options: unknown) => range(from, to, options).then(primaryKeys),
    count: async (key: unknown) => table.count(withKey(model, shape, key)),
    delete: async (key: unknown) => deleteSelected(host, withKey(model, shape, key)),
    deleteRange: async (from: unknown, to: unknown, options: unknown) =>
      deleteSelected(host, inRange(model, shape, from, to, options)),
    upsert: (input: unknown, onExisting: unknown) => upsertBy(host, shape, input, onExisting),
    upsertMany: (inputs: unknown, onExisting: unknown) => upsertManyBy(host, shape, inputs, onExisting),
  };
}

/** A repository's reads. It checks each call's arguments, and has the engine fetch the rows that they select. */
export class RemoteReader {
  declare protected readonly [HOST]: Host;
  readonly #table: TableReads;
  readonly #model: Model;

  constructor(host: Host) {
    const { model, engine } = host;
    Object.defineProperty(this, HOST, { value: Object.preventExtensions(host) });
    this.#table = engine.table(model);
    this.#model = model;
    const shapes = [model.primaryKey, ...model.indexes];
    const indexes = Object.fromEntries(shapes.map((shape) => [shape.name, accessTo(host, shape)]));
    Object.defineProperty(this, 'indexes', { value: Object.preventExtensions(indexes) });
  }

  [WITHIN](scope: Scope): object {
    return scope.partFor(this, () => {
      const repository = Reflect.construct(this.constructor, [hostWithin(scope, this[HOST])]);
      workThroughProxies(repository);
      return repository;
    });
  }

  async get(key: unknown): Promise<unknown> {
    const { primaryKey } = this.#model;
    const rows = await this.#table.lookUp(primaryKey, keysOf(primaryKey, key));
    return primaryKey.unique ? rows[0] : rows;
  }

  async getMany(given: unknown): Promise<unknown> {
    const keys = listArgument(this.#model, given, 'keys').map((key) => asItIsNow(key));
    const rows = await this.#table.find(withKeys(this.#model, keys));
    return new Excerpt(this.#model, rows).any.getMany(keys);
  }

  async has(key: unknown): Promise<boolean> {
    const selection = withKey(this.#model, this.#model.primaryKey, key, { limit: 1 });
    return (await this.#table.find({ ...selection, select: [] })).length > 0;
  }

  async all(): Promise<Row[]> {
    return this.#table.find(matching(this.#model));
  }

  async keys(): Promise<unknown[]> {
    const select = this.#model.primaryKey.fields;
    return distinctKeys(this.#model, await this.#table.find({ ...matching(this.#model), select }));
  }

  async first(): Promise<Row | undefined> {
    return this.#nearest(false);
  }

  async last(): Promise<Row | undefined> {
    return this.#nearest(true);
  }

  async next(key: unknown): Promise<Row | undefined> {
    return this.#nearest(false, keysOf(this.#model.primaryKey, key));
  }

  async prev(key: unknown): Promise<Row | undefined> {
    return this.#nearest(true, keysOf(this.#model.primaryKey, key));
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
    const { checked, wantsTotal } = readPageQuery(this.#model, query);
    if (!checked.isPlain || wantsTotal) {
      const { rows, relatives, total } = await fetchRelated(
        this[HOST],
        { ...checked, limit: checked.limit + 1 },
        true,
        wantsTotal,
      );
      assertCursorFits(this.#model, rows, checked.limit);
      return pageOf(this.#model, checked, rows, relatives, total);
    }
    // The cursor is made of the fields that order the rows.
    const select = checked.select?.concat(checked.order.map(({ field }) => field));
    const rows = await this.#table.find(selectionOf({ ...checked, select, limit: checked.limit + 1 }));
    assertCursorFits(this.#model, rows, checked.limit);
    return pageOf(this.#model, checked, rows);
  }

  async count(where?: unknown): Promise<number> {
    return withResolved(this[HOST], readWhere(this.#model, where), (condition) =>
      this.#table.count(matching(this.#model, condition)),
    );
  }

  async aggregate(query?: object): Promise<unknown> {
    return fetchGroups(this[HOST], readAggregation(this.#model, query));
  }

  async explain(query?: unknown): Promise<Explanation> {
    const checked = readAnyQuery(this.#model, query);
    const plan = await this.#table.explain(await rootsOf(this[HOST], checked));
    const names = testedInNode(this.#model, checked);
    return names.length === 0 ? plan : { ...plan, testedInNode: names };
  }

  async subscribe(listener: (changes: readonly RowChange[]) => unknown): Promise<Unsubscribe> {
    assertFunction(listener, 'subscribe');
    return this[HOST].audience.subscribe(listener);
  }

  async watch(query: unknown, listener: unknown, options?: unknown): Promise<Unsubscribe> {
    return this[HOST].audience.watch(
      readWatch('watch', () => readQuery(this.#model, query), listener, options),
    );
  }

  async watchAggregate(query: unknown, listener: unknown, options?: unknown): Promise<Unsubscribe> {
    const read = (): CheckedAggregation => readAggregation(this.#model, query);
    return this[HOST].audience.watch(readWatch('watchAggregate', read, listener, options));
  }

  toTuple(row: unknown): unknown {
    return this.#model.toTuple(this.#model.fromFields(row));
  }

  fromTuple(values: unknown): Row {
    return this.#model.fromTuple(values);
  }

  protected async referenced(name: string, row: unknown): Promise<Row | undefined> {
    const { parent, shape, value } = this.#reference(name, row);
    if (value === undefined) return undefined;
    return (await this[HOST].engine.table(parent).lookUp(shape, keysOf(shape, value)))[0];
  }

  protected async referencedOrThrow(name: string, row: unknown): Promise<Row> {
    const found = await this.referenced(name, row);
    if (found !== undefined) return found;
    const { parent, shape, value } = this.#reference(name, row);
    throw notFound(parent, value, shape);
  }

  #reference(name: string, row: unknown): { parent: Model; shape: KeyShape; value: unknown } {
    const { reference, value } = readReference(this.#model, name, row);
    const parent = this[HOST].models.find((model) => model.name === reference.table) as Model;
    return { parent, shape: shapeFor(parent, reference), value };
  }

  async *#stream(query: CheckedQuery): AsyncGenerator<Row> {
    if (!query.isPlain) return yield* await this.#find(query);
    for await (const rows of this.#table.stream(selectionOf(query))) yield* project(rows, query.select);
  }

  async #find(query: CheckedQuery): Promise<Row[]> {
    if (query.isPlain) return project(await this.#table.find(selectionOf(query)), query.select);
    const { rows, relatives } = await fetchRelated(this[HOST], query);
    return resultsOf(this.#model, query, rows, relatives);
  }

  async #nearest(reverse: boolean, after?: Key[]): Promise<Row | undefined> {
    const all = matching(this.#model);
    return (await this.#table.find({ ...all, order: turned(all.order, reverse), after, limit: 1 }))[0];
  }
}
