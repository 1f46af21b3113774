import { spawnSync } from 'node:child_process';
import {
  chmodSync,
  chownSync,
  existsSync,
  readdirSync,
  readFileSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { openDatabase as openWith } from '@rowdex/runtime';
import { expect, test } from 'vitest';
import { openDatabase } from '../../../test/bank/generated/index.js';
import { CLI } from '../../../test/support/processes.js';
import { contentsOf, fileOf, temporaryFolder } from '../../runtime/test/support/helpers.js';
import * as shop from '../../transfer/test/generated/index.js';

const rowdex = (...args) => spawnSync(process.execPath, [CLI, ...args], { encoding: 'utf8' });
const transfer = (amount) => ({ from: 1, to: 2, amount });
const amountsIn = async (path) =>
  (await openDatabase({ path, readOnly: true })).transfer.all().map(({ amount }) => amount);

test('backup runs beside a writer, and restore goes back to it, keeping the later files and keys', async () => {
  const [path, file] = [temporaryFolder(), join(temporaryFolder(), 'new/monday.rdx')];
  const db = await openDatabase({ path, autosave: 'always' });
  await using follower = await openDatabase({ path, readOnly: true, follow: true });
  db.transfer.insert(transfer(5));
  expect(rowdex('backup', path, file)).toMatchObject({
    status: 0,
    stderr: `Backed up 1 row in 2 tables to ${file}.\n`,
  });
  db.transfer.insert(transfer(6));
  expect(rowdex('restore', path, file)).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('Stop that process first.'),
  });
  await db.close();

  const { status, stderr } = rowdex('restore', path, file);
  expect([status, stderr.split('\n')[0]]).toEqual([0, `Restored 1 row in 2 tables to ${path}.`]);
  expect(await amountsIn(/as they were: (.*)/.exec(stderr)[1])).toEqual([5, 6]);
  await follower.sync();
  expect(follower.transfer.count()).toBe(1);
  await using restored = await openDatabase({ path, repair: 'never' });
  expect([restored.transfer.count(), restored.transfer.insert(transfer(7)).id]).toEqual([1, 3]);
});

test.runIf(process.platform !== 'win32')(
  'restore leaves the files to whoever could use the old ones',
  async () => {
    const [path, file] = [temporaryFolder(), join(temporaryFolder(), 'backup.rdx')];
    const db = await openDatabase({ path });
    db.transfer.insert(transfer(5));
    await db.backup(file);
    await db.close();
    const owner = process.getuid() === 0 ? [1234, 5678] : [process.getuid(), process.getgid()];
    const paths = () => readdirSync(path, { recursive: true }).map((name) => join(path, name));
    for (const each of paths()) {
      chmodSync(each, 0o660);
      chownSync(each, ...owner);
    }
    expect(rowdex('restore', path, file).status).toBe(0);
    expect(paths()).toHaveLength(6);
    for (const each of paths().map((name) => statSync(name)))
      expect([each.uid, each.gid, each.mode & 0o777]).toEqual([...owner, each.isFile() ? 0o660 : 0o770]);
  },
);

test('backup refuses a folder as its file, whether or not it is there yet', async () => {
  const [path, root] = [temporaryFolder(), temporaryFolder()];
  await (await openDatabase({ path })).close();
  for (const file of [root, `${root}/backups/`])
    expect(rowdex('backup', path, file)).toMatchObject({
      status: 2,
      stderr: expect.stringContaining('is a folder'),
    });
  expect(readdirSync(root)).toEqual([]);
});

test('restore fills a folder that is missing, damaged or of other models, but only from a sound backup', async () => {
  const root = temporaryFolder();
  const [file, missing, damaged, other] = ['backup.rdx', 'missing', 'damaged', 'other'].map((name) =>
    join(root, name),
  );
  const db = await openDatabase({ path: damaged });
  db.transfer.insert(transfer(5));
  await db.backup(file);
  await db.close();
  writeFileSync(fileOf(damaged, 'snapshot'), 'rubbish');
  await (await openWith(shop.schema, { path: other })).close();

  const [cut, before] = [join(root, 'cut.rdx'), contentsOf(other)];
  writeFileSync(cut, readFileSync(file).subarray(0, -30));
  expect(rowdex('restore', other, cut)).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('cut.rdx is damaged'),
  });
  expect(rowdex('restore', missing, other).stderr).toContain('There is no backup file at');
  expect(rowdex('restore', file, other)).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('folder first'),
  });
  expect([contentsOf(other), existsSync(missing)]).toEqual([before, false]);

  for (const path of [missing, damaged, other]) {
    expect(rowdex('restore', path, file).status).toBe(0);
    expect(await amountsIn(path)).toEqual([5]);
  }
});
