// One round of the guard on the shop's queries. It runs inside the build that it measures, and prints its samples as JSON.
import { addSample, collectGarbage, expectAnswer, timeCalls } from '../harness/measure.js';
import type { Samples } from '../harness/suite.js';
import { keepLive } from '../live/keep-live.js';
import { rowdex } from '../live/rowdex.js';
import { openShop, shop } from '../shop.js';

const [CUSTOMERS, ROUNDS] = [1000, 3];
const rows = shop(CUSTOMERS);
const { shopCustomers, shopOrders } = await openShop(rows);
const totalOfAll = (orders: readonly { total: number }[]): number =>
  orders.reduce((sum, { total }) => sum + total, 0);
const page = (i: number) =>
  ({ where: { id: { gt: i % (CUSTOMERS - 20) } }, orderBy: { id: 'asc' }, limit: 20 }) as const;

const READS: Record<string, { calls: number; expected: number; read(i: number): number }> = {
  'include, to one': {
    calls: 10_000,
    expected: 20,
    read: (i) =>
      shopOrders
        .findMany({ ...page(i), include: { customer: true } })
        .filter(({ customer, customerId }) => customer.id === customerId).length,
  },
  'include, the top three': {
    calls: 1000,
    expected: 60,
    read: (i) =>
      shopCustomers
        .findMany({ ...page(i), include: { orders: { orderBy: { total: 'desc' }, limit: 3 } } })
        .reduce((count, { orders }) => count + orders.length, 0),
  },
  'aggregate, by a field': {
    calls: 40,
    expected: totalOfAll(rows.orders),
    read: () =>
      totalOfAll(shopOrders.aggregate({ groupBy: ['customerId'], sum: ['total'] }).map(({ sum }) => sum)),
  },
  'aggregate, with a filter': {
    calls: 40,
    expected: totalOfAll(rows.orders.filter(({ open }) => open)),
    read: () =>
      totalOfAll(shopOrders.aggregate({ where: { open: true }, sum: ['total'] }).map(({ sum }) => sum)),
  },
};

const samples: Samples = {};
for (const [name, { calls, expected, read }] of Object.entries(READS))
  for (let round = 0; round < ROUNDS; round++) {
    await collectGarbage();
    const { nanosecondsEach, done, sum } = await timeCalls(calls, read);
    expectAnswer(name, sum, done * expected);
    addSample(samples, name, nanosecondsEach);
  }
for (const [question, name] of [
  ['top5', '1,000 live queries'],
  ['top50', 'a live include'],
] as const) {
  const { first, update } = await keepLive(rowdex, question, CUSTOMERS, ROUNDS);
  samples[`start of ${name}`] = first.map((ms) => ms * 1e6);
  samples[`update under ${name}`] = update.map((micros) => micros * 1000);
}
console.log(JSON.stringify(samples));
