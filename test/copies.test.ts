// The built runtime in other surroundings than one Node process with one copy of it.
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { runInNewContext } from 'node:vm';
import { buildSync } from 'esbuild';
import { expect, onTestFinished, test } from 'vitest';
import { JOB_IN_BROWSER, SEEN_IN_BROWSER } from './support/browser-job.js';
import { node, ROOT, temporaryFolder } from './support/processes.js';

const resolveDir = join(ROOT, 'packages/runtime/test');
const bundle = (contents, options) =>
  buildSync({ stdin: { contents, resolveDir }, bundle: true, minify: true, target: 'es2022', ...options });

function nodeBundle(contents) {
  const outfile = join(temporaryFolder(), 'bundle.mjs');
  bundle(contents, { platform: 'node', format: 'esm', outfile });
  return outfile;
}

test('two copies share a reused database, and know the errors of each other', async () => {
  const entry =
    "export { openDatabase } from './generated/index.js'; export * from './models/user.js'; export { attempt, RowdexError } from '@rowdex/runtime';";
  const [a, b] = await Promise.all([0, 1].map(() => import(pathToFileURL(nodeBundle(entry)).href)));
  const options = { path: temporaryFolder(), reuse: true };
  const [first, second] = [await a.openDatabase(options), await b.openDatabase(options)];
  onTestFinished(() => first.close());
  first.users.insert({ id: 1, name: 'Ada', year: 1815, phone: '' });
  const { error } = b.attempt(() => second.users.insert(second.users.get(1)));
  class Own extends b.RowdexError {}
  expect([
    error.code,
    error instanceof b.RowdexError,
    error instanceof Own,
    new Error() instanceof b.RowdexError,
  ]).toEqual(['DUPLICATE_KEY', true, false, false]);
  expect([second.users.get(1) instanceof b.User, second.users.get(1).label]).toEqual([true, 'Ada (1815)']);
});

test.each(['import', 'require'])(
  "a bundle for the browser, by %s, runs without any of Node's modules or globals",
  async (kind) => {
    const conditions = kind === 'require' ? ['require'] : [];
    const [{ text }] = bundle(JOB_IN_BROWSER, { platform: 'browser', conditions, write: false }).outputFiles;
    const page = {
      setTimeout,
      clearTimeout,
      queueMicrotask,
      performance,
      crypto,
      btoa,
      atob,
      AbortController,
    };
    expect(JSON.parse(await runInNewContext(`${text}; job()`, page))).toEqual(SEEN_IN_BROWSER);
  },
);

const BUILT = join(ROOT, 'packages/runtime/dist/esm');

/** The runtime's source files in the chunks that a bundle takes anything from. A comment in the chunk names each. */
function sourcesIn(contents) {
  const { metafile } = bundle(contents, { platform: 'browser', format: 'esm', write: false, metafile: true });
  return Object.entries(Object.values(metafile.outputs)[0].inputs)
    .filter(([file, { bytesInOutput }]) => file.includes('dist/esm') && bytesInOutput > 0)
    .flatMap(([file]) => readFileSync(file, 'utf8').match(/(?<=^\/\/ src\/).*/gm) ?? []);
}

test('a bundle of a model has the decorators, and none of the engine', () => {
  const files = sourcesIn("export * from './models/user.js'");
  expect(files.filter((file) => !/^(schema\/|errors)/.test(file))).toEqual([]);
  expect(files).toContain('schema/decorators.ts');
});

test.each(['attempt', 'parseWhere', 'RowdexError', 'toPlain', 'validatorsOf'])(
  'a bundle of %s has no tables',
  (name) => {
    const files = sourcesIn(`export { ${name} } from '@rowdex/runtime'`);
    expect(files).not.toEqual([]);
    expect(files.filter((file) => /^(table|memory|repository)\//.test(file))).toEqual([]);
  },
);

test('the runtime is built as a few files, whose classes keep their names', () => {
  const files = readdirSync(BUILT, { recursive: true }).filter((file) => file.endsWith('.js'));
  expect(files.length).toBeLessThan(40);
  const code = files.map((file) => readFileSync(join(BUILT, file), 'utf8')).join('');
  expect(code.match(/\bclass _\w+|^var \w+[a-z]\d = class\b/gm)).toBeNull();
});

test.each([
  ['small', 10],
  ['large', 300_000],
])('%s rows that outgrow the heap get a warning first, though the loop never ends', async (_, length) => {
  const script = nodeBundle(`import { openDatabase } from './generated/index.js';
    const db = await openDatabase();
    for (let id = 0; ; id++) db.users.insert({ id, name: String(id).padEnd(${length}), year: 1, phone: String(id) });`);
  const [, before] = await node(['--max-old-space-size=100', script]).printed(
    /^(.*?)--max-old-space-size=200/s,
  );
  expect(before).toMatch(/^\[LIMIT_EXCEEDED\] RowdexError: This process uses \d+ MB of a heap of 100 MB/);
});
