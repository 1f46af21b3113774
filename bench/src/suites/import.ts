import { execFileSync } from 'node:child_process';
import { appendFileSync, createReadStream, mkdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { fileURLToPath } from 'node:url';
import { importTable } from '@rowdex/transfer';
import { parse } from 'csv-parse';
import { type Database, openDatabase } from '../generated/index.js';
import { figure, ratios, table } from '../harness/format.js';
import { expectAnswer, liveBytes, timed } from '../harness/measure.js';
import type { Samples, Suite } from '../harness/suite.js';
import { type Person, person } from '../people.js';

const ROWS = 1_000_000;

const COMMANDS = ['commands, 1,000,000 rows', 'commands, 250,000 rows'];

function writeCsv(file: string, count = ROWS): void {
  writeFileSync(file, 'id,name,year,phone,category,email\n');
  for (let start = 0; start < count; start += 1000) {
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

/** `rowdex init --from`, and then `rowdex import` with the model that it has written. */
async function timeCommands(cwd: string, count: number): Promise<Samples> {
  const packages = fileURLToPath(new URL('../../../packages', import.meta.url));
  mkdirSync(join(cwd, 'node_modules/@rowdex'), { recursive: true });
  symlinkSync(join(packages, 'runtime'), join(cwd, 'node_modules/@rowdex/runtime'), 'junction');
  writeFileSync(join(cwd, 'package.json'), '{ "type": "module" }');
  writeCsv(join(cwd, 'people.csv'), count);
  const rowdex = (...args: string[]): string =>
    execFileSync(process.execPath, [join(packages, 'cli/bin/rowdex.js'), ...args], {
      cwd,
      encoding: 'utf8',
      stdio: 'pipe',
    });
  const samples = {
    'init --from, ms': [await timed(() => rowdex('init', '--from', 'people.csv'))],
    'import, ms': [await timed(() => rowdex('import', 'again', 'people', 'people.csv'))],
  };
  for (const path of ['data', 'again'])
    expectAnswer(path, Number(rowdex('query', path, 'people', '--count')), count);
  return samples;
}

export const suite: Suite = {
  title: 'Importing a CSV file of 1,000,000 rows',
  contenders: [...Object.keys(CONTENDERS), ...COMMANDS],
  passes: 3,

  async measure(contender, folder) {
    if (COMMANDS.includes(contender)) return timeCommands(folder, Number(contender.replace(/\D/g, '')));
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
    const [ours, theirs] = Object.keys(CONTENDERS).map((contender) => medians[contender] ?? {});
    const commands = medians[COMMANDS[0] as string];
    const tableOf = (contenders: readonly string[], names: readonly string[]): string[] => [
      ...table([
        ['', ...names],
        ...contenders.map((contender) => [
          contender,
          ...names.map((name) => figure(medians[contender]?.[name])),
        ]),
      ]),
      '',
    ];
    return [
      ...tableOf(Object.keys(CONTENDERS), ['ms', 'peak memory, MB', 'the table, MB']),
      ...tableOf(COMMANDS, ['init --from, ms', 'import, ms']),
      ...ratios([
        ['Time against parsing and insertMany', Number(ours?.ms) / Number(theirs?.ms)],
        [
          'Peak memory against the table',
          Number(ours?.['peak memory, MB']) / Number(ours?.['the table, MB']),
        ],
        [
          'init --from against import',
          Number(commands?.['init --from, ms']) / Number(commands?.['import, ms']),
        ],
      ]),
    ];
  },
};
