import { type Awaitable, connectDatabase } from '@rowdex/postgres';
import { type OrderInput, type OrderRow, openDatabase, schema, type Tables } from './generated/index.js';

export interface Engine {
  readonly tables: { readonly [Name in keyof Tables]: Awaitable<Tables[Name]> };
  /** A transaction is the one thing that is written for each engine: in memory it may not await. */
  placeOrder(order: OrderInput): OrderRow | Promise<OrderRow>;
  close(): Promise<void>;
}

export async function inMemory(path: string): Promise<Engine> {
  // An order that was acknowledged must survive a kill.
  const db = await openDatabase({ path, autosave: 'always' });
  return {
    tables: db,
    placeOrder: (order) =>
      db.transaction((tx) => {
        tx.users.increment(order.userId, 'ordersPlaced');
        return tx.orders.insert(order);
      }),
    close: () => db.close(),
  };
}

export async function onPostgres(url: string): Promise<Engine> {
  const db = await connectDatabase(schema, { url });
  return {
    tables: db,
    placeOrder: (order) =>
      db.transaction(async (tx) => {
        await tx.users.increment(order.userId, 'ordersPlaced');
        return tx.orders.insert(order);
      }),
    close: () => db.close(),
  };
}
