import { join } from 'node:path';
import { generate } from '@rowdex/codegen';
import { expect, test } from 'vitest';
import { node, ROOT, temporaryFolder } from './support/processes.js';

test('the cities example loads, answers, autosaves and reopens', async () => {
  const { code, stdout, stderr } = await node(['--import', 'tsx', 'src/main.ts', temporaryFolder()], {
    cwd: join(ROOT, 'examples/cities'),
  }).ended;
  expect({ code, stderr }).toEqual({ code: 0, stderr: '' });
  for (const text of [
    '135,233 cities and 250 countries',
    'Murmansk',
    '53,165 deleted, 82,068 left',
    'Nothing was lost.',
    'GeoNames',
  ]) {
    expect(stdout).toContain(text);
  }
});

test.each([
  ['examples/cities', 'src/generated'],
  ['examples/conduit', 'src/generated'],
  ['examples/service', 'src/generated'],
  ['packages/runtime/test', 'generated'],
  ['packages/runtime/test/blog', 'generated'],
  ['packages/runtime/test/tracker', 'generated'],
  ['packages/postgres/test/legacy', 'generated'],
  ['test/bank', 'generated'],
  ['packages/transfer/test', 'generated'],
])('the generated code in %s is what the generator writes today', async (project, out) => {
  expect(await generate({ cwd: join(ROOT, project), out, check: true })).toMatchObject({
    written: [],
    removed: [],
    warnings: [],
  });
});

test.each(['runtime/test', 'runtime/test/blog', 'runtime/test/tracker', 'postgres/test'])(
  'wrong uses of repositories do not compile: %s',
  async (name) => {
    const tsc = join(ROOT, 'node_modules/typescript/bin/tsc');
    expect(await node([tsc, '-p', join(ROOT, 'packages', name)]).ended).toMatchObject({
      code: 0,
      stdout: '',
    });
  },
);
