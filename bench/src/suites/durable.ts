// A service on stored data, after YCSB's workloads A and B: gets and updates on skewed keys, with the saving going on beside them.
import { setImmediate as nextTurn } from 'node:timers/promises';
import { DURABLE_STORES, type DurableStore } from '../engines/durable.js';
import { figure, ratios, table } from '../harness/format.js';
import { collectGarbage, expectAnswer } from '../harness/measure.js';
import type { Samples, Suite } from '../harness/suite.js';
import { people, scramble } from '../people.js';
import { zipfianIds } from '../workload/zipfian.js';

const ROWS = 200_000;
const READ_PERCENTS = [95, 50];
const [WARM_UP_MILLISECONDS, MILLISECONDS] = [1000, 4000];
/** Between two turns of the event loop, in which a store does its work in the background. */
const CALLS_A_TURN = 100;
const MOST_CALLS = 2 ** 24;

const rateAt = (percent: number): string => `${percent}% reads, calls a second`;
const tailAt = (percent: number): string => `${percent}% reads, 99.9th percentile, µs`;
const worstAt = (percent: number): string => `${percent}% reads, slowest, µs`;

class Client {
  readonly #ids = zipfianIds(ROWS, 2 ** 21);
  /** The name that each row must have, by id. */
  readonly #names: string[] = [];
  readonly #waits = new Float32Array(MOST_CALLS);
  #next = 0;

  constructor(rows: readonly { id: number; name: string }[]) {
    this.#names.length = ROWS + 1;
    for (const { id, name } of rows) this.#names[id] = name;
  }

  /** A call's time runs from the end of the one before, so it includes whatever held up the event loop. */
  async run(store: DurableStore, readPercent: number, milliseconds: number): Promise<Samples> {
    const [ids, names, waits, start] = [this.#ids, this.#names, this.#waits, performance.now()];
    let [done, last] = [0, start];
    while (last - start < milliseconds && done + CALLS_A_TURN <= MOST_CALLS) {
      for (let i = 0; i < CALLS_A_TURN; i++) {
        const n = this.#next++;
        const id = ids[n % ids.length] as number;
        if (scramble(n, 23) % 100 < readPercent) {
          expectAnswer('a name', store.get(id)?.name, names[id]);
        } else {
          names[id] = `Name ${n}`;
          store.rename(id, names[id]);
        }
        const now = performance.now();
        waits[done++] = now - last;
        last = now;
      }
      await nextTurn();
    }
    await store.flush();
    const seconds = (performance.now() - start) / 1000;
    const sorted = waits.subarray(0, done).sort();
    return {
      [rateAt(readPercent)]: [done / seconds],
      [tailAt(readPercent)]: [1000 * (sorted[Math.floor(done * 0.999)] as number)],
      [worstAt(readPercent)]: [1000 * (sorted[done - 1] as number)],
    };
  }

  checkAll(store: DurableStore): void {
    for (let id = 1; id <= ROWS; id++) expectAnswer('a stored name', store.get(id)?.name, this.#names[id]);
  }
}

export const suite: Suite = {
  title: 'A durable service',
  contenders: Object.keys(DURABLE_STORES),
  passes: 3,

  async measure(contender, folder) {
    const opened = async <T>(work: (store: DurableStore) => T): Promise<Awaited<T>> => {
      const store = await (DURABLE_STORES[contender] as (typeof DURABLE_STORES)[string])(folder);
      const result = await work(store);
      await store.close();
      return result;
    };
    const client = await opened(async (store) => {
      const rows = people(ROWS);
      await store.fill(rows);
      return new Client(rows);
    });
    const samples: Samples = {};
    for (const percent of READ_PERCENTS) {
      await collectGarbage();
      await opened(async (store) => {
        await client.run(store, percent, WARM_UP_MILLISECONDS);
        Object.assign(samples, await client.run(store, percent, MILLISECONDS));
      });
    }
    await opened((store) => client.checkAll(store));
    return samples;
  },

  report(medians) {
    const names = Object.keys(medians);
    const lines = READ_PERCENTS.flatMap((percent) => [rateAt(percent), tailAt(percent), worstAt(percent)]);
    const lead = (percent: number, ours: string, peer: string): readonly [string, number] => [
      `${percent}% reads: the rate of ${ours} against ${peer}`,
      (medians[ours]?.[rateAt(percent)] ?? Number.NaN) / (medians[peer]?.[rateAt(percent)] ?? Number.NaN),
    ];
    return [
      ...table([
        ['', ...names],
        ...lines.map((line) => [line, ...names.map((name) => figure(medians[name]?.[line]))]),
      ]),
      '',
      ...ratios(
        READ_PERCENTS.flatMap((percent) => [
          lead(percent, 'Rowdex', 'SQLite (NORMAL)'),
          lead(percent, 'Rowdex', 'lmdb'),
          lead(percent, "Rowdex ('always')", 'SQLite (FULL)'),
        ]),
      ),
    ];
  },
};
