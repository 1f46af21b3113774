// Usage: npm run bench [-- suite... [--only contender,...] [--passes n]]
import { execFileSync } from 'node:child_process';
import { availableParallelism, cpus } from 'node:os';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { median } from './harness/measure.js';
import type { Medians, Samples, Suite } from './harness/suite.js';
import { SUITES } from './suites/index.js';

const { values: flags, positionals } = parseArgs({
  allowPositionals: true,
  options: { only: { type: 'string' }, passes: { type: 'string' } },
});

function measure(name: string, suite: Suite): Medians {
  const contenders = suite.contenders.filter(
    (contender) => flags.only?.split(',').includes(contender) ?? true,
  );
  const passes = Number(flags.passes ?? suite.passes);
  const runs = new Map<string, Samples[]>(contenders.map((contender) => [contender, []]));
  for (let pass = 1; pass <= passes; pass++) {
    for (const [contender, samples] of runs) {
      console.error(`${name}: ${contender}, pass ${pass} of ${passes}`);
      const args = [
        '--expose-gc',
        '--max-old-space-size=8192',
        join(import.meta.dirname, 'worker.js'),
        name,
        contender,
      ];
      samples.push(
        JSON.parse(
          execFileSync(process.execPath, args, { encoding: 'utf8', stdio: ['ignore', 'pipe', 'inherit'] }),
        ),
      );
    }
  }
  const mediansOf = (samples: readonly Samples[]): Record<string, number> =>
    Object.fromEntries(
      Object.keys(samples[0] ?? {}).map((key) => [key, median(samples.flatMap((run) => run[key] ?? []))]),
    );
  return Object.fromEntries([...runs].map(([contender, samples]) => [contender, mediansOf(samples)]));
}

console.log(
  `Node ${process.version}, ${process.platform}, ${availableParallelism()} cores of ${cpus()[0]?.model}`,
);
for (const name of positionals.length > 0 ? positionals : Object.keys(SUITES)) {
  const load = SUITES[name];
  if (load === undefined) {
    console.error(`There is no suite ${name}. The suites are ${Object.keys(SUITES).join(', ')}.`);
    process.exit(2);
  }
  const { suite } = await load();
  console.log(['', `## ${suite.title}`, '', ...suite.report(measure(name, suite))].join('\n'));
}
