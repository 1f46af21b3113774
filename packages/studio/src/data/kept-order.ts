// The rows of a large table in memory, under a filter and an order that no index gives. Asking the table for each page would
// sort them all each time, and nothing else would be answered meanwhile.
import type { RowChange, Unsubscribe } from '@rowdex/runtime';
import {
  type Key,
  type OrderTerm,
  predicateOf,
  type RowOrView,
  readQuery,
  type StillRows,
  stillRowsOf,
} from '@rowdex/runtime/tools';
import { LazySort } from './lazy-sort.js';
import { inSlices, type Steps } from './slices.js';
import type { Row, Table } from './table.js';

/** Enough for a few tabs, or for going back and forth. */
const MOST_KEPT = 4;
const IDLE_MILLISECONDS = 10 * 60_000;
const PAGE_ROWS = 1000;

/** The one that was used last comes last. */
const kept = new Set<KeptOrder>();

/** `name` stands for the query. */
export function keptOrderOf(table: Table, name: string, query: object): KeptOrder {
  const order =
    [...kept].find((each) => each.table === table && each.name === name) ?? new KeptOrder(table, name, query);
  kept.delete(order);
  if (kept.add(order).size > MOST_KEPT) [...kept][0]?.drop();
  return order;
}

export function dropKeptOrders(): void {
  for (const order of kept) order.drop();
}

/** The slot of a row that was there at the start, or a row that has been written since. */
type Entry = number | Row;

function listOf(
  rows: StillRows,
  order: readonly OrderTerm[],
  matches: ReturnType<typeof predicateOf>,
): Promise<LazySort<Entry>> {
  const slots: Entry[] = [];
  const rowOf = (entry: Entry): RowOrView => (typeof entry === 'number' ? rows.view(entry) : entry);
  const scan = rows.scan((row, slot) => matches(row) && slots.push(slot));
  return inSlices(scan).then(() => new LazySort(order, slots, rowOf));
}

/** All the rows of a query, as they are at the call. */
export function rowsInOrder(table: Table, query: object): AsyncIterable<Row> {
  const { condition, order } = readQuery(table.model, query);
  const rows = stillRowsOf(table.repository);
  return (async function* () {
    const list = await listOf(rows, order, predicateOf(condition));
    for (let start = 0; start < list.size; start += PAGE_ROWS)
      for (const slot of await inSlices(list.slice(start, start + PAGE_ROWS)))
        yield rows.at(slot as number) as Row;
  })();
}

/** It scans the table once, and from then on follows its commits. Each answer has those that came before the question. */
export class KeptOrder {
  readonly #rows: StillRows;
  readonly #matches: (row: Row) => boolean;
  readonly #unsubscribe: Unsubscribe;
  readonly #idleTimer = setTimeout(() => this.drop(), IDLE_MILLISECONDS).unref();
  /** One for each row, however often it has changed since the last question. */
  #changes = new Map<Key, { readonly before: Row | undefined; after: Row | undefined }>();
  #list: Promise<LazySort<Entry>>;

  constructor(
    readonly table: Table,
    readonly name: string,
    query: object,
  ) {
    const { condition, order } = readQuery(table.model, query);
    const [rows, matches] = [stillRowsOf(table.repository), predicateOf(condition)];
    // In memory this answers at once, so no commit comes between the two.
    this.#unsubscribe = table.repository.subscribe((changes) => this.#note(changes)) as Unsubscribe;
    this.#rows = rows;
    this.#matches = matches;
    this.#list = listOf(rows, order, matches);
  }

  count(): Promise<number> {
    return this.#read(async ({ size }) => size);
  }

  async page(offset: number, limit: number): Promise<Row[]> {
    const entries = await this.#read((list) => inSlices(list.slice(offset, offset + limit)));
    return entries.map((entry) => (typeof entry === 'number' ? (this.#rows.at(entry) as Row) : entry));
  }

  drop(): void {
    kept.delete(this);
    clearTimeout(this.#idleTimer);
    this.#unsubscribe();
  }

  /** Reads take turns, since each may rearrange the list. */
  #read<T>(read: (list: LazySort<Entry>) => Promise<T>): Promise<T> {
    this.#idleTimer.refresh();
    const list = this.#list;
    const result = list.then(async (own) => {
      await inSlices(this.#catchUp(own));
      return read(own);
    });
    this.#list = result.then(() => list);
    this.#list.catch(() => this.drop());
    return result;
  }

  #note(changes: readonly RowChange<Row>[]): void {
    for (const { before, after } of changes) {
      const key = this.table.model.identity.keyOf(after ?? before) as Key;
      const earlier = this.#changes.get(key);
      if (earlier === undefined) this.#changes.set(key, { before, after });
      else if (earlier.before === undefined && after === undefined) this.#changes.delete(key);
      else earlier.after = after;
    }
  }

  *#catchUp(list: LazySort<Entry>): Steps {
    const changes = this.#changes;
    this.#changes = new Map();
    for (const { before, after } of changes.values()) {
      if (before && this.#matches(before)) yield* list.remove(before);
      if (after && this.#matches(after)) list.add(after);
      yield;
    }
  }
}
