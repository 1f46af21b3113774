import { figure, type Ratio, ratios, table, times } from '../harness/format.js';
import type { Suite } from '../harness/suite.js';
import { people } from '../tables/index.js';
import { BYTES, measureOperations, OPERATIONS } from '../workload/operations.js';

const SIZES = { small: 200_000, large: 2_000_000 };

export const suite: Suite = {
  title: 'From 200,000 to 2,000,000 rows',
  contenders: ['small/Rowdex', 'small/Maps', 'large/Rowdex', 'large/Maps'],
  passes: 2,

  measure(contender, folder) {
    const [size, engine] = contender.split('/') as [keyof typeof SIZES, string];
    return measureOperations(engine, [people], SIZES[size], folder);
  },

  report(medians) {
    const growth = (engine: string, name: string): number =>
      (medians[`large/${engine}`]?.[name] ?? Number.NaN) / (medians[`small/${engine}`]?.[name] ?? Number.NaN);
    const relative = (name: string): number => growth('Rowdex', name) / growth('Maps', name);
    const [worst = ''] = OPERATIONS.filter((name) => Number.isFinite(relative(name))).sort(
      (a, b) => relative(b) - relative(a),
    );
    const list: Ratio[] = [
      [`Growth against the Maps', at worst (${worst})`, relative(worst)],
      ['Growth of bytes a row', growth('Rowdex', BYTES)],
    ];
    return [
      ...table([
        ['At 2,000,000 rows', 'Rowdex', 'Maps', "Rowdex's growth", "The Maps' growth"],
        ...[...OPERATIONS, BYTES].map((name) => [
          name,
          figure(medians['large/Rowdex']?.[name]),
          figure(medians['large/Maps']?.[name]),
          times(growth('Rowdex', name)),
          times(growth('Maps', name)),
        ]),
      ]),
      '',
      ...ratios(list),
    ];
  },
};
