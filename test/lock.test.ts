// One writer on Linux, among containers that share a volume.
import { spawnSync } from 'node:child_process';
import {
  closeSync,
  existsSync,
  mkdirSync,
  openSync,
  readdirSync,
  readFileSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { deleteDatabase } from '@rowdex/runtime';
import { describe, expect, test, vi } from 'vitest';
import { openDatabase } from './bank/generated/index.js';
import { compile, start, temporaryFolder } from './support/processes.js';

const CONTAINER = ['--map-root-user', '--net', '--pid', '--mount-proc', '--kill-child'];
const hasContainers = spawnSync('unshare', [...CONTAINER, 'true']).status === 0;

const holder = compile(join(import.meta.dirname, 'bank/holder.ts'), 'holder');
// The addon has no build for musl, and this is how it tells.
const alpine = join(import.meta.dirname, 'dist/alpine.mjs');
writeFileSync(
  alpine,
  "import fs from 'node:fs'; const { existsSync } = fs; fs.existsSync = (path) => path === '/etc/alpine-release' || existsSync(path);",
);

async function container(system, path, id) {
  const flags = system === 'Alpine' ? ['--import', pathToFileURL(alpine).href] : [];
  const writer = start('unshare', [...CONTAINER, process.execPath, ...flags, holder, path, `${id}`], {
    stdio: 'pipe',
  });
  await writer.printed(/ready/);
  const open = () => {
    writer.child.stdin.write('\n');
    return writer.printed(/ready\n(\w+)\n/).then(([, outcome]) => outcome);
  };
  const end = () => writer.child.stdin.end() && writer.ended;
  const signal = (name) => {
    const { pid } = writer.child;
    process.kill(Number(readFileSync(`/proc/${pid}/task/${pid}/children`, 'utf8')), name);
  };
  const kill = () => [signal('SIGKILL'), writer.ended][1];
  return { open, end, signal, kill };
}

const idsIn = async (path) =>
  (await openDatabase({ path, readOnly: true })).account.all().map(({ id }) => id);
const lockFilesIn = (path) =>
  readdirSync(path, { recursive: true }).filter((name) => name.startsWith('lock.rdx.'));

describe.runIf(hasContainers)('containers that share a folder', () => {
  test.each([
    ['Alpine', 'Alpine'],
    ['Alpine', 'Debian'],
    ['Debian', 'Alpine'],
    ['Debian', 'Debian'],
  ])('a writer on %s keeps out one on %s until it dies, even while it is stopped', async (one, other) => {
    // Too long for a socket's address.
    const path = join(temporaryFolder(), 'deep'.repeat(40));
    const [first, second, third] = await Promise.all(
      [one, other, other].map((system, id) => container(system, path, id)),
    );
    expect(await first.open()).toBe('opened');
    expect(lockFilesIn(path)).toHaveLength(one === 'Alpine' ? 2 : 0);
    first.signal('SIGSTOP');
    expect(await second.open()).toBe('LOCKED');
    await first.kill();
    expect(await third.open()).toBe('opened');
    expect(await third.end()).toMatchObject({ code: 0, stderr: '' });
    expect(await idsIn(path)).toEqual([0, 2]);
    // A process that ends by itself leaves no socket, though it has not called close().
    expect(lockFilesIn(path)).toEqual(other === 'Alpine' ? ['lock.rdx.holder'] : []);
  });

  test('of two that come at once with a lock of each kind, one writes', async () => {
    const path = temporaryFolder();
    const writer = await container('Alpine', path, 1);
    // This is what a contender with the addon does: it takes the record lock, sees the socket, and gives way.
    const { default: extensions } = await import('fs-native-extensions');
    const descriptor = openSync(join(path, 'lock.rdx'), 'w');
    expect(extensions.tryLock(descriptor)).toBe(true);
    const outcome = writer.open();
    await vi.waitUntil(() => existsSync(join(path, 'lock.rdx.holder')), { interval: 20, timeout: 20_000 });
    closeSync(descriptor);
    expect(await outcome).toBe('opened');
    await writer.end();
  });

  test('of several that come at once after a crash, exactly one writes', async () => {
    const path = temporaryFolder();
    // As a contender leaves it that is killed on the way.
    mkdirSync(join(path, 'lock.rdx.0123456789abcdef'));
    const winners = [];
    for (let round = 0; round < 3; round++) {
      const ids = [0, 1, 2, 3].map((i) => 4 * round + i);
      const writers = await Promise.all(ids.map((id) => container('Alpine', path, id)));
      const outcomes = await Promise.all(writers.map(({ open }) => open()));
      expect(outcomes.toSorted()).toEqual(['LOCKED', 'LOCKED', 'LOCKED', 'opened']);
      winners.push(ids[outcomes.indexOf('opened')]);
      await Promise.all(writers.map(({ kill }) => kill()));
    }
    expect(await idsIn(path)).toEqual(winners);
    expect(lockFilesIn(path)).toHaveLength(2);
    await deleteDatabase(path);
    expect(() => readdirSync(path)).toThrow('ENOENT');
  });
});
