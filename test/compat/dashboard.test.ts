// The dashboard of examples/service, in Chromium.
import pg from 'pg';
import { describe, expect, onTestFinished, test } from 'vitest';
import { freePort, startPostgres } from '../../scripts/postgres-server.mjs';
import { openPage } from '../support/guides.js';
import { temporaryFolder } from '../support/processes.js';
import { STAFF, startShop } from '../support/shop.js';

const eventually = (read) => expect.poll(read, { timeout: 30_000 });

async function visit({ url }, prepare = async (_page) => {}) {
  const page = await openPage('about:blank', { httpCredentials: STAFF });
  await prepare(page);
  await page.goto(`${url}/dashboard`);
  const connection = () => page.locator('#connection').textContent();
  await eventually(connection).toBe('Live');
  return {
    page,
    connection,
    cells: (panel) => page.locator(`#${panel} td`).allTextContents(),
    note: (panel) => page.locator(`#${panel} p`).textContent(),
  };
}

async function postgres() {
  const server = await startPostgres();
  onTestFinished(server.remove);
  return server;
}

describe.each([
  ['a folder', async () => ({ DATA_PATH: temporaryFolder() })],
  ['PostgreSQL', async () => ({ DATABASE_URL: (await postgres()).url })],
])('on %s', (_, place) => {
  test('the page follows sales, shows names as text, and outlives a restart', async () => {
    const environment = { ...(await place()), PORT: `${await freePort()}`, TIME_ZONE: 'Pacific/Kiritimati' };
    const shop = await startShop(environment);
    const { page, connection, cells, note } = await visit(shop);
    await eventually(() => note('orders')).toBe('Nothing yet.');

    const name = '<img src=x onerror="throw 1"> &amp;';
    const ada = await shop.signUp('ada@example.com', name);
    const { id, placed } = await shop.call('POST', '/orders', ada, { item: 'tea' });
    await eventually(() => cells('orders')).toEqual([expect.any(String), name, 'tea', 'unpaid', '0.99']);
    expect(await cells('products')).toEqual([]);
    await shop.call('POST', `/orders/${id}/payment`, ada);
    const day = new Date(placed).toLocaleDateString('en-GB', {
      timeZone: environment.TIME_ZONE,
      dateStyle: 'medium',
    });
    await eventually(() => cells('days')).toEqual([day, '1', '0.99']);
    await eventually(() => cells('customers')).toEqual([name, '1', '0.99']);
    await eventually(() => cells('orders')).toContain('paid');
    expect(await page.locator('img').count()).toBe(0);

    expect(await shop.kill('SIGTERM')).toMatchObject({ code: 0, stderr: '' });
    await eventually(connection).toBe('Out of date. Reconnecting…');
    expect(await page.locator('.stale').count()).toBe(4);
    await (await startShop(environment)).buy(ada, 'jam');
    await eventually(() => cells('products')).toEqual(['jam', '1', '2.20', 'tea', '1', '0.99']);
    await eventually(connection).toBe('Live');
    await eventually(() => page.locator('.stale').count()).toBe(0);
  });
});

test('the page gives up a stream that has fallen silent', async () => {
  const shop = await startShop({ DATA_PATH: temporaryFolder() });
  const { page, connection } = await visit(shop, ({ clock }) => clock.install());
  const asked = page.waitForRequest('**/dashboard/events');
  await page.clock.fastForward(41_000);
  await asked;
  await eventually(connection).toBe('Live');
});

test('a panel whose query fails says so in place of its rows, and comes back', async () => {
  const { url } = await postgres();
  const shop = await startShop({ DATABASE_URL: url });
  await shop.buy(await shop.signUp('ada@example.com'), 'tea');
  const { cells, note } = await visit(shop);
  await eventually(() => cells('customers')).toEqual(['Ada', '1', '0.99']);
  const client = new pg.Client(url);
  await client.connect();
  onTestFinished(() => client.end());

  await client.query('ALTER TABLE users RENAME name TO gone; UPDATE orders SET price = 2');
  await eventually(() => note('customers')).toMatch(/^This cannot be kept up to date \([A-Z_]+\)\.$/);
  expect(await cells('customers')).toEqual([]);
  await eventually(() => cells('products')).toEqual(['tea', '1', '2.00']);

  await client.query('ALTER TABLE users RENAME gone TO name; UPDATE orders SET price = 0.99');
  await eventually(() => cells('customers')).toEqual(['Ada', '1', '0.99']);
  expect(await note('customers')).toBe('');
});

test('pages come back with PostgreSQL, whether they were opened before it went away or after', async () => {
  const server = await postgres();
  const shop = await startShop({ DATABASE_URL: server.url });
  const ada = await shop.signUp('ada@example.com');
  await shop.buy(ada, 'tea');
  const { cells, note } = await visit(shop);
  await eventually(() => cells('products')).toEqual(['tea', '1', '0.99']);
  const late = await visit(shop);

  await server.stop();
  await eventually(() => note('products')).toBe('This cannot be kept up to date (IO).');
  await late.page.reload();
  await eventually(late.connection).toBe('Out of date. Reconnecting…');

  await server.start();
  await eventually(late.connection).toBe('Live');
  await eventually(() => cells('products')).toEqual(['tea', '1', '0.99']);
  await shop.buy(ada, 'tea');
  for (const each of [cells, late.cells])
    await eventually(() => each('products')).toEqual(['tea', '2', '1.98']);
});
