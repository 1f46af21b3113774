import { randomUUID } from 'node:crypto';
import { setTimeout } from 'node:timers/promises';
import { connectDatabase } from '@rowdex/postgres';
import { dashboardRoutes } from './dashboard-routes.js';
import { type AsyncDatabase, openAsyncDatabase, schema } from './generated/index.js';
import { createServer } from './routes.js';
import { Accounts } from './services/accounts.js';
import { Dashboard } from './services/dashboard.js';
import { type Charge, Orders } from './services/orders.js';

const { PORT = '3000', DATA_PATH = './data', DATABASE_URL, LOGIN_SECONDS = '3600' } = process.env;
const { STAFF_PASSWORD, TIME_ZONE = 'UTC' } = process.env;

const PRODUCTS = [
  { name: 'tea', price: '0.99' },
  { name: 'milk', price: '1.10' },
  { name: 'jam', price: '2.20' },
];

/** Stands in for a payment gateway. */
const charge: Charge = (_order, signal) => setTimeout(50, randomUUID(), { signal });

// With 'always', an order that was acknowledged survives a kill.
const db: AsyncDatabase = DATABASE_URL
  ? await connectDatabase(schema, { url: DATABASE_URL })
  : await openAsyncDatabase({ path: DATA_PATH, autosave: 'always' });
await db.products.insertMany(PRODUCTS, { skipDuplicates: true });
const server = createServer(new Accounts(db.users, db.logins, Number(LOGIN_SECONDS)), new Orders(db, charge));
if (STAFF_PASSWORD)
  server.register(dashboardRoutes, { dashboard: new Dashboard(db, TIME_ZONE), password: STAFF_PASSWORD });
server.addHook('onClose', () => db.close());
for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => void server.close());

console.log(`Listening on ${await server.listen({ host: '127.0.0.1', port: Number(PORT) })}`);
