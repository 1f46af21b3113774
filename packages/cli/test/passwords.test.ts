import { once } from 'node:events';
import { readdirSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { CLI, node, ROOT, temporaryFolder } from '../../../test/support/processes.js';

/** A server of the test's own, which hangs up. */
async function address() {
  const server = createServer((socket) => socket.destroy()).listen(0, '127.0.0.1');
  onTestFinished(() => void server.close());
  await once(server, 'listening');
  return `127.0.0.1:${server.address().port}`;
}

async function expectNoPassword(given, call, message) {
  const cwd = temporaryFolder();
  const args = call.split(' ').map((word) => word.replace('URL', given));
  const { code, stdout, stderr } = await node([CLI, ...args], { cwd }).ended;
  expect(stdout + stderr).not.toMatch(/hunter|two2/);
  expect([code > 0, stderr, readdirSync(cwd)]).toEqual([true, expect.stringContaining(message), []]);
}

test.each([
  ['init --from jdbc:URL', '--from was given a password, but is no postgres:// URL'],
  ['init --from URL', 'Rowdex is not installed'],
  ['import data users URL', '<file> was given'],
  ['export data users --out URL', '--out was given'],
  ['generate --out URL', '--out was given'],
  ['query data URL', '<table> was given'],
  ['migrate URL --drop-table URL', '--drop-table was given'],
  ['URL', "unknown command 'postgres://ann:***@"],
  ['info data --url=URL', "unknown option '--url=postgres://ann:***@"],
  ['query data users --limit URL', 'must be a whole number'],
  ['info URL', 'PostgreSQL'],
  ['backup URL monday.rdx', 'PostgreSQL'],
  ['verify jdbc:URL', '<path> was given a password, but takes no URL'],
])('`rowdex %s` shows no password', async (call, message) => {
  await expectNoPassword(`postgres://ann:hunter%2Ftwo2@${await address()}/shop`, call, message);
});

test.each([
  'mysql://ann:hunter/"@two2@HOST/shop',
  'DATABASE_URL=postgres://ann:hunter@HOST/shop',
  'jdbc:postgresql://HOST/shop?user=ann&password=hunter',
  "host=HOST password='hunter two2'",
])('%s makes no folder, and its password is not repeated', async (form) => {
  const given = form.replace('HOST', await address());
  await expectNoPassword(given, 'import URL users users.csv', 'is no postgres:// URL');
  await expectNoPassword(given, 'export data users --format URL', '***');
});

test('a filter may hold a password, which its error hides', async () => {
  const filter = "founded = 'https://ann:hunter@shop.invalid' and name = 'a@b'";
  const { stderr } = await node([CLI, 'query', join(ROOT, 'test/formats/2/backup.rdx'), 'places', filter])
    .ended;
  expect(stderr).toContain('"https://ann:***@shop.invalid" is not a date');
});

test('a password without a scheme is hidden too', async () => {
  await expectNoPassword(`ann:hunter@${await address()}/shop`, 'info URL', 'ann:***@');
});
