import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { buildSync } from 'esbuild';
import { figure, table } from '../harness/format.js';
import type { Samples, Suite } from '../harness/suite.js';

const BENCH = join(import.meta.dirname, '../..');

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
    stdin: { contents, resolveDir: BENCH },
    bundle: true,
    minify: true,
    platform: 'browser',
    format: 'esm',
    target: 'es2022',
    write: false,
  });
  return gzipSync(outputFiles[0]?.contents ?? '', { level: 9 }).length / 1000;
}

const IMPORT = "import '@rowdex/runtime' in Node";

/** Of all threads, in a new process. */
function importMilliseconds(): number {
  const script = `const before = process.cpuUsage();
    await import('@rowdex/runtime');
    const { user, system } = process.cpuUsage(before);
    console.log(String((user + system) / 1000));`;
  const args = ['--input-type=module', '-e', script];
  return Number(execFileSync(process.execPath, args, { cwd: BENCH, encoding: 'utf8' }));
}

export const suite: Suite = {
  title: 'Bundles for the browser, and the import in Node',
  contenders: ['Rowdex'],
  passes: 1,
  measure: async (): Promise<Samples> => ({
    ...Object.fromEntries(BUNDLES.map(([name, entry]) => [name, [kilobytes(entry)]])),
    [IMPORT]: Array.from({ length: 15 }, importMilliseconds),
  }),
  report: ({ Rowdex }) => [
    ...table([['', 'kB, gzipped'], ...BUNDLES.map(([name]) => [name, figure(Rowdex?.[name])])]),
    '',
    ...table([
      ['', 'CPU time, ms'],
      [IMPORT, figure(Rowdex?.[IMPORT])],
    ]),
  ],
};
