import { setImmediate as nextTurn } from 'node:timers/promises';
import { openDatabase } from '../generated/index.js';
import { partsReport } from '../harness/format.js';
import { collectGarbage, expectAnswer, liveBytes, timeCalls } from '../harness/measure.js';
import type { Samples, Suite } from '../harness/suite.js';
import { people, person, phoneOf, scramble } from '../people.js';

const ROWS = 200_000;
const CHURN = 10_000_000;

/** Updates of `phone`, beside live queries on the same table that none of them concerns. */
async function liveQueries(): Promise<Samples> {
  const { people: all } = await openDatabase();
  all.insertMany(people(ROWS));
  all.rangeByPhone('', '');
  let [done, calls] = [0, 0];
  const update = (): number =>
    all.update(1 + (scramble(++done, 5) % ROWS), { phone: phoneOf(ROWS + done) }).id;
  const [without, beside] = [[] as number[], [] as number[]];
  for (let round = 0; round < 5; round++) {
    await collectGarbage();
    without.push((await timeCalls(20_000, update)).nanosecondsEach);
    // A third each by an equal string, an equal number, and a range that lies among the rows' keys.
    const stops = Array.from({ length: 1000 }, (_, i) => {
      const wheres = [
        { category: `other-${i}` },
        { year: 3000 + i },
        { id: { gt: 200 * i, lt: 200 * i + 1 } },
      ];
      return all.watch({ where: wheres[i % 3] }, () => calls++);
    });
    await collectGarbage();
    beside.push((await timeCalls(20_000, update)).nanosecondsEach);
    for (const stop of stops) stop();
  }
  expectAnswer('calls of listeners', calls, 5 * 1000);
  return { 'update, ns': without, 'update beside 1,000 live queries, ns': beside };
}

/** A table of 100,000 rows with autosave, whose every row is replaced a hundred times. */
async function churn(path: string): Promise<Samples> {
  const size = 100_000;
  const db = await openDatabase({ path });
  db.people.insertMany(people(size));
  db.people.rangeByPhone('', '');
  const bytes: number[] = [];
  for (let done = 1; done <= CHURN; done++) {
    db.people.insert(person(size + done, size));
    db.people.delete(done);
    if (done % 1000 === 0) await nextTurn();
    if (done !== CHURN / 10 && done !== CHURN) continue;
    await db.save();
    bytes.push((await liveBytes()) / 1e6);
  }
  expectAnswer('count', db.people.count(), size);
  await db.close();
  return {
    'memory after 1,000,000 inserts and deletes, MB': bytes.slice(0, 1),
    'memory after 10,000,000, MB': bytes.slice(1),
  };
}

async function expiry(path: string): Promise<Samples> {
  const count = 1_000_000;
  const db = await openDatabase({ path });
  const soon = Date.now() + 6000;
  db.tickets.insertMany(
    Array.from({ length: count }, (_, id) => ({ id, until: new Date(soon + (id % 1000)) })),
  );
  await db.save();
  await collectGarbage();
  let deleted = 0;
  db.tickets.subscribe((changes) => {
    deleted += changes.length;
  });
  let longest = 0;
  for (let last = performance.now(); deleted < count; last = performance.now()) {
    await nextTurn();
    longest = Math.max(longest, performance.now() - last);
  }
  await db.close();
  return { 'longest turn while 1,000,000 rows expire, ms': [longest] };
}

const PARTS: Record<string, (folder: string) => Promise<Samples>> = {
  'live queries': liveQueries,
  churn,
  expiry,
};

export const suite: Suite = {
  title: 'Live queries, churn and expiry',
  contenders: Object.keys(PARTS),
  passes: 1,
  measure: (part, folder) => (PARTS[part] as (typeof PARTS)[string])(folder),

  report: (medians) =>
    partsReport(medians, [
      [
        'A write beside 1,000 live queries against none',
        'update beside 1,000 live queries, ns',
        'update, ns',
      ],
      [
        'Memory after ten million against one',
        'memory after 10,000,000, MB',
        'memory after 1,000,000 inserts and deletes, MB',
      ],
    ]),
};
