import Sqlite from 'better-sqlite3';
import type { Database } from '../generated/index.js';
import { figure, table, times } from '../harness/format.js';
import { addSample, collectGarbage, expectAnswer, timeCalls } from '../harness/measure.js';
import type { Samples, Suite } from '../harness/suite.js';
import type { ShopLine } from '../models/shop.js';
import { linesOf, openShop, type Shop, shop } from '../shop.js';

const ROUNDS = 5;
/** About half of the products sell for more. */
const LARGE = 2_020_000;

/** Every report has an index that gives its groups in order, and covering ones for what it sums. */
const TABLES = `
  CREATE TABLE customers (id integer PRIMARY KEY, name text NOT NULL, country text NOT NULL);
  CREATE TABLE orders (
    id integer PRIMARY KEY, customerId integer NOT NULL, open integer NOT NULL, placed text NOT NULL, total integer NOT NULL);
  CREATE TABLE lines (id integer PRIMARY KEY, orderId integer NOT NULL, product integer NOT NULL, amount integer NOT NULL);
  CREATE INDEX by_country ON customers (country);
  CREATE INDEX by_customer ON orders (customerId, total);
  CREATE INDEX by_month ON orders (substr(placed, 1, 7));
  CREATE INDEX by_order ON lines (orderId, amount);
  CREATE INDEX by_product ON lines (product, orderId, amount);`;

interface Report {
  /** Gives the rows that the SQL gives. */
  rowdex(db: Database): unknown[][];
  readonly sql: string;
}

const REPORTS: Record<string, Report> = {
  "orders by the customer's country": {
    rowdex: ({ shopOrders }) =>
      shopOrders
        .aggregate({ groupBy: ['customer.country'], sum: ['total'] })
        .map(({ group, count, sum }) => [group['customer.country'], count, sum.total]),
    sql: `SELECT c.country, count(*), sum(o.total)
      FROM customers c JOIN orders o ON o.customerId = c.id GROUP BY 1 ORDER BY 1`,
  },
  "lines by the order's customer's country": {
    rowdex: ({ shopLines }) =>
      shopLines
        .aggregate({ groupBy: ['order.customer.country'], sum: ['amount'] })
        .map(({ group, count, sum }) => [group['order.customer.country'], count, sum.amount]),
    sql: `SELECT c.country, count(*), sum(l.amount)
      FROM customers c JOIN orders o ON o.customerId = c.id JOIN lines l ON l.orderId = o.id GROUP BY 1 ORDER BY 1`,
  },
  "lines by the order's month": {
    rowdex: ({ shopLines }) =>
      shopLines
        .aggregate({ groupBy: [{ field: 'order.placed', by: 'month' }], sum: ['amount'] })
        .map(({ group, count, sum }) => [group['order.placed'].toISOString().slice(0, 7), count, sum.amount]),
    sql: `SELECT substr(o.placed, 1, 7), count(*), sum(l.amount)
      FROM orders o JOIN lines l ON l.orderId = o.id GROUP BY 1 ORDER BY 1`,
  },
  'products, with countDistinct and having': {
    rowdex: ({ shopLines }) =>
      shopLines
        .aggregate({
          groupBy: ['product'],
          sum: ['amount'],
          countDistinct: ['order.customerId'],
          having: { sum: { amount: { gt: LARGE } } },
        })
        .map(({ group, count, sum, countDistinct }) => [
          group.product,
          count,
          sum.amount,
          countDistinct['order.customerId'],
        ]),
    sql: `SELECT l.product, count(*), sum(l.amount), count(DISTINCT o.customerId)
      FROM lines l JOIN orders o ON o.id = l.orderId GROUP BY 1 HAVING sum(l.amount) > ${LARGE} ORDER BY 1`,
  },
};

function sqliteWith({ customers, orders }: Shop, lines: readonly ShopLine[]): Sqlite.Database {
  const db = new Sqlite(':memory:').exec(TABLES);
  db.pragma('temp_store = MEMORY');
  const insert = db.transaction((sql: string, rows: readonly object[]) => {
    const statement = db.prepare(sql);
    for (const row of rows) statement.run({ ...row });
  });
  insert('INSERT INTO customers VALUES (:id, :name, :country)', customers);
  insert(
    'INSERT INTO orders VALUES (:id, :customerId, :open, :placed, :total)',
    orders.map((order) => ({ ...order, open: Number(order.open), placed: order.placed.toISOString() })),
  );
  insert('INSERT INTO lines VALUES (:id, :orderId, :product, :amount)', lines);
  return db.exec('ANALYZE');
}

export const suite: Suite = {
  title: 'Reports through relations (milliseconds a report)',
  contenders: ['memory'],
  passes: 3,

  async measure() {
    const rows = shop(1000);
    const lines = linesOf(rows);
    const [db, sqlite] = [await openShop(rows), sqliteWith(rows, lines)];
    db.shopLines.insertMany(lines);
    const samples: Samples = {};
    for (const [name, { rowdex, sql }] of Object.entries(REPORTS)) {
      const statement = sqlite.prepare(sql).raw();
      const sides = { Rowdex: () => rowdex(db), SQLite: () => statement.all() };
      expectAnswer(name, JSON.stringify(sides.Rowdex()), JSON.stringify(sides.SQLite()));
      for (let round = -1; round < ROUNDS; round++)
        for (const [side, answer] of Object.entries(sides)) {
          await collectGarbage();
          const { nanosecondsEach } = await timeCalls(100, () => answer().length);
          if (round >= 0) addSample(samples, `${side} ${name}`, nanosecondsEach / 1e6);
        }
    }
    return samples;
  },

  report: ({ memory = {} }) =>
    table([
      ['', 'Rowdex', 'SQLite', 'SQLite / Rowdex'],
      ...Object.keys(REPORTS).map((name) => {
        const [ours, theirs] = [Number(memory[`Rowdex ${name}`]), Number(memory[`SQLite ${name}`])];
        return [name, figure(ours), figure(theirs), times(theirs / ours)];
      }),
    ]),
};
