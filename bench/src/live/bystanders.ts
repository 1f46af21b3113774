// Writes beside live queries that none of them concerns.
import type { Database } from '../generated/index.js';
import { addSample, collectGarbage, expectAnswer, timeCalls } from '../harness/measure.js';
import type { Samples } from '../harness/suite.js';
import type { ShopOrder } from '../models/shop.js';
import { scramble } from '../people.js';
import { openShop, shop, totalOf } from '../shop.js';

const [QUERIES, ROUNDS] = [10_000, 5];
const top = { orderBy: { total: 'desc' }, limit: 5 } as const;

/** Each starts a query about the orders of one customer. */
export const BYSTANDERS: Record<string, (db: Database, id: number, listener: () => void) => unknown> = {
  'no query': () => {},
  plain: ({ shopOrders }, id, listener) => shopOrders.watch({ where: { customerId: id }, ...top }, listener),
  'orders that include their customer': ({ shopOrders }, id, listener) =>
    shopOrders.watch({ where: { customerId: id }, ...top, include: { customer: true } }, listener),
  'a customer who includes their orders': ({ shopCustomers }, id, listener) =>
    shopCustomers.watch({ where: { id }, include: { orders: top } }, listener),
  'orders by a relation filter': ({ shopOrders }, id, listener) =>
    shopOrders.watch({ where: { customer: { is: { name: `Customer ${id}` } } }, ...top }, listener),
};

/** The queries are about the first half of the customers, and the writes are to the orders of the rest. */
export async function besideBystanders(): Promise<Samples> {
  const rows = shop(2 * QUERIES, 5);
  const others = rows.orders.filter(({ customerId }) => customerId > QUERIES).map(({ id }) => id);
  const theirs = rows.orders.find(({ customerId }) => customerId <= QUERIES) as ShopOrder;
  const sides = [];
  for (const [kind, watch] of Object.entries(BYSTANDERS)) {
    const side = { kind, db: await openShop(rows), calls: 0 };
    // Or else only the kinds whose plan had sorted this index would pay for its order.
    side.db.shopOrders.rangeByTotal(0, 0);
    for (let id = 1; id <= QUERIES; id++) watch(side.db, id, () => side.calls++);
    side.calls = 0;
    sides.push(side);
  }
  const samples: Samples = {};
  let done = rows.orders.length;
  for (let round = -1; round < ROUNDS; round++)
    for (const { kind, db } of sides) {
      await collectGarbage();
      const { nanosecondsEach } = await timeCalls(20_000, () => {
        const id = others[scramble(++done, 7) % others.length] as number;
        return db.shopOrders.update(id, { total: totalOf(done) }).id;
      });
      if (round >= 0) addSample(samples, kind, nanosecondsEach / 1000);
    }
  // The queries are alive: they heard nothing of those writes, and one hears of this.
  for (const side of sides) {
    side.db.shopOrders.update(theirs.id, { total: 1e7 });
    expectAnswer(`calls of listeners, ${side.kind}`, side.calls, side.kind === 'no query' ? 0 : 1);
  }
  return samples;
}
