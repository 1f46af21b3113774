import type { Database } from '../generated/index.js';
import { openShop, type Shop } from '../shop.js';
import { briefly, type Change, type Engine, lastOfSome, type Question, watched } from './questions.js';

const orderBy = { total: 'desc' } as const;

/** A listener keeps its result, in a function that shapes it once the timing is over. */
type Keep = (heard: () => unknown) => void;

const QUERIES: Record<Question, (db: Database, shop: Shop, keep: Keep) => void> = {
  top50: ({ shopOrders }, shop, keep) =>
    shopOrders.watch(
      {
        where: { open: true, customerId: { lte: lastOfSome(shop) } },
        orderBy,
        limit: 50,
        include: { customer: true },
      },
      (orders) => keep(() => orders.map((order) => [briefly(order), order.customer.name])),
    ),
  top3: ({ shopCustomers }, _, keep) =>
    shopCustomers.watch({ include: { orders: { orderBy, limit: 3 } } }, (customers) =>
      keep(() => customers.map(({ name, orders }) => [name, orders.map(briefly)])),
    ),
  sum: ({ shopOrders }, _, keep) =>
    shopOrders.watchAggregate({ groupBy: ['customer.country'], sum: ['total'] }, (groups) =>
      keep(() => Object.fromEntries(groups.map(({ group, sum }) => [group['customer.country'], sum.total]))),
    ),
  top5: ({ shopOrders }, shop, keep) => {
    const results: (readonly Change[])[] = [];
    for (const { id } of watched(shop))
      shopOrders.watch({ where: { customerId: id }, orderBy, limit: 5 }, (orders) => {
        results[id - 1] = orders;
      });
    keep(() => results.map((orders) => orders.map(briefly)));
  },
};

export const rowdex: Engine = async (question, shop) => {
  const db = await openShop(shop);
  // An index is sorted at its first use, and TanStack DB's is built before the timing too.
  if (question === 'top50') db.shopOrders.rangeByTotal(0, 0);
  let heard = (): unknown => undefined;
  return {
    start: () =>
      QUERIES[question](db, shop, (latest) => {
        heard = latest;
      }),
    update: ({ id, total }) => db.shopOrders.update(id, { total }),
    heard: () => heard(),
  };
};
