import { expect, onTestFinished, test, vi } from 'vitest';
import { startPostgres } from '../scripts/postgres-server.mjs';
import { temporaryFolder } from './support/processes.js';
import { startShop } from './support/shop.js';

/** A new customer buys in one shop, and the dashboard of the other, which may be the same, follows. */
async function expectLiveDashboard(selling, showing) {
  const [panels, name] = [await showing.dashboard(), 'Bo\n\nevent: days\ndata: {}\n\n'];
  await vi.waitFor(() =>
    expect(Object.keys(panels()).sort()).toEqual(['customers', 'days', 'orders', 'products']),
  );
  const bo = await selling.signUp('bo@example.com', name);
  for (const item of ['jam', 'milk', 'jam']) await selling.buy(bo, item);
  await selling.call('POST', '/orders', bo, { item: 'jam' });
  await vi.waitFor(() => {
    const { products, days, customers, orders } = panels();
    expect(products.rows).toEqual([
      { product: 'jam', count: 2, revenue: '4.40' },
      { product: 'milk', count: 1, revenue: '1.10' },
      { product: 'tea', count: 1, revenue: '0.99' },
    ]);
    // Midnight may have passed.
    expect(days.rows.reduce((sum, { count }) => sum + count, 0)).toBe(4);
    expect(customers.rows).toEqual([
      { customer: name, count: 3, revenue: '5.50' },
      { customer: 'Ada', count: 1, revenue: '0.99' },
    ]);
    expect(orders.rows.slice(0, 2)).toMatchObject([
      { customer: name, product: 'jam', price: '2.20', status: 'unpaid' },
      { customer: name, product: 'jam', price: '2.20', status: 'paid' },
    ]);
  }, 10_000);
}

test('the example service serves, is killed, and finds its data again', async () => {
  const DATA_PATH = temporaryFolder();
  const first = await startShop({ DATA_PATH });
  const [ada, bob] = [await first.signUp('ada@example.com'), await first.signUp('bob@example.com')];
  expect(
    await first.call('POST', '/users', undefined, { email: 'ADA@example.com', name: 'A', password: 'x' }),
  ).toEqual({ status: 409, code: 'DUPLICATE_KEY', field: 'email' });
  expect(
    await first.call('POST', '/logins', undefined, { email: 'ada@example.com', password: 'wrong' }),
  ).toMatchObject({ status: 401 });

  const [adaHeard, bobHeard] = [await first.follow(ada), await first.follow(bob)];
  for (const item of ['tea', 'milk', 'jam']) await first.call('POST', '/orders', ada, { item });
  expect(await first.call('GET', '/orders/total', ada)).toMatchObject({ total: '4.29' });
  const payments = await Promise.all(
    [ada, ada, ada, bob].map((token) => first.call('POST', '/orders/1/payment', token)),
  );
  expect(payments.map(({ status, receipt }) => receipt ?? status)).toEqual([
    ...Array(3).fill(payments[0].receipt),
    404,
  ]);
  await vi.waitFor(() =>
    expect([adaHeard(), bobHeard()]).toEqual([['insert', 'insert', 'insert', 'update'], []]),
  );
  const { rows, next } = await first.call('GET', '/orders?limit=2', ada);
  expect(rows.map(({ item }) => item)).toEqual(['jam', 'milk']);
  await expectLiveDashboard(first, first);
  for (const path of ['/dashboard', '/dashboard/events'])
    for (const authorization of ['', `Bearer ${ada}`, `Basic ${btoa('staff:wrong')}`])
      expect((await fetch(first.url + path, { headers: { authorization } })).status).toBe(401);
  await first.kill();

  const second = await startShop({ DATA_PATH, LOGIN_SECONDS: '2' });
  expect(await second.call('GET', '/me', ada)).toEqual({
    status: 200,
    id: 1,
    email: 'ada@example.com',
    name: 'Ada',
    ordersPlaced: 3,
  });
  expect(await second.call('GET', `/orders?limit=2&after=${next}`, ada)).toMatchObject({
    rows: [{ item: 'tea', receipt: payments[0].receipt }],
  });
  expect(await second.call('GET', '/orders?after=forged', ada)).toMatchObject({ status: 400 });
  expect(await second.call('DELETE', '/me', ada)).toMatchObject({ status: 409, code: 'REFERENCE_VIOLATION' });
  expect([
    (await second.call('DELETE', '/me', bob)).status,
    (await second.call('GET', '/me', bob)).status,
  ]).toEqual([204, 401]);

  const brief = await second.signUp('cy@example.com');
  expect((await second.call('GET', '/me', brief)).status).toBe(200);
  await vi.waitFor(async () => expect((await second.call('GET', '/me', brief)).status).toBe(401), {
    timeout: 10_000,
    interval: 200,
  });
  await Promise.all([second.follow(ada), second.dashboard()]);
  expect(await second.kill('SIGTERM')).toMatchObject({ code: 0, stderr: '' });
});

test('two instances of it share one PostgreSQL database', async () => {
  const { url: DATABASE_URL, remove } = await startPostgres();
  onTestFinished(remove);
  const shops = await Promise.all([startShop({ DATABASE_URL }), startShop({ DATABASE_URL })]);
  const ada = await shops[0].signUp('ada@example.com');
  const heard = await shops[1].follow(ada);
  await Promise.all(shops.map((shop) => shop.call('POST', '/orders', ada, { item: 'tea' })));
  const payments = await Promise.all(
    [...shops, ...shops].map((shop) => shop.call('POST', '/orders/1/payment', ada)),
  );
  expect(payments).toEqual(Array(4).fill({ ...payments[0], status: 200, receipt: expect.any(String) }));
  expect(new Set(payments.map(({ receipt }) => receipt)).size).toBe(1);
  await vi.waitFor(() => expect(heard()).toEqual(['insert', 'insert', 'update']));
  await expectLiveDashboard(shops[0], shops[1]);
  await shops[0].kill();
  expect(await shops[1].call('GET', '/me', ada)).toMatchObject({ ordersPlaced: 2 });
  expect(await shops[1].kill('SIGTERM')).toMatchObject({ code: 0, stderr: '' });
});
