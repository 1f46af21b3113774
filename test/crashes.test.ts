import { cpSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { buildSync } from 'esbuild';
import { describe, expect, test } from 'vitest';
import { openDatabase } from './bank/generated/index.js';
import { balancesAfter, KEPT_TRANSFERS, transferNumber } from './bank/rules.js';
import { CLI, compile, node, temporaryFolder } from './support/processes.js';

const teller = compile(join(import.meta.dirname, 'bank/teller.ts'), 'teller');
const asyncTeller = compile(join(import.meta.dirname, 'bank/async-teller.ts'), 'async-teller');
const ending = compile(join(import.meta.dirname, 'bank/ending.ts'), 'ending');

/** Returns how many transfers the state holds, having checked that it is exactly the state after them. */
function expectCommitBoundary(db) {
  const count = db.transfer.last()?.id ?? 0;
  const kept = Math.min(count, KEPT_TRANSFERS);
  expect(db.account.all().map(({ balance }) => balance)).toEqual(balancesAfter(count));
  expect(db.transfer.all()).toEqual(
    Array.from({ length: kept }, (_, i) => transferNumber(count - kept + 1 + i)),
  );
  return count;
}

describe.each(['periodic', 'always'])('a writer whose autosave is %s', (mode) => {
  test.each([
    ['synchronous', teller],
    ['waiting', asyncTeller],
  ])('can be killed at any moment of %s transactions, and loses no finished save', async (_, script) => {
    const path = temporaryFolder();
    let count = 0;
    for (let round = 0; round < 15; round++) {
      const writer = node([script, path, mode]);
      // One round waits for sixty transfers, so that the later kills meet a used folder on a slow machine too.
      await writer.printed(round === 7 ? /^([6-9]\d|\d{3,})$/m : /^0$/m);
      await sleep(((round * 37) % 90) + 1);
      const { stdout, stderr } = await writer.kill();
      expect(stderr).toBe('');
      await using db = await openDatabase({ path });
      const saved = Math.max(count, ...stdout.trim().split('\n').map(Number));
      count = expectCommitBoundary(db);
      expect(count).toBeGreaterThanOrEqual(saved);
    }
    expect(count).toBeGreaterThan(50);
  });

  test('keeps other writers out, and shows readers whole commits while it saves and compacts', async () => {
    const path = temporaryFolder();
    const writer = node([teller, path, mode]);
    await writer.printed(/^0$/m);
    await expect(openDatabase({ path })).rejects.toMatchObject({
      code: 'LOCKED',
      path,
      message: expect.stringContaining(
        process.platform === 'win32' ? 'this process or another' : `process ${writer.child.pid}`,
      ),
    });
    let count = 0;
    for (let round = 0; round < 150 || count < 500; round++) {
      const saved = Math.max(...writer.output.stdout.split('\n').slice(-3, -1).map(Number));
      count = expectCommitBoundary(await openDatabase({ path, readOnly: true }));
      expect(count).toBeGreaterThanOrEqual(saved);
      await sleep(1);
    }
  });
});

test('a bundle, which has no native addon, still takes and respects the lock', async () => {
  const [path, folder] = [temporaryFolder(), temporaryFolder()];
  const bundle = join(folder, 'teller.mjs');
  buildSync({
    entryPoints: [join(import.meta.dirname, 'bank/teller.ts')],
    outfile: bundle,
    bundle: true,
    platform: 'node',
    format: 'esm',
    target: 'node20',
  });
  const writer = node([bundle, path]);
  await writer.printed(/^0$/m);
  await expect(openDatabase({ path })).rejects.toMatchObject({ code: 'LOCKED' });
  await writer.kill();
  await using _holder = await openDatabase({ path });
  expect((await node([bundle, path]).ended).stderr).toContain("code: 'LOCKED'");
});

describe.runIf(process.platform !== 'win32')('a process that ends without close()', () => {
  async function end(...args) {
    const path = temporaryFolder();
    const { code, signal, stdout, stderr } = await node([ending, path, ...args]).ended;
    await using db = await openDatabase({ path, repair: 'never' });
    return {
      ended: signal ?? code,
      rows: db.account.keyRangeById(0, 9),
      total: db.account.count(),
      said: stdout.trim(),
      stderr,
    };
  }

  test.each([
    ['by itself', { ended: 0, rows: [1], stderr: '' }],
    ['exit', { ended: 3, rows: [1] }],
    ['throw', { ended: 1, rows: [1], stderr: expect.stringContaining('SyntaxError') }],
    ['reject', { ended: 1, rows: [1] }],
    ['exit in a transaction', { ended: 0, rows: [1], total: 50_001 }],
    ['exit in a transaction, with an earlier listener', { ended: 0, rows: [1, 3] }],
    ['exit during a save', { ended: 0, rows: [1, 2], total: 50_002 }],
    ['exit during a compaction', { ended: 0, rows: [1, 2], total: 50_002 }],
    ['write in an exit listener', { ended: 0, rows: [1, 2] }],
    ['no autosave', { ended: 0, rows: [] }],
    ['failing save', { ended: 1, rows: [], stderr: expect.stringContaining('[IO] RowdexError') }],
    ['closed', { ended: 0, rows: [1], said: '0,0' }],
  ])('%s', async (how, expected) => {
    expect(await end(how)).toMatchObject(expected);
  });

  describe.each(['SIGINT', 'SIGTERM'])('on %s', (signal) => {
    test.each([
      ['signal', { ended: signal, rows: [1] }],
      ['in its last stretch', { ended: signal, rows: [1] }],
      ['on', { ended: 7, rows: [1, 2], said: 'handled' }],
      ['once, before', { ended: 7, rows: [1, 2], said: 'handled' }],
      ['once, in front', { ended: 7, rows: [1, 2], said: 'handled' }],
      ['last listener', { ended: signal, rows: [1], said: 'handled' }],
      ['raise again later', { ended: signal, rows: [1, 2] }],
    ])('saves, and ends as it would without Rowdex: %s', async (how, expected) => {
      expect(await end(how, signal)).toMatchObject(expected);
    });
  });

  test.each(['SIGHUP', 'SIGUSR2'])('saves on %s too, handled or not', async (signal) => {
    expect(await end('signal', signal)).toMatchObject({ ended: signal, rows: [1] });
    expect(await end('raise again later', signal)).toMatchObject({ ended: signal, rows: [1, 2] });
  });
});

test('under the mock timers of node:test, rows expire and the database closes', async () => {
  const script = compile(join(import.meta.dirname, 'support/mocked-timers.ts'), 'mocked');
  const { code, stdout } = await node(['--no-warnings', script, temporaryFolder()]).ended;
  expect([code, stdout.trim()]).toEqual([0, '[1,0,"delete",30001]']);
});

test("under Node's permission model a folder can be read, and a write says what to do", async () => {
  const path = temporaryFolder();
  await (await openDatabase({ path })).close();
  const flag = process.allowedNodeEnvironmentFlags.has('--permission')
    ? '--permission'
    : '--experimental-permission';
  const { stderr } = await node([flag, '--allow-fs-read=*', '--allow-fs-write=*', teller, path]).ended;
  expect(stderr).toContain('Start Node without --permission');
  expect((await node([flag, '--allow-fs-read=*', CLI, 'verify', path]).ended).stdout).toContain('ok: 0 rows');
});

test('a folder that is copied while open is a database', async () => {
  const [path, copy] = [temporaryFolder(), temporaryFolder()];
  await using db = await openDatabase({ path, autosave: 'always' });
  db.account.insert({ id: 1, balance: 5 });
  // Windows lets nobody read the lock's file.
  cpSync(path, copy, {
    recursive: true,
    filter: (name) => process.platform !== 'win32' || !name.endsWith('lock.rdx'),
  });
  await using copied = await openDatabase({ path: copy, repair: 'never' });
  expect(copied.account.all()).toEqual(db.account.all());
});
