import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { buildSync } from 'esbuild';
import { figure, table } from '../harness/format.js';
import type { Samples, Suite } from '../harness/suite.js';

const BUNDLES = [
  ['A model class', "export { Ticket } from './src/models/ticket.js';"],
  [
    'With its repository and openDatabase',
    "export { openDatabase } from '@rowdex/runtime'; export * from './src/generated/ticket.repository.js';",
  ],
  [
    'The whole engine, with that model and its repository',
    "export * from '@rowdex/runtime'; export * from './src/generated/ticket.repository.js';",
  ],
] as const;

function kilobytes(contents: string): number {
  const { outputFiles } = buildSync({
    stdin: { contents, resolveDir: join(import.meta.dirname, '../..') },
    bundle: true,
    minify: true,
    platform: 'browser',
    format: 'esm',
    target: 'es2022',
    write: false,
  });
  return gzipSync(outputFiles[0]?.contents ?? '', { level: 9 }).length / 1000;
}

export const suite: Suite = {
  title: 'Bundles for the browser',
  contenders: ['Rowdex'],
  passes: 1,
  measure: async (): Promise<Samples> =>
    Object.fromEntries(BUNDLES.map(([name, entry]) => [name, [kilobytes(entry)]])),
  report: ({ Rowdex }) =>
    table([['', 'kB, gzipped'], ...BUNDLES.map(([name]) => [name, figure(Rowdex?.[name])])]),
};
