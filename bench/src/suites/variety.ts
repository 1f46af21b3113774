import { table, times } from '../harness/format.js';
import type { Suite } from '../harness/suite.js';
import { people, sessions, TABLES } from '../tables/index.js';
import type { TableSpec } from '../tables/spec.js';
import { Comparison } from '../workload/comparison.js';
import { ALTERNATING, BYTES, LOOK_UPS, measureOperations, OPERATIONS } from '../workload/operations.js';

/** TinyBase is the best peer at nothing in `core`. */
const ENGINES = ['Rowdex', 'Maps', 'LokiJS', 'BlinkDB', 'SQLite'];

const CASES: Record<string, readonly TableSpec[]> = {
  ...Object.fromEntries(
    Object.entries(TABLES).flatMap(([name, spec]) =>
      spec === people || spec === sessions ? [] : [[name, [spec]]],
    ),
  ),
  'ten tables in turn': Object.values(TABLES),
};

export const suite: Suite = {
  title: 'Other tables',
  contenders: Object.keys(CASES).flatMap((name) => ENGINES.map((engine) => `${name}/${engine}`)),
  passes: 3,

  measure(contender, folder) {
    const [name, engine] = contender.split('/') as [string, string];
    const specs = CASES[name] as readonly TableSpec[];
    return measureOperations(engine, specs, (specs.length === 1 && specs[0]?.size) || 200_000, folder);
  },

  report(medians) {
    const cases = Object.keys(CASES).flatMap((name) => {
      const comparison = new Comparison(
        Object.fromEntries(ENGINES.map((engine) => [engine, medians[`${name}/${engine}`] ?? {}])),
      );
      return medians[`${name}/Rowdex`] ? [{ name, comparison }] : [];
    });
    const named = [...OPERATIONS, ALTERNATING];
    return [
      ...table([
        ['Best peer / Rowdex', ...named, 'Mean of the ten'],
        ...cases.map(({ name, comparison }) => [
          name,
          ...named.map((each) => times(comparison.lead(each))),
          times(comparison.meanLead()),
        ]),
      ]),
      '',
      ...table([
        ['Rowdex / Maps', ...LOOK_UPS, BYTES],
        ...cases.map(({ name, comparison }) => [
          name,
          ...[...LOOK_UPS, BYTES].map((each) => times(comparison.toMaps(each))),
        ]),
      ]),
    ];
  },
};
