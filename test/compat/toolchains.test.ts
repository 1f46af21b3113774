// Every toolchain, under both decorator standards and both module systems, against the packed packages.
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { JOB_OUTPUT, run, Scratch } from '../support/scratch.js';

const scratch = new Scratch();
const tool = (path) => scratch.module(path);
const nodes = {};

beforeAll(() => {
  const compilers = [
    'typescript@5.9',
    'typescript-7@npm:typescript@7',
    'tsx@4',
    'esbuild@0.28',
    '@swc/core@1',
    '@swc/cli@0.7',
    'bun@1',
  ];
  const runners = [
    'vitest@4',
    'vite@8',
    'jest@30',
    'ts-jest@29',
    '@types/jest@30',
    '@swc/jest@0.2',
    '@types/node@20',
  ];
  scratch.install(...Object.values(scratch.pack()), ...compilers, ...runners);
  for (const version of [20, 22, 24])
    nodes[version] = run(scratch.root, 'npx', '--yes', `node@${version}`, '-p', 'process.execPath');
});
afterAll(() => scratch.remove());

const jobTest = (from) =>
  `import { job } from '${from}'; test('job', async () => expect(await job()).toBe('${JOB_OUTPUT}'));`;

describe.each([
  { experimental: false, commonjs: false },
  { experimental: false, commonjs: true },
  { experimental: true, commonjs: false },
  { experimental: true, commonjs: true },
])('experimental decorators: $experimental, CommonJS: $commonjs', (kind) => {
  const swcOptions = {
    jsc: {
      target: 'es2022',
      parser: { syntax: 'typescript', decorators: true },
      transform: kind.experimental ? { legacyDecorator: true } : { decoratorVersion: '2022-03' },
    },
    module: { type: kind.commonjs ? 'commonjs' : 'es6' },
  };

  test.each(['typescript', 'typescript-7'])(
    '%s, on Node 20, 22 and 24, with fields defined and assigned',
    (compiler) => {
      for (const useDefineForClassFields of [true, false]) {
        const app = scratch.app({ ...kind, options: { useDefineForClassFields } });
        app.node(tool(`${compiler}/bin/tsc`));
        for (const node of Object.values(nodes)) expect(app.run(node, 'dist/main.js')).toBe(JOB_OUTPUT);
      }
    },
  );

  test('the generator, on Node 22 and 24', () => {
    const app = scratch.app(kind);
    for (const version of [22, 24])
      expect(app.run(nodes[version], tool('.bin/rowdex'), 'generate', '--check')).toContain('up to date');
  });

  test('tsx', () => {
    expect(scratch.app(kind).node(tool('tsx/dist/cli.mjs'), 'src/main.ts')).toBe(JOB_OUTPUT);
  });

  test('esbuild, bundled and minified', () => {
    const app = scratch.app(kind);
    const format = kind.commonjs ? 'cjs' : 'esm';
    app.run(
      tool('.bin/esbuild'),
      'src/main.ts',
      '--bundle',
      '--minify',
      '--platform=node',
      '--target=node20',
      `--format=${format}`,
      '--outfile=main.js',
    );
    expect(app.node('main.js')).toBe(JOB_OUTPUT);
  });

  test('SWC', () => {
    const app = scratch.app(kind);
    app.write('.swcrc', swcOptions);
    app.node(tool('.bin/swc'), 'src', '--out-dir', 'dist', '--strip-leading-paths');
    expect(app.node('dist/main.js')).toBe(JOB_OUTPUT);
  });

  test('Bun', () => {
    expect(scratch.app(kind).run(tool('.bin/bun'), 'src/main.ts')).toBe(JOB_OUTPUT);
  });

  test('Vitest on Vite 8, with the plugin', () => {
    const app = scratch.app(kind);
    rmSync(join(app.cwd, 'src/generated'), { recursive: true });
    app.write(
      'vitest.config.mjs',
      "import { rowdex } from '@rowdex/codegen/vite'; export default { plugins: [rowdex()], test: { globals: true } };",
    );
    app.write('src/job.test.ts', jobTest('./job.js'));
    expect(app.node(tool('vitest/vitest.mjs'), 'run')).toContain('1 passed');
  });

  test('a Vite 8 build, with the plugin', () => {
    const app = scratch.app(kind);
    rmSync(join(app.cwd, 'src/generated'), { recursive: true });
    const build = "{ ssr: 'src/main.ts', rolldownOptions: { output: { entryFileNames: 'main.mjs' } } }";
    app.write(
      'vite.config.mjs',
      `import { rowdex } from '@rowdex/codegen/vite'; export default { plugins: [rowdex()], build: ${build} };`,
    );
    app.node(tool('vite/bin/vite.js'), 'build');
    expect(app.node('dist/main.mjs')).toBe(JOB_OUTPUT);
  });

  if (!kind.commonjs) return;
  test.each([
    ['ts-jest', {}],
    ['@swc/jest', swcOptions],
  ])('Jest, through %s', (transformer, options) => {
    const app = scratch.app({ ...kind, options: { types: ['node', 'jest'], isolatedModules: true } });
    app.write('jest.config.json', { transform: { '\\.ts$': [transformer, options] } });
    app.write('src/job.test.ts', jobTest('./job'));
    expect(JSON.parse(app.node(tool('jest/bin/jest.js'), '--json'))).toMatchObject({
      numPassedTests: 1,
      success: true,
    });
  });
});

test('the older `moduleResolution: node` finds the types', () => {
  const app = scratch.app({
    commonjs: true,
    experimental: true,
    options: { module: 'commonjs', moduleResolution: 'node', target: 'es2021' },
  });
  app.node(tool('typescript/bin/tsc'));
  expect(app.node('dist/main.js')).toBe(JOB_OUTPUT);
});
