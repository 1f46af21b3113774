import { figure, table, times } from '../harness/format.js';
import type { Suite } from '../harness/suite.js';
import { BYSTANDERS, besideBystanders } from '../live/bystanders.js';
import { keepLive } from '../live/keep-live.js';
import { type Engine, QUESTIONS, type Question } from '../live/questions.js';
import { rowdex } from '../live/rowdex.js';

const [CUSTOMERS, ROUNDS] = [1000, 5];
/** The questions that TanStack DB keeps faster when they are rewritten. */
const TUNED = ['top50', 'sum'];

async function engineOf(side: string): Promise<Engine> {
  if (side === 'Rowdex' || side === 'larger') return rowdex;
  return (await import('../live/tanstack.js')).tanstack(side === 'tuned');
}

export const suite: Suite = {
  title: 'Live queries',
  contenders: [
    ...Object.keys(QUESTIONS).flatMap((question) =>
      ['Rowdex', 'TanStack', ...(TUNED.includes(question) ? ['tuned'] : []), 'larger'].map(
        (side) => `${question}/${side}`,
      ),
    ),
    'bystanders',
  ],
  passes: 3,

  async measure(contender) {
    if (contender === 'bystanders') return besideBystanders();
    const [question, side] = contender.split('/') as [Question, string];
    return keepLive(await engineOf(side), question, side === 'larger' ? 10 * CUSTOMERS : CUSTOMERS, ROUNDS);
  },

  report(medians) {
    const { bystanders = {} } = medians;
    const compared = (heading: string, what: string): string[] =>
      table([
        [
          heading,
          'Rowdex',
          'TanStack DB',
          'TanStack DB / Rowdex',
          'Tuned',
          'Tuned / Rowdex',
          'Rowdex, ten times the rows',
          'Growth',
        ],
        ...Object.entries(QUESTIONS).map(([question, title]) => {
          const of = (side: string): number => Number(medians[`${question}/${side}`]?.[what]);
          const against = (side: string): string[] => [figure(of(side)), times(of(side) / of('Rowdex'))];
          return [
            title,
            figure(of('Rowdex')),
            ...against('TanStack'),
            ...against('tuned'),
            ...against('larger'),
          ];
        }),
      ]);
    return [
      ...compared('One update, µs', 'update'),
      '',
      ...compared('The first result, ms', 'first'),
      '',
      ...table([
        ['An update that concerns none of 10,000 queries', 'µs', 'Against plain ones'],
        ...Object.keys(BYSTANDERS).map((kind) => [
          kind,
          figure(bystanders[kind]),
          times(Number(bystanders[kind]) / Number(bystanders.plain)),
        ]),
      ]),
    ];
  },
};
