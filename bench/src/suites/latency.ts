// Single calls, each timed. The table grows from nothing by single inserts, so every resize is among them.
import type { Row } from '../engines/engine.js';
import { figure, table } from '../harness/format.js';
import { collectGarbage, expectAnswer, timed } from '../harness/measure.js';
import type { Samples, Suite } from '../harness/suite.js';
import { shuffled } from '../people.js';
import { people } from '../tables/index.js';
import type { Call, Calls } from '../workload/calls.js';
import { pairs, questionsFor } from '../workload/questions.js';
import { Subject } from '../workload/subject.js';

const SIZE = 200_000;
const CALLS = ['get', 'unique look-up', 'group', '100-row range', 'insert', 'update', 'delete'];
/** LokiJS and TinyBase take minutes over 200,000 single writes. */
const ENGINES = ['Rowdex', 'Maps', 'BlinkDB', 'SQLite'];

async function singleCalls(engine: string, size: number): Promise<Samples> {
  const samples: Samples = {};
  const subject = await Subject.of(engine, people, size);
  const measure = async (
    name: string,
    call: keyof Calls,
    given: readonly unknown[],
    expected: number,
  ): Promise<void> => {
    const run = subject.calls[call] as Call<unknown>;
    const microseconds = new Float64Array(given.length);
    let sum = 0;
    await collectGarbage();
    for (let i = 0; i < given.length; i++) {
      const start = performance.now();
      const answer = run(given[i]);
      sum += typeof answer === 'number' ? answer : await answer;
      microseconds[i] = (performance.now() - start) * 1000;
    }
    expectAnswer(name, sum, expected);
    microseconds.sort();
    samples[`${name} 99.9`] = [microseconds[Math.floor(given.length * 0.999)] as number];
    samples[`${name} worst`] = [microseconds.at(-1) as number];
  };

  subject.use(await subject.module.create(people));
  const [first] = subject.rows([1]);
  await subject.engine.insertMany([first as Row]);
  await subject.probe(first as Row);
  await measure('insert', 'insert', subject.rows(subject.arrivals(size - 1, 2)), size - 1);
  for (const [name, questions] of Object.entries(questionsFor(subject))) {
    if (questions.call === 'range' && subject.engine.range === undefined) continue;
    await measure(
      name,
      questions.call,
      questions.arguments(),
      questions.answers.reduce((sum, each) => sum + each),
    );
  }
  const ids = shuffled(size, 13).map((i) => i + 1);
  await measure(
    'update',
    'update',
    pairs(
      ids,
      subject.values(
        'phone',
        ids.map((id) => subject.changed(id)),
      ),
    ),
    size,
  );
  await measure('delete', 'remove', ids, size);
  return samples;
}

async function firstOrder(size: number, path: string): Promise<Samples> {
  const { create } = await import('../engines/rowdex.js');
  const subject = await Subject.of('Rowdex', people, size);
  subject.use(await create(people, path));
  await subject.engine.insertMany(subject.rows(subject.arrivals(size)));
  await subject.close();
  const samples: Samples = {};
  for (const [suffix, sortOnOpen] of [
    ['', false],
    [' with sortOnOpen', true],
  ] as const) {
    await collectGarbage();
    samples[`open${suffix}`] = [await timed(async () => subject.use(await create(people, path, sortOnOpen)))];
    const { phone } = subject.plain(1);
    samples[`the first range${suffix}`] = [
      await timed(() => expectAnswer('range', subject.calls.range([phone, phone]), 1)),
    ];
    await subject.close();
  }
  return samples;
}

export const suite: Suite = {
  title: 'The slowest calls',
  contenders: [...ENGINES, 'order'],
  passes: 3,

  async measure(contender, folder) {
    const run = (size: number): Promise<Samples> =>
      contender === 'order' ? firstOrder(size, `${folder}/${size}`) : singleCalls(contender, size);
    await run(10_000);
    return run(SIZE);
  },

  report(medians) {
    const cell = (engine: string, name: string): string => {
      const [high, worst] = [medians[engine]?.[`${name} 99.9`], medians[engine]?.[`${name} worst`]];
      return high === undefined ? '-' : `${figure(high)} / ${figure(worst)}`;
    };
    return [
      ...table([
        ['µs: 99.9th percentile / worst', ...ENGINES],
        ...CALLS.map((name) => [name, ...ENGINES.map((engine) => cell(engine, name))]),
      ]),
      '',
      ...table([
        ['200,000 rows', 'ms'],
        ...Object.entries(medians.order ?? {}).map(([name, ms]) => [name, figure(ms)]),
      ]),
    ];
  },
};
