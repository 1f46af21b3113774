import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { node, ROOT, temporaryFolder } from './support/processes.js';

async function check(files) {
  const root = temporaryFolder();
  for (const [name, text] of Object.entries(files)) {
    mkdirSync(dirname(join(root, 'runtime/src', name)), { recursive: true });
    writeFileSync(join(root, 'runtime/src', name), text);
  }
  return node([join(ROOT, 'scripts/check-imports.mjs'), root]).ended;
}

test('the check of imports passes one that follows the layers', async () => {
  expect(await check({ 'table/a.ts': "import { b } from '../schema/b.js';" })).toMatchObject({ code: 0 });
});

test.each([
  [
    'an import against the layers',
    { 'schema/a.ts': "import type {\n  B,\n} from '../table/b.js';" },
    'schema/a.ts must not import table/b.ts',
  ],
  ['a dynamic one', { 'storage/a.ts': "await import('../table/b.js');" }, 'must not import table/b.ts'],
  [
    'another package',
    { 'index.ts': "export { a } from '@rowdex/codegen';" },
    'must not import @rowdex/codegen',
  ],
  ["Node's modules outside the platform", { 'query/a.ts': "import 'zlib';" }, 'must not import zlib'],
  [
    'the platform in what a model file needs',
    { 'schema/a.ts': "import '#platform';" },
    'must not import platform/node.ts',
  ],
  ['a folder that it does not know', { 'misc/a.ts': '' }, 'has no rule'],
  [
    'a circle',
    { 'table/a.ts': "import './b.js';", 'table/b.ts': "import type { A } from './a.js';" },
    'a circle: table/a.ts -> table/b.ts -> table/a.ts',
  ],
])('the check of imports refuses %s', async (_, files, message) => {
  expect(await check(files)).toMatchObject({ code: 1, stderr: expect.stringContaining(message) });
});
