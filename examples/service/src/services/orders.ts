import type { Awaitable } from '@rowdex/postgres';
import type { Page, Unsubscribe } from '@rowdex/runtime';
import type { Engine } from '../engines.js';
import type { OrderRepository, OrderRow } from '../generated/index.js';

/** Takes the money, and returns a receipt. */
export type Charge = (order: OrderRow, signal: AbortSignal) => Promise<string>;

export class Orders {
  constructor(
    private readonly orders: Awaitable<OrderRepository>,
    private readonly placeOrder: Engine['placeOrder'],
    private readonly charge: Charge,
  ) {}

  async place(userId: number, item: string): Promise<OrderRow> {
    return this.placeOrder({ userId, item });
  }

  async newestFirst(userId: number, limit: number, after: string | undefined): Promise<Page<OrderRow>> {
    return this.orders.page({ where: { userId }, orderBy: { id: 'desc' }, limit, after });
  }

  /** Without the lock, two requests could both find the order unpaid, and both charge. */
  pay(userId: number, orderId: number): Promise<OrderRow | undefined> {
    return this.orders.withLock(orderId, async (order, signal) => {
      if (order?.userId !== userId) return undefined;
      return order.receipt === null
        ? this.orders.update(orderId, { receipt: await this.charge(order, signal) })
        : order;
    });
  }

  async follow(userId: number, listener: (type: string, order: OrderRow) => void): Promise<Unsubscribe> {
    return this.orders.subscribe((changes) => {
      for (const { type, before, after } of changes) {
        const order = type === 'delete' ? before : after;
        if (order.userId === userId) listener(type, order);
      }
    });
  }
}
