import type { EngineModule } from '../engines/engine.js';
import { figure, table, targets, times } from '../harness/format.js';
import { geometricMean } from '../harness/measure.js';
import type { Suite } from '../harness/suite.js';
import { measureCore } from './core-workload.js';

const ENGINES: Record<string, () => Promise<EngineModule>> = {
  Rowdex: () => import('../engines/rowdex.js'),
  Maps: () => import('../engines/maps.js'),
  LokiJS: () => import('../engines/lokijs.js'),
  BlinkDB: () => import('../engines/blinkdb.js'),
  TinyBase: () => import('../engines/tinybase.js'),
  SQLite: () => import('../engines/sqlite.js'),
};

const PEERS = ['LokiJS', 'BlinkDB', 'TinyBase', 'SQLite'];
const LOOK_UPS = ['get', 'unique look-up', '20-row group'];
const OPERATIONS = [
  'bulk load',
  ...LOOK_UPS,
  '100-row range',
  'insert',
  'update',
  'delete',
  'save all',
  'load all',
];

export const suite: Suite = {
  title: 'Ten operations on 200,000 rows (ns an operation, or a row for bulk load, save and load)',
  contenders: Object.keys(ENGINES),
  passes: 3,

  async measure(contender, folder) {
    const engine = await (ENGINES[contender] as () => Promise<EngineModule>)();
    // A small run first, so that every engine is measured with its code compiled.
    await measureCore(engine, 10_000, folder);
    return measureCore(engine, 200_000, folder);
  },

  report(medians) {
    const ours = (name: string): number => medians.Rowdex?.[name] ?? Number.NaN;
    const lead = (name: string, peers = PEERS): number =>
      Math.min(...peers.flatMap((peer) => medians[peer]?.[name] ?? [])) / ours(name);
    const toMaps = (name: string): number => ours(name) / (medians.Maps?.[name] ?? Number.NaN);
    const contenders = Object.keys(medians);
    const leadOver = (peer: string): number =>
      geometricMean(OPERATIONS.map((name) => lead(name, [peer])).filter(Number.isFinite));
    // SQLite saves and loads by copying its pages, and reads no row. The others all encode and decode each.
    const rowByRow = OPERATIONS.map((name) =>
      lead(
        name,
        PEERS.filter((peer) => peer !== 'SQLite' || !name.endsWith(' all')),
      ),
    );
    return [
      ...table([
        ['', ...contenders, 'Best peer / Rowdex', 'Rowdex / Maps'],
        ...[...OPERATIONS, 'bytes a row'].map((name) => [
          name,
          ...contenders.map((contender) => figure(medians[contender]?.[name])),
          times(lead(name)),
          times(toMaps(name)),
        ]),
        [
          "Rowdex's lead, geometric mean",
          ...contenders.map((peer) => (peer === 'Rowdex' ? '' : times(leadOver(peer)))),
        ],
      ]),
      '',
      ...targets([
        [
          'Lead over the best peer of each operation',
          geometricMean(OPERATIONS.map((name) => lead(name))),
          'at least',
          2.5,
        ],
        ...LOOK_UPS.map((name) => [`Time against the Maps: ${name}`, toMaps(name), 'at most', 1.5] as const),
      ]),
      '',
      `Without SQLite's page copy for save and load, the lead is ${times(geometricMean(rowByRow))}.`,
    ];
  },
};
