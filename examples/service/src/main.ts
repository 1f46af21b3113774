import { randomUUID } from 'node:crypto';
import { setTimeout } from 'node:timers/promises';
import { inMemory, onPostgres } from './engines.js';
import { createServer } from './routes.js';
import { Accounts } from './services/accounts.js';
import { type Charge, Orders } from './services/orders.js';

const { PORT = '3000', DATA_PATH = './data', DATABASE_URL, LOGIN_SECONDS = '3600' } = process.env;

/** Stands in for a payment gateway. */
const charge: Charge = (_order, signal) => setTimeout(50, randomUUID(), { signal });

const { tables, placeOrder, close } = await (DATABASE_URL ? onPostgres(DATABASE_URL) : inMemory(DATA_PATH));
const server = createServer(
  new Accounts(tables.users, tables.logins, Number(LOGIN_SECONDS)),
  new Orders(tables.orders, placeOrder, charge),
);
server.addHook('onClose', () => close());
for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => void server.close());

console.log(`Listening on ${await server.listen({ host: '127.0.0.1', port: Number(PORT) })}`);
