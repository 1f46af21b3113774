import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { startPostgres } from '../../scripts/postgres-server.mjs';
import { ROOT } from '../support/processes.js';
import { run, Scratch } from '../support/scratch.js';
import { followTutorial } from '../support/tutorial.js';

test('the guide leads from a database that is there to a copy in memory, and leaves its schema as it was', async () => {
  const [scratch, postgres] = [new Scratch({ bare: true }), await startPostgres()];
  onTestFinished(() => {
    if (!process.env.ROWDEX_KEEP_SCRATCH) scratch.remove();
    return postgres.remove();
  });
  const { root } = scratch;
  run(ROOT, process.execPath, 'scripts/pack.mjs', join(root, 'rowdex/dist'));
  const adapt = (code) => code.replace(/^(?=npx |psql )/, `export DATABASE_URL='${postgres.url}'\n`);
  const guide = followTutorial('guides/existing', { root, folder: 'billing', adapt });

  await guide.through('A database to try it on');
  const before = await postgres.schemaDump();
  await guide.through('Read and write');
  expect(await postgres.schemaDump()).toBe(before);
  await guide.through('Without any models');
  expect([await postgres.schemaDump(), guide.blocks]).toEqual([before, []]);
  run(guide.cwd, 'npx', 'rowdex', 'generate', '--check');
});
