// The suites that touch the system and need neither a Unix shell nor a server: storage, the lock, followers, the generator
// and the command. `npm run test:windows` runs them on Windows, and compat/wine.test.ts under Wine.
import { join } from 'node:path';
import { defineConfig } from 'vitest/config';
import usual from '../vitest.config.js';

const named = (name) => usual.test.projects.find(({ test }) => test.name === name);
const runtime = named('runtime');

export default defineConfig({
  ...usual,
  root: join(import.meta.dirname, '..'),
  test: {
    ...usual.test,
    testTimeout: 300_000,
    projects: [
      { ...runtime, test: { ...runtime.test, include: ['packages/runtime/test/storage/*.test.ts'] } },
      {
        extends: true,
        test: {
          name: 'built',
          include: ['packages/{codegen,cli}/test/*.test.ts', 'test/crashes.test.ts'],
          exclude: ['**/*postgres.test.ts'],
        },
      },
    ],
  },
});
