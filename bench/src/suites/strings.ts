import { openDatabase } from '../generated/index.js';
import { figure, table, times } from '../harness/format.js';
import { addSample, collectGarbage, expectAnswer, timeCalls, timed, timeEach } from '../harness/measure.js';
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

/** An iterator's rows always have their strings copied, and an array's do not while the heap is small. */
async function bulkLoads(): Promise<Samples> {
  const samples: Samples = {};
  for (let round = 0; round < 10; round++) {
    const form = round % 2 === 0 ? 'array' : 'iterator';
    await collectGarbage();
    const [{ people: all }, rows] = [await openDatabase(), people(ROWS)];
    await collectGarbage();
    const time = await timed(() => all.insertMany(form === 'array' ? rows : rows.values()));
    addSample(samples, form, (time * 1e6) / ROWS);
    await collectGarbage();
    const scans = await timeCalls(10, () => all.count({ name: { contains: '?' } }));
    addSample(samples, `${form} scan`, scans.nanosecondsEach / ROWS);
    expectAnswer('count', all.clear(), ROWS);
  }
  return samples;
}

export const suite: Suite = {
  title: 'Copying strings',
  contenders: [...LENGTHS.map(String), 'bulk'],
  passes: 3,
  measure: (part) => (part === 'bulk' ? bulkLoads() : measure(Number(part))),

  report: ({ bulk = {}, ...lengths }) => [
    ...table([
      ['Characters', 'The copy, ns', 'The insert, ns', 'Share'],
      ...Object.entries(lengths).map(([length, { copy = Number.NaN, insert = Number.NaN }]) => [
        figure(Number(length)),
        figure(copy),
        figure(insert),
        `${((100 * copy) / insert).toFixed(1)}%`,
      ]),
    ]),
    '',
    ...table([
      ['200,000 rows, ns a row', 'Without copies', 'With copies', 'Ratio'],
      ...Object.entries({ insertMany: '', 'a scan of one text field afterwards': ' scan' }).map(
        ([what, suffix]) => {
          const [without, copied] = [Number(bulk[`array${suffix}`]), Number(bulk[`iterator${suffix}`])];
          return [what, figure(without), figure(copied), times(copied / without)];
        },
      ),
    ]),
  ],
};
