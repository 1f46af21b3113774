import { isDeepStrictEqual } from 'node:util';
import { collectGarbage, timed, timeEach } from '../harness/measure.js';
import type { ShopOrder } from '../models/shop.js';
import { scramble } from '../people.js';
import { shop, totalOf } from '../shop.js';
import { type Change, type Engine, freshAnswer, type Question, watched } from './questions.js';

const UPDATES = 20_000;

/** The first result in ms, and an update in µs for each round. */
type Times = { first: number[]; update: number[] };

/** Times a question on one engine, and checks what its listeners hear. */
export async function keepLive(
  engine: Engine,
  question: Question,
  customers: number,
  rounds: number,
): Promise<Times> {
  // A small shop warms the code up, so that the first result is not mostly compiling.
  await run(engine, question, 100, 0);
  return run(engine, question, customers, rounds);
}

async function run(engine: Engine, question: Question, customers: number, rounds: number): Promise<Times> {
  const rows = shop(customers);
  const live = await engine(question, rows);
  // The right answers come from rows that no engine has.
  const truth = shop(customers);
  const check = (when: string): void => {
    if (!isDeepStrictEqual(live.heard(), freshAnswer(question, truth)))
      throw new Error(`Wrong answer for ${question}, ${when}`);
  };
  await collectGarbage();
  const first = await timed(live.start);
  check('at first');

  // In a larger shop too, every write is to an order of a customer who has one of the 1,000 queries.
  const last = question === 'top5' ? watched(rows).length : customers;
  const ids = rows.orders.filter(({ customerId }) => customerId <= last).map(({ id }) => id);
  const updates: number[] = [];
  for (let round = 0; round <= rounds; round++) {
    const changes = Array.from({ length: UPDATES }, (_, i): Change => {
      const n = rows.orders.length + round * UPDATES + i + 1;
      return { id: ids[scramble(n, 7) % ids.length] as number, total: totalOf(n) };
    });
    await collectGarbage();
    const { nanosecondsEach, done } = await timeEach(changes, (change) => {
      live.update(change);
      return 0;
    });
    if (round > 0) updates.push(nanosecondsEach / 1000);
    for (const { id, total } of changes.slice(0, done)) (truth.orders[id - 1] as ShopOrder).total = total;
    check('after the updates');
  }
  return { first: [first], update: updates };
}
