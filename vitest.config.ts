import { availableParallelism } from 'node:os';
import { join } from 'node:path';
import { build } from 'esbuild';
import { defineConfig } from 'vitest/config';
import { LongestFirst } from './test/support/longest-first.js';

// The runtime's own tests run on its source. Everything else uses the built packages.
const alias = {
  '@rowdex/runtime': join(import.meta.dirname, 'packages/runtime/src/index.ts'),
  '#platform': join(import.meta.dirname, 'packages/runtime/src/platform/node.ts'),
};
const WHOLE = { msgpackr: true, lock: true, minified: false };

const withoutLockAddon = {
  name: 'without-lock-addon',
  enforce: 'pre',
  resolveId: (id) => (id === 'fs-native-extensions' ? '\0no-addon' : undefined),
  load: (id) => (id === '\0no-addon' ? "throw new Error('There is no addon');" : undefined),
};

/** Two rows fill a block, so that even the smallest tables have several, and stored indexes. */
const withSmallBlocks = {
  name: 'with-small-blocks',
  enforce: 'pre',
  transform(code, id) {
    if (!id.endsWith('/src/columns/block.ts')) return undefined;
    if (!code.includes('BLOCK_BITS = 10;')) throw new Error('The size of a block is not where it was');
    return code.replace('BLOCK_BITS = 10;', 'BLOCK_BITS = 1;');
  },
};

/** Makes each test file one minified bundle with the runtime and its dependencies, which finds no node_modules. */
const bundled = {
  name: 'bundled',
  enforce: 'pre',
  async load(id) {
    if (!id.endsWith('.test.ts')) return undefined;
    const { outputFiles } = await build({
      entryPoints: [id],
      alias,
      external: ['vitest'],
      define: { 'import.meta.url': '"file:///bundle.mjs"' },
      bundle: true,
      minify: true,
      platform: 'node',
      format: 'esm',
      target: 'node20',
      write: false,
    });
    return outputFiles[0].text;
  },
};

/** Some of the runtime's suites once more, in other surroundings. */
function variant(name, suites, { differences = {}, plugins = [], env = {} }) {
  return {
    extends: true,
    plugins,
    resolve: { alias },
    test: {
      name,
      include: suites.map((suite) => `packages/runtime/test/${suite}.test.ts`),
      env,
      provide: { surroundings: { ...WHOLE, ...differences } },
    },
  };
}

const IN_BUNDLE = { differences: { msgpackr: false, lock: false, minified: true }, plugins: [bundled] };
const IN_SMALL_BLOCKS = { plugins: [withSmallBlocks] };

/** Every suite that needs a server once more, on the oldest and the newest that Rowdex supports. */
function onPostgres(version) {
  return {
    extends: true,
    test: {
      name: `compat-postgres-${version}`,
      include: ['packages/postgres/test/*.test.ts', 'test/formats.test.ts'],
      globalSetup: 'test/support/install-postgres.ts',
      env: { ROWDEX_POSTGRES: version },
    },
  };
}

export default defineConfig({
  // Node cannot run decorators, so esbuild has to compile them away.
  esbuild: { target: 'es2022' },
  test: {
    // Many tests wait for a process or a server, so even two cores are better used by two workers.
    maxWorkers: Math.max(2, availableParallelism() - 1),
    sequence: { sequencer: LongestFirst },
    testTimeout: 60_000,
    hookTimeout: 180_000,
    // Node loads the built packages, as it does for a user. Vite would rewrite them, since they are outside node_modules.
    server: { deps: { external: [/\/packages\/[^/]+\/dist\//] } },
    projects: [
      {
        extends: true,
        resolve: { alias },
        test: {
          name: 'runtime',
          include: ['packages/runtime/test/**/*.test.ts'],
          provide: { surroundings: WHOLE },
        },
      },
      variant('bundle', ['storage/{addons,follow,migrations,reuse,round-trip,saving}'], IN_BUNDLE),
      variant('small-blocks', ['model-based', 'storage/{damage,migrations,round-trip}'], IN_SMALL_BLOCKS),
      {
        extends: true,
        test: {
          name: 'built',
          globalSetup: 'test/support/install-postgres.ts',
          include: [
            'packages/{codegen,cli,transfer,postgres,nestjs,studio}/test/*.test.ts',
            'test/*.test.ts',
            'examples/*/test/*.test.ts',
          ],
        },
      },
      {
        extends: true,
        test: {
          name: 'compat',
          globalSetup: 'test/support/install-postgres.ts',
          include: ['test/compat/*.test.ts', 'packages/studio/test/browser/*.test.ts'],
          testTimeout: 600_000,
          hookTimeout: 600_000,
        },
      },
      variant('compat-bundle', ['storage/*'], IN_BUNDLE),
      variant('compat-small-blocks', ['planner', 'rules-model', 'storage/faults'], IN_SMALL_BLOCKS),
      variant('compat-plain-msgpackr', ['storage/*'], {
        differences: { msgpackr: false },
        env: { MSGPACKR_NATIVE_ACCELERATION_DISABLED: 'true' },
      }),
      variant('compat-socket-lock', ['storage/*'], {
        differences: { lock: false },
        plugins: [withoutLockAddon],
      }),
      onPostgres('15'),
      onPostgres('18'),
    ],
  },
});
