import { join } from 'node:path';
import { defineConfig } from 'vitest/config';

export default defineConfig({
  // Node cannot run decorators, so esbuild has to compile them away.
  esbuild: { target: 'es2022' },
  test: {
    testTimeout: 60_000,
    hookTimeout: 180_000,
    projects: [
      {
        extends: true,
        // The runtime's own tests run on its source. Everything else uses the built packages.
        resolve: { alias: { '@rowdex/runtime': join(import.meta.dirname, 'packages/runtime/src/index.ts') } },
        test: { name: 'runtime', include: ['packages/runtime/test/**/*.test.ts'] },
      },
      {
        extends: true,
        test: {
          name: 'built',
          include: [
            'packages/{codegen,cli,transfer,postgres}/test/*.test.ts',
            'test/*.test.ts',
            'examples/*/test/*.test.ts',
          ],
        },
      },
      {
        extends: true,
        test: {
          name: 'compat',
          include: ['test/compat/*.test.ts'],
          testTimeout: 300_000,
          hookTimeout: 600_000,
        },
      },
    ],
  },
});
