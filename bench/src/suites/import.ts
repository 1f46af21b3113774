import { appendFileSync, createReadStream, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { importTable } from '@rowdex/transfer';
import { parse } from 'csv-parse';
import { type Database, openDatabase } from '../generated/index.js';
import { figure, ratios, table } from '../harness/format.js';
import { expectAnswer, liveBytes, timed } from '../harness/measure.js';
import type { Suite } from '../harness/suite.js';
import { type Person, person } from '../people.js';

const ROWS = 1_000_000;

function writeCsv(file: string): void {
  writeFileSync(file, 'id,name,year,phone,category,email\n');
  for (let start = 0; start < ROWS; start += 1000) {
    // A step that shares no factor with the count visits every id, out of order.
    const rows = Array.from({ length: 1000 }, (_, i) => person(1 + (((start + i) * 7919) % ROWS), ROWS));
    appendFileSync(file, rows.map((row) => `${Object.values(row).join()}\n`).join(''));
  }
}

const CONTENDERS: Record<string, (db: Database, file: string) => Promise<unknown>> = {
  importTable: (db, file) => importTable(db, 'people', file),

  async 'csv-parse and insertMany'(db, file) {
    const rows: Person[] = [];
    const parser = parse({ from_line: 2 }).on('data', ([id, name, year, phone, category, email]) => {
      rows.push({ id: Number(id), name, year: Number(year), phone, category, email });
    });
    await pipeline(createReadStream(file), parser);
    db.people.insertMany(rows);
  },
};

export const suite: Suite = {
  title: 'Importing a CSV file of 1,000,000 rows',
  contenders: Object.keys(CONTENDERS),
  passes: 3,

  async measure(contender, folder) {
    const file = join(folder, 'people.csv');
    writeCsv(file);
    const db = await openDatabase();
    const emptyHeap = await liveBytes();
    const emptyResident = process.memoryUsage.rss();
    const milliseconds = await timed(() => CONTENDERS[contender]?.(db, file));
    const peak = process.resourceUsage().maxRSS * 1024 - emptyResident;
    const own = (await liveBytes()) - emptyHeap;
    expectAnswer('count', db.people.count(), ROWS);
    expectAnswer('a row', JSON.stringify(db.people.get(77)), JSON.stringify(person(77, ROWS)));
    return { ms: [milliseconds], 'peak memory, MB': [peak / 1e6], 'the table, MB': [own / 1e6] };
  },

  report(medians) {
    const names = ['ms', 'peak memory, MB', 'the table, MB'];
    const [ours, theirs] = Object.keys(CONTENDERS).map((contender) => medians[contender] ?? {});
    return [
      ...table([
        ['', ...names],
        ...Object.entries(medians).map(([contender, values]) => [
          contender,
          ...names.map((name) => figure(values[name])),
        ]),
      ]),
      '',
      ...ratios([
        ['Time against parsing and insertMany', Number(ours?.ms) / Number(theirs?.ms)],
        [
          'Peak memory against the table',
          Number(ours?.['peak memory, MB']) / Number(ours?.['the table, MB']),
        ],
      ]),
    ];
  },
};
