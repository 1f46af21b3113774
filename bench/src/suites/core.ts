import { PEERS } from '../engines/index.js';
import { drawChart } from '../harness/chart.js';
import { figure, type Target, table, targets, times } from '../harness/format.js';
import type { Suite } from '../harness/suite.js';
import { people } from '../tables/index.js';
import { Comparison } from '../workload/comparison.js';
import { ALTERNATING, BYTES, LOOK_UPS, measureOperations, OPERATIONS } from '../workload/operations.js';

export const suite: Suite = {
  title: 'Ten operations on 200,000 rows (ns an operation, or a row for bulk load, save and load)',
  contenders: ['Rowdex', 'Maps', ...PEERS],
  passes: 5,
  measure: (engine, folder) => measureOperations(engine, [people], 200_000, folder),

  report(medians) {
    const comparison = new Comparison(medians);
    const engines = Object.keys(medians);
    const leads = OPERATIONS.map((name) => [name, comparison.lead(name)] as const);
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
      ...targets([
        ['Lead over the best peer of each operation, mean', comparison.meanLead(), 'at least', 3],
        // The leads that fall short, and the least of the others.
        ...leads
          .toSorted((a, b) => a[1] - b[1])
          .filter((_, i, sorted) => i === 0 || (sorted[i - 1]?.[1] as number) < 1.2)
          .map(([name, lead]): Target => [`Lead over the best peer: ${name}`, lead, 'at least', 1.2]),
        ...LOOK_UPS.map(
          (name): Target => [`Time against the Maps: ${name}`, comparison.toMaps(name), 'at most', 1.3],
        ),
        ['Bytes against the Maps', comparison.toMaps(BYTES), 'at most', 1],
      ]),
      '',
      `Without SQLite's page image for save and load, the mean lead is ${times(comparison.meanLeadRowByRow())}.`,
    ];
  },

  chart: (medians) => drawChart(medians, OPERATIONS),
};
