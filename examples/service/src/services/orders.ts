import type { Page, Unsubscribe } from '@rowdex/runtime';
import type { AsyncDatabase, OrderRow } from '../generated/index.js';

/** Takes the money, and returns a receipt. */
export type Charge = (order: OrderRow, signal: AbortSignal) => Promise<string>;

export class Orders {
  constructor(
    private readonly db: AsyncDatabase,
    private readonly charge: Charge,
  ) {}

  place(userId: number, item: string): Promise<OrderRow> {
    return this.db.transaction(async (tx) => {
      await tx.users.increment(userId, 'ordersPlaced');
      const { price } = await tx.products.getOrThrow(item);
      return tx.orders.insert({ userId, item, price });
    });
  }

  async totalOf(userId: number): Promise<string | undefined> {
    const [all] = await this.db.orders.aggregate({ where: { userId }, sum: ['price'] });
    return all?.sum.price;
  }

  newestFirst(userId: number, limit: number, after: string | undefined): Promise<Page<OrderRow>> {
    return this.db.orders.page({ where: { userId }, orderBy: { id: 'desc' }, limit, after });
  }

  /** Without the lock, two requests could both find the order unpaid, and both charge. */
  pay(userId: number, orderId: number): Promise<OrderRow | undefined> {
    return this.db.orders.withLock(orderId, async (order, signal) => {
      if (order?.userId !== userId) return undefined;
      return order.receipt === null
        ? this.db.orders.update(orderId, { receipt: await this.charge(order, signal) })
        : order;
    });
  }

  follow(userId: number, listener: (type: string, order: OrderRow) => void): Promise<Unsubscribe> {
    return this.db.orders.subscribe((changes) => {
      for (const { type, before, after } of changes) {
        const order = type === 'delete' ? before : after;
        if (order.userId === userId) listener(type, order);
      }
    });
  }
}
