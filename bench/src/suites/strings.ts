import { openDatabase } from '../generated/index.js';
import { figure, table } from '../harness/format.js';
import { addSample, collectGarbage, expectAnswer, timeEach } from '../harness/measure.js';
import type { Samples, Suite } from '../harness/suite.js';
import { asReceived, people } from '../people.js';

const ROWS = 200_000;
const CALLS = 20_000;
const LENGTHS = [12, 16, 24, 36, 100, 1000];

// No option turns the copy off, so it is timed by itself.
const { ownText } = (await import(
  new URL('schema/own-text.js', import.meta.resolve('@rowdex/runtime')).href
)) as { ownText(text: string): string };

async function measure(length: number): Promise<Samples> {
  const { people: all } = await openDatabase();
  all.insertMany(people(ROWS));
  all.rangeByPhone('', '');
  const samples: Samples = {};
  for (let round = 0; round < 7; round++) {
    const rows = asReceived(
      people(CALLS, ROWS, ROWS + 1).map((row) => ({ ...row, name: `${row.id}`.padEnd(length, row.name) })),
    );
    const kept: string[] = [];
    await collectGarbage();
    const copies = await timeEach(rows, ({ name }) => kept.push(ownText(name)));
    expectAnswer('a copy', kept[0], rows[0]?.name);
    await collectGarbage();
    const inserts = await timeEach(rows, (row) => all.insert(row).id);
    addSample(samples, 'copy', copies.nanosecondsEach);
    addSample(samples, 'insert', inserts.nanosecondsEach);
    all.deleteRangeById(ROWS + 1, ROWS + CALLS);
  }
  return samples;
}

export const suite: Suite = {
  title: 'Copying strings',
  contenders: LENGTHS.map(String),
  passes: 3,
  measure: (length) => measure(Number(length)),

  report: (medians) =>
    table([
      ['Characters', 'The copy, ns', 'The insert, ns', 'Share'],
      ...Object.entries(medians).map(([length, { copy = Number.NaN, insert = Number.NaN }]) => [
        figure(Number(length)),
        figure(copy),
        figure(insert),
        `${((100 * copy) / insert).toFixed(1)}%`,
      ]),
    ]),
};
