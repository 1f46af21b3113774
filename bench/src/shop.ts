// The rows of a shop, for reports and live queries. They are the same in every process.
import { type Database, openDatabase } from './generated/index.js';
import type { ShopCustomer, ShopLine, ShopOrder } from './models/shop.js';
import { scramble } from './people.js';

const [COUNTRIES, PRODUCTS, LINES_EACH] = [20, 500, 4];
const [OPENED, MINUTES] = [Date.UTC(2022, 0), 3 * 365 * 24 * 60];

/** A row's id is one more than its place. */
export interface Shop {
  readonly customers: ShopCustomer[];
  readonly orders: ShopOrder[];
}

/** Distinct for each `n` below 9,999,991, so that no result depends on how an engine breaks ties. */
export function totalOf(n: number): number {
  return (n * 6_180_339) % 9_999_991;
}

export function shop(customers: number, ordersEach = 50): Shop {
  return {
    customers: Array.from({ length: customers }, (_, i) => ({
      id: i + 1,
      name: `Customer ${i + 1}`,
      country: `Country ${scramble(i, 1) % COUNTRIES}`,
    })),
    orders: Array.from({ length: customers * ordersEach }, (_, i) => ({
      id: i + 1,
      customerId: 1 + (scramble(i, 2) % customers),
      open: scramble(i, 3) % 3 === 0,
      placed: new Date(OPENED + (scramble(i, 4) % MINUTES) * 60_000),
      total: totalOf(i + 1),
    })),
  };
}

export function linesOf({ orders }: Shop): ShopLine[] {
  return Array.from({ length: orders.length * LINES_EACH }, (_, i) => ({
    id: i + 1,
    orderId: 1 + Math.floor(i / LINES_EACH),
    product: scramble(i, 5) % PRODUCTS,
    amount: 100 + (scramble(i, 6) % 9900),
  }));
}

export async function openShop({ customers, orders }: Shop): Promise<Database> {
  const db = await openDatabase();
  db.shopCustomers.insertMany(customers);
  db.shopOrders.insertMany(orders);
  return db;
}
