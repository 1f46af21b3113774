// One seed: a schema, and steps that write, start and stop live queries, and move the clock.
import { diceOf } from './dice.js';
import { queriesFor } from './queries.js';
import { Run } from './run.js';
import { fieldOf, randomTables, showTable } from './schemas.js';
import { shrink } from './shrink.js';
import { show } from './values.js';
import { writesFor } from './writes.js';

const SHRINK_TIME = 15_000;

async function* stepsOf(dice, run, { steps: count, queries }) {
  const { pick, oneIn, either, times, below } = dice;
  const { tables, engine, watchers } = run;
  const isLarge = oneIn(4);
  const expires = tables.some((table) => fieldOf(table, 'until'));
  const running = () => [...watchers].filter(([, { isStopped }]) => !isStopped).map(([id]) => id);
  let lastId = 0;

  /** One query, or several of one shape, whose keys may even be the same. */
  const starts = () => {
    const shape = below(2 ** 30);
    return times(1, oneIn(4) ? 5 : 1, () => ({
      start: ++lastId,
      ...queriesFor(diceOf(shape), diceOf(shape + 1 + below(6)), isLarge).live(tables),
    }));
  };
  const turnover = () => (running().length < queries ? starts() : [{ stop: pick(running()) }]);
  const time = () => [pick([{ tick: 'alone' }, { tick: 'alone' }, { tick: 'with timers' }, { sweep: true }])];
  const aside = () => either([12, () => []], [1, turnover], [expires, time]);

  const initial = [];
  while (lastId < queries) initial.push(...starts());
  // Its writes come between a commit and the live queries that are started after it.
  if (oneIn(2)) initial.splice(below(initial.length), 0, { subscribe: true });
  yield { steps: initial.toSpliced(below(4), 0, writesFor(dice, tables, await run.rows()).fill()) };

  for (let i = 0; i < count; i++) {
    const rows = await run.rows();
    const { write, bulk } = writesFor(dice, tables, rows);
    const isBulk = isLarge && Object.values(rows).flat().length < 250 && oneIn(3);
    const steps = [
      ...(oneIn(3) ? turnover() : []),
      ...(expires && oneIn(3) ? time() : []),
      isBulk ? bulk() : write(engine.isSynchronous ? aside : undefined),
    ];
    const reaction = () =>
      either(
        [engine.listenersWrite && 5, () => [write()]],
        [1, starts],
        [1, () => [{ stop: pick(['itself', ...running().slice(0, 3)]) }]],
        [2, () => [{}]],
      );
    yield { steps, ...(oneIn(5) && { reactions: times(1, 4, reaction).flat() }) };
    if (expires && (oneIn(4) || i === count - 1)) yield { steps: [{ sweep: true }] };
  }
}

/** Gives the fault, if there is one, and the steps up to it. */
async function attempt(run, steps) {
  const made = [];
  try {
    await run.open();
    for await (const step of steps) {
      made.push(step);
      await run.step(step);
    }
    return { made };
  } catch (fault) {
    return { made, fault };
  } finally {
    await run.close();
  }
}

/**
 * Throws at the first fault, with the fewest steps that still show it. Adds to `counts` how many changed `results` and `reports`
 * were heard, and how many rows and groups were `kept` in them.
 */
export async function play(engine, seed, size, counts) {
  const dice = diceOf(seed);
  const tables = randomTables(dice);
  const run = new Run(engine, tables, counts);
  let { made, fault } = await attempt(run, stepsOf(dice, run, size));
  if (fault === undefined) return;
  const kindOf = (error) => error?.kind ?? error?.message;
  const stillFails = async (steps) => {
    const again = await attempt(new Run(engine, tables, { ...counts }), steps);
    if (kindOf(again.fault) !== kindOf(fault)) return false;
    fault = again.fault;
    return true;
  };
  made = await shrink(made, stillFails, SHRINK_TIME);
  const lines = [...tables.map(showTable), ...made.map((step) => show(step, 12))];
  throw new Error(`Seed ${seed}, ${fault.kind ? fault.message : fault.stack}\n\n${lines.join('\n')}`);
}

/** Plays `count` seeds from `first` on, or only that of `ROWDEX_MODEL_SEED`, and returns the counts. */
export async function playSeeds(engine, first, count, size) {
  const counts = { results: 0, reports: 0, kept: 0 };
  const only = process.env.ROWDEX_MODEL_SEED;
  const seeds = only ? [Number(only)] : Array.from({ length: count }, (_, i) => first + i);
  for (const seed of seeds) await play(engine, seed, size, counts);
  return counts;
}
