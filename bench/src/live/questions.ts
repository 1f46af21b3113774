// The live queries that every engine keeps, and their right answers.
import type { ShopCustomer, ShopOrder } from '../models/shop.js';
import type { Shop } from '../shop.js';

export const QUESTIONS = {
  top50: 'top 50 open orders, with the customer',
  top3: 'every customer, with their top three',
  sum: "sum by the customer's country",
  top5: "1,000 queries of one customer's top five",
} as const;

export type Question = keyof typeof QUESTIONS;

/** The top 50 are among the orders of the customers up to this id. */
export const lastOfSome = ({ customers }: Shop): number => customers.length / 10;

/** The customers who have a query of their own. */
export const watched = ({ customers }: Shop): ShopCustomer[] => customers.slice(0, 1000);

export interface Change {
  readonly id: number;
  readonly total: number;
}

/** A question's queries, on an engine that has its rows and indexes. */
export interface Live {
  /** When it returns, every listener has its first result. */
  start(): void;
  /** Commits, and tells the listeners before it returns. */
  update(change: Change): void;
  /** What the listeners have been told, as `freshAnswer` would give it. */
  heard(): unknown;
}

export type Engine = (question: Question, shop: Shop) => Promise<Live>;

export const briefly = ({ id, total }: Change): number[] => [id, total];
export const byTotal = (a: Change, b: Change): number => b.total - a.total;

export function freshAnswer(question: Question, shop: Shop): unknown {
  const { customers } = shop;
  const orders = shop.orders.toSorted(byTotal);
  const lists = customers.map((): ShopOrder[] => []);
  const ordersOf = ({ id }: Pick<ShopCustomer, 'id'>): ShopOrder[] => lists[id - 1] as ShopOrder[];
  for (const order of orders) ordersOf({ id: order.customerId }).push(order);
  switch (question) {
    case 'top50':
      return orders
        .filter(({ open, customerId }) => open && customerId <= lastOfSome(shop))
        .slice(0, 50)
        .map((order) => [briefly(order), customers[order.customerId - 1]?.name]);
    case 'top3':
      return customers.map((customer) => [customer.name, ordersOf(customer).slice(0, 3).map(briefly)]);
    case 'sum': {
      const sums: Record<string, number> = {};
      for (const customer of customers)
        for (const { total } of ordersOf(customer))
          sums[customer.country] = (sums[customer.country] ?? 0) + total;
      return sums;
    }
    case 'top5':
      return watched(shop).map((customer) => ordersOf(customer).slice(0, 5).map(briefly));
  }
}
