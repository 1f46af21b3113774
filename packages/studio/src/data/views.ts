// The rows of a table under a filter and an order.
import { setImmediate } from 'node:timers/promises';
import type { Explanation } from '@rowdex/runtime';
import { FORECAST, nameOfIndex, storedFields } from '@rowdex/runtime/tools';
import { tableText } from '@rowdex/transfer';
import type { ExportRequest, GridRow, RequestOf, RowAddress, Summary, View } from '../protocol.js';
import { type KeptOrder, keptOrderOf, rowsInOrder } from './kept-order.js';
import { cellOf } from './shown.js';
import { equalTo, type Filter, LARGE, type Row, type Table } from './table.js';

const MOST_ROWS = 1000;
/** The summary says how a page of this length is found. */
const EXPLAINED_ROWS = 100;
/** From here on, finding a page again for each scroll would cost about as much as finding all rows once. */
const DEEP = 2000;
const EXPORTED_AT_ONCE = 1000;

const explanations = new WeakMap<KeptOrder, Explanation>();

function queryOf(table: Table, { where, order }: View): { where: Filter | undefined; orderBy: object[] } {
  return {
    where: table.filterOf(where),
    orderBy: order.map(({ field, descending }) => ({ [field]: descending ? 'desc' : 'asc' })),
  };
}

export async function summaryOf(table: Table, view: View): Promise<Summary> {
  const query = queryOf(table, view);
  const [total, { index, sorted, examined }] = await ((await sortsMany(table, view))
    ? keptSummaryOf(table, view)
    : Promise.all([
        table.repository.count(query.where),
        table.repository.explain({ ...query, limit: EXPLAINED_ROWS }),
      ]));
  const { primaryKey, indexes } = table.description;
  // One that is not the model's was added in SQL, or is several.
  const used = [primaryKey, ...indexes].find((each) => nameOfIndex(each) === index);
  const isFilteredByIndex =
    used === undefined || 'where' in used || fieldsIn(query.where).includes(used.fields[0] as string);
  return { total, index, isFilteredByIndex, isSortedByIndex: sorted, examined };
}

/** Counting and explaining again after each save would scan the table twice, and hold up every other answer. */
async function keptSummaryOf(table: Table, view: View): Promise<[number, Omit<Explanation, 'returned'>]> {
  const order = orderOf(table, view);
  const total = await order.count();
  const query = queryOf(table, view);
  if (query.where === undefined) return [total, { index: null, sorted: false, examined: total }];
  const forecast = forecastOf(table, view);
  if (forecast) return [total, forecast];
  const explanation =
    explanations.get(order) ?? (await table.repository.explain({ ...query, limit: EXPLAINED_ROWS }));
  explanations.set(order, explanation);
  return [total, explanation];
}

/** Nothing if an index gives some of the order. */
function forecastOf(table: Table, view: View): Omit<Explanation, 'returned'> | undefined {
  return table.repository[FORECAST]?.({ ...queryOf(table, view), limit: EXPLAINED_ROWS });
}

/** Whether even the view's first page may take the sorting of many rows in this process. */
async function sortsMany(table: Table, view: View): Promise<boolean> {
  if (!(await table.isLargeInMemory()) || followsIndex(table, view)) return false;
  return (forecastOf(table, view)?.examined ?? LARGE) >= LARGE;
}

/** Whether an index begins with the fields of the order, so that its first rows are found without sorting the rest. */
function followsIndex({ description: { primaryKey, indexes } }: Table, { order }: View): boolean {
  return [primaryKey, ...indexes].some(
    (index) => !('where' in index) && order.every(({ field }, i) => index.fields[i] === field),
  );
}

function orderOf(table: Table, view: View): KeptOrder {
  return keptOrderOf(table, JSON.stringify([view.where, view.order]), queryOf(table, view));
}

/** Those that every row is tested on. */
function fieldsIn({ AND = [], OR = [], NOT: _, ...conditions }: Filter = {}): string[] {
  const [first = [], ...others] = (OR as Filter[]).map((part) => fieldsIn(part));
  const shared = first.filter((name) => others.every((names) => names.includes(name)));
  return [...Object.keys(conditions), ...(AND as Filter[]).flatMap((part) => fieldsIn(part)), ...shared];
}

export async function rowsOf(table: Table, request: RequestOf<'rows'>): Promise<GridRow[]> {
  const references = table.shownFields.map((field) => table.referenceOf(field));
  return (await pageOf(table, request)).map((row) => ({
    id: table.idOf(row),
    cells: table.shownFields.map((field, i) => ({
      ...cellOf(table.field(field.name).read(row), field.type),
      link: table.linkFrom(row, references[i]),
    })),
  }));
}

async function pageOf(table: Table, request: RequestOf<'rows'>): Promise<Row[]> {
  const [query, { offset }, limit] = [queryOf(table, request), request, Math.min(request.limit, MOST_ROWS)];
  const { repository } = table;
  const isCheap =
    !(await sortsMany(table, request)) &&
    (offset < DEEP ||
      !(await table.isLargeInMemory()) ||
      (query.where === undefined && (await repository.explain({ ...query, limit: 1 })).sorted));
  return isCheap
    ? repository.findMany({ ...query, offset, limit })
    : orderOf(table, request).page(offset, limit);
}

/** In the order of the primary key. */
export async function positionAt(table: Table, { id }: RowAddress): Promise<number> {
  const [names, values] = [table.description.primaryKey.fields, table.keyValuesAt(id)];
  const OR = names.map((name, i) => ({ ...equalTo(names.slice(0, i), values), [name]: { lt: values[i] } }));
  return table.repository.count({ OR });
}

/** It gives the values as they are stored, so no codec can fail it. */
export async function exportOf(table: Table, request: ExportRequest): Promise<AsyncIterable<string>> {
  const [{ name, description, repository }, query] = [table, queryOf(table, request)];
  const isLarge = await table.isLargeInMemory();
  const rows = storedRowsOf(isLarge ? rowsInOrder(table, query) : repository.iterate(query));
  const source = {
    info: () => ({ tables: { [name]: { description, codecs: new Map() } } }),
    [name]: { iterate: () => rows, [Symbol.asyncIterator]: () => rows },
  };
  return tableText(source, name, { format: request.format });
}

async function* storedRowsOf(rows: Iterable<Row> | AsyncIterable<Row>): AsyncGenerator<Row> {
  let count = 0;
  for await (const row of rows) {
    yield storedFields(row);
    // A download on this machine may never have to wait, and would keep other requests from being answered.
    if (++count % EXPORTED_AT_ONCE === 0) await setImmediate();
  }
}
