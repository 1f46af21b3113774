// TanStack DB, fed as a sync engine would feed it, so that no write pays for an optimistic state.
import {
  add,
  and,
  BTreeIndex,
  type Collection,
  createCollection,
  createLiveQueryCollection,
  eq,
  lte,
  materialize,
  type SyncConfig,
  sum,
} from '@tanstack/db';
import type { ShopCustomer, ShopOrder } from '../models/shop.js';
import type { Shop } from '../shop.js';
import { briefly, byTotal, type Engine, lastOfSome, type Question, watched } from './questions.js';

// It reads this at each write, to leave out checks that are meant for development. A bundler would make it a constant,
// and a plain object is faster to read than the real environment.
process.env = { ...process.env, NODE_ENV: 'production' };

function synced<Row extends { id: number }>(rows: readonly Row[]) {
  let feed!: Parameters<SyncConfig<Row, number>['sync']>[0];
  const collection = createCollection<Row, number>({
    getKey: ({ id }) => id,
    startSync: true,
    gcTime: 0,
    defaultIndexType: BTreeIndex,
    sync: {
      rowUpdateMode: 'partial',
      sync(given) {
        feed = given;
        feed.begin();
        for (const value of rows) feed.write({ type: 'insert', value });
        feed.commit();
        feed.markReady();
      },
    },
  });
  const update = (change: Partial<Row>): void => {
    feed.begin();
    feed.write({ type: 'update', value: change as Row });
    feed.commit();
  };
  return { collection, update };
}

/** The subscriber only keeps the changes that it gets. Rows are put in order once the timing is over. */
function subscribe<Row extends object>(query: Collection<Row>): () => Row[] {
  const rows = new Map<unknown, Row>();
  query.subscribeChanges(
    (changes) => {
      for (const { type, key, value } of changes)
        if (type === 'delete') rows.delete(key);
        else rows.set(key, value);
    },
    { includeInitialState: true },
  );
  if (query.status !== 'ready') throw new Error(`A live query is still ${query.status}`);
  return () => [...rows.values()];
}

interface Sources {
  readonly customers: Collection<ShopCustomer, number>;
  readonly orders: Collection<ShopOrder, number>;
}

/** Each starts its queries, and returns a function that says what the subscribers have heard. */
const QUERIES: Record<Question, (sources: Sources, shop: Shop, tuned: boolean) => () => unknown> = {
  top50: ({ customers, orders }, shop, tuned) => {
    const heard = subscribe(
      createLiveQueryCollection((q) =>
        q
          .from({ order: orders })
          .where(({ order }) => and(eq(order.open, true), lte(order.customerId, lastOfSome(shop))))
          // An expression turns lazy loading off, which makes updates faster and the first result slower.
          .orderBy(({ order }) => (tuned ? add(order.total, 0) : order.total), 'desc')
          .limit(50)
          .select(({ order }) => ({
            ...order,
            customer: materialize(
              q
                .from({ customer: customers })
                .where(({ customer }) => eq(customer.id, order.customerId))
                .findOne(),
            ),
          })),
      ),
    );
    return () =>
      heard()
        .sort(byTotal)
        .map((order) => [briefly(order), order.customer?.name]);
  },
  top3: ({ customers, orders }) => {
    const heard = subscribe(
      createLiveQueryCollection((q) =>
        q.from({ customer: customers }).select(({ customer }) => ({
          ...customer,
          orders: materialize(
            q
              .from({ order: orders })
              .where(({ order }) => eq(order.customerId, customer.id))
              .orderBy(({ order }) => order.total, 'desc')
              .limit(3),
          ),
        })),
      ),
    );
    return () =>
      heard()
        .sort((a, b) => a.id - b.id)
        .map(({ name, orders }) => [name, orders.map(briefly)]);
  },
  sum: ({ customers, orders }, _, tuned) => {
    const heard = subscribe(
      createLiveQueryCollection((q) => {
        const byCustomer = q
          .from({ each: orders })
          .groupBy(({ each }) => each.customerId)
          .select(({ each }) => ({ customerId: each.customerId, total: sum(each.total) }));
        return q
          .from({ order: tuned ? byCustomer : (orders as never) })
          .innerJoin({ customer: customers }, ({ order, customer }) => eq(order.customerId, customer.id))
          .groupBy(({ customer }) => customer.country)
          .select(({ order, customer }) => ({ country: customer.country, total: sum(order.total) }));
      }),
    );
    return () => Object.fromEntries(heard().map(({ country, total }) => [country, total]));
  },
  top5: ({ orders }, shop) => {
    const all = watched(shop).map(({ id }) =>
      subscribe(
        createLiveQueryCollection((q) =>
          q
            .from({ order: orders })
            .where(({ order }) => eq(order.customerId, id))
            // With the bare field, indexed or not, the first results take tens of times as long.
            .orderBy(({ order }) => add(order.total, 0), 'desc')
            .limit(5),
        ),
      ),
    );
    return () => all.map((heard) => heard().sort(byTotal).map(briefly));
  },
};

/** `tuned` rewrites a query for the fastest updates that we found. */
export const tanstack =
  (tuned: boolean): Engine =>
  async (question, shop) => {
    const { collection: customers } = synced(shop.customers);
    const { collection: orders, update } = synced(shop.orders);
    customers.createIndex(({ id }) => id);
    orders.createIndex(({ customerId }) => customerId);
    // The other queries would not use these indexes, and would pay for them at each write.
    if (question === 'top50') orders.createIndex(({ open }) => open);
    if (question === 'top50' && !tuned) orders.createIndex(({ total }) => total);
    let heard = (): unknown => undefined;
    return {
      start() {
        heard = QUERIES[question]({ customers, orders }, shop, tuned);
      },
      update,
      heard: () => heard(),
    };
  };
