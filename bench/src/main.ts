// Usage: npm run bench [-- suite...|--all [--only contender,...] [--passes n] [--publish]]
//        npm run bench -- --against <commit> [--passes n]
import { availableParallelism, cpus } from 'node:os';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { compareWith, findCommit } from './guard/guard.js';
import { median } from './harness/measure.js';
import { runWorker } from './harness/new-process.js';
import { publishChart, publishLines } from './harness/publish.js';
import type { Medians, Samples, Suite } from './harness/suite.js';
import { SUITES } from './suites/index.js';

const { values: flags, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    against: { type: 'string' },
    all: { type: 'boolean' },
    only: { type: 'string' },
    passes: { type: 'string' },
    publish: { type: 'boolean' },
  },
});

function measure(name: string, suite: Suite): Medians {
  const wanted = flags.only?.split(',');
  // A name with a slash, such as cities/Rowdex, is chosen whole or by either part.
  const contenders = suite.contenders.filter((contender) =>
    [contender, ...contender.split('/')].some((part) => wanted?.includes(part) ?? true),
  );
  const passes = Number(flags.passes ?? suite.passes);
  const runs = new Map<string, Samples[]>(contenders.map((contender) => [contender, []]));
  for (let pass = 1; pass <= passes; pass++) {
    for (const [contender, samples] of runs) {
      console.error(`${name}: ${contender}, pass ${pass} of ${passes}`);
      samples.push(runWorker(join(import.meta.dirname, 'worker.js'), name, contender));
    }
  }
  const mediansOf = (samples: readonly Samples[]): Record<string, number> =>
    Object.fromEntries(
      Object.keys(samples[0] ?? {}).map((key) => [key, median(samples.flatMap((run) => run[key] ?? []))]),
    );
  return Object.fromEntries([...runs].map(([contender, samples]) => [contender, mediansOf(samples)]));
}

if (flags.publish && flags.only) {
  console.error('--publish needs every contender. Leave out --only.');
  process.exit(2);
}
const machine = `Node ${process.version} on ${process.platform}, with ${availableParallelism()} cores of ${cpus()[0]?.model}.`;
console.log(machine);
if (flags.against !== undefined) {
  const commit = findCommit(flags.against);
  if (commit === undefined || positionals.length > 0 || flags.all || flags.only || flags.publish) {
    console.error(commit ? '--against goes only with --passes.' : `There is no commit ${flags.against}.`);
    process.exit(2);
  }
  console.log(compareWith(commit, Number(flags.passes ?? 5)).join('\n'));
  process.exit(0);
}
if (flags.publish) publishLines('machine', [machine]);
for (const name of flags.all ? Object.keys(SUITES) : positionals.length > 0 ? positionals : ['core']) {
  const load = SUITES[name];
  if (load === undefined) {
    console.error(`There is no suite ${name}. The suites are ${Object.keys(SUITES).join(', ')}.`);
    process.exit(2);
  }
  const { suite } = await load();
  const medians = measure(name, suite);
  const lines = suite.report(medians);
  console.log(['', `## ${suite.title}`, '', ...lines].join('\n'));
  if (flags.publish) publishLines(name, lines);
  if (flags.publish && suite.chart) publishChart(suite.chart(medians));
}
