import { PEERS } from '../engines/index.js';
import { drawChart } from '../harness/chart.js';
import { figure, table, times } from '../harness/format.js';
import type { Suite } from '../harness/suite.js';
import { people, sessions } from '../tables/index.js';
import type { TableSpec } from '../tables/spec.js';
import { Comparison } from '../workload/comparison.js';
import { ALTERNATING, BYTES, measureOperations, OPERATIONS } from '../workload/operations.js';

const onTable = (keys: string, spec: TableSpec, peers: readonly string[]): Suite => ({
  title: `Ten operations on 200,000 rows with ${keys} (ns an operation, or a row for bulk load, save and load)`,
  contenders: ['Rowdex', 'Maps', ...peers],
  passes: 3,
  measure: (engine, folder) => measureOperations(engine, [spec], 200_000, folder),

  report(medians) {
    const comparison = new Comparison(medians);
    const engines = Object.keys(medians);
    return [
      ...table([
        ['', ...engines, 'Best peer / Rowdex', 'Rowdex / Maps'],
        ...[...OPERATIONS, ALTERNATING, BYTES].map((name) => [
          name,
          ...engines.map((engine) => figure(medians[engine]?.[name])),
          times(comparison.lead(name)),
          times(comparison.toMaps(name)),
        ]),
        [
          "Rowdex's lead, mean of the ten",
          ...engines.map((engine) => (engine === 'Rowdex' ? '' : times(comparison.meanLead([engine])))),
        ],
      ]),
      '',
      `Over the best peer of each operation, the mean lead is ${times(comparison.meanLead())}.`,
    ];
  },
});

export const suite: Suite = {
  ...onTable('number keys', people, PEERS),
  chart: (medians) => drawChart(medians, OPERATIONS),
};

/** TinyBase is the best peer at nothing, and takes the longest. */
export const withStringKeys = onTable(
  'string keys',
  sessions,
  PEERS.filter((peer) => peer !== 'TinyBase'),
);
