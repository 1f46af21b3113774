import { join } from 'node:path';
import { setImmediate as nextTurn } from 'node:timers/promises';
import Sqlite from 'better-sqlite3';
import { createTable, wrap } from '../engines/sqlite.js';
import { type Database, type DatabaseOptions, openDatabase } from '../generated/index.js';
import { figure, partsReport } from '../harness/format.js';
import { collectGarbage, expectAnswer, liveBytes, timeCalls, timed } from '../harness/measure.js';
import { measureInNewProcess } from '../harness/new-process.js';
import type { Samples, Suite } from '../harness/suite.js';
import { people, phoneOf, scramble } from '../people.js';
import { people as spec } from '../tables/index.js';

const ROWS = 1_000_000;
/** A service writes a little in each turn of the event loop. */
const WRITES_A_TURN = 100;

async function filled(rows: number, options: DatabaseOptions): Promise<Database> {
  const db = await openDatabase(options);
  db.people.insertMany(people(rows));
  db.people.rangeByPhone('', '');
  await db.save();
  await collectGarbage();
  return db;
}

/** Gives random rows new phones. */
function updater(rows: number, update: (id: number, phone: string) => unknown): () => number {
  let done = 0;
  return () => {
    update(1 + (scramble(++done, 5) % rows), phoneOf(rows + done));
    return 1;
  };
}

function updaterOf({ people: table }: Database): () => number {
  return updater(table.count(), (id, phone) => table.update(id, { phone }));
}

async function smallSaves(folder: string): Promise<Samples> {
  const tables = [
    {
      name: 'save 100 of 10,000 rows, ms',
      db: await filled(10_000, { path: join(folder, 'small'), autosave: false }),
    },
    {
      name: 'save 100 of 1,000,000 rows, ms',
      db: await filled(ROWS, { path: join(folder, 'large'), autosave: false }),
    },
  ].map((entry) => ({ ...entry, update: updaterOf(entry.db), times: [] as number[] }));
  for (let round = 0; round < 100; round++) {
    for (const { db, update, times } of tables) {
      for (let i = 0; i < 100; i++) update();
      times.push(await timed(() => db.save()));
    }
  }
  for (const { db } of tables) await db.close();
  return Object.fromEntries(tables.map(({ name, times }) => [name, times]));
}

/** Enough updates for the log to outgrow its bound and be compacted. */
async function steadyWrites(path: string | undefined, size = ROWS): Promise<Samples> {
  const db = await filled(size, { path });
  const update = updaterOf(db);
  let longestTurn = 0;
  let compactions = 0;
  const total = await timed(async () => {
    for (let done = 0, bytes = 0, last = performance.now(); done < 1.5 * ROWS; done += WRITES_A_TURN) {
      for (let i = 0; i < WRITES_A_TURN; i++) update();
      await nextTurn();
      longestTurn = Math.max(longestTurn, performance.now() - last);
      last = performance.now();
      if (db.info().bytesOnDisk < bytes) compactions++;
      bytes = db.info().bytesOnDisk;
    }
    await db.save();
  });
  expectAnswer('a compaction during the run', compactions > 0, path !== undefined);
  const rows = db.people.all();
  await db.close();
  if (size !== ROWS) return { [`longest turn, autosave, ${figure(size)} rows, ms`]: [longestTurn] };
  await collectGarbage();
  const mode = path === undefined ? 'memory only' : 'autosave';
  return {
    [`update, ${mode}, ns`]: [(total * 1e6) / (1.5 * ROWS)],
    [`longest turn, ${mode}, ms`]: [longestTurn],
    ...(path !== undefined && {
      'JSON.stringify of the rows, ms': [await timed(() => JSON.stringify(rows))],
    }),
  };
}

async function durableWrites(folder: string): Promise<Samples> {
  const ours = await filled(ROWS, { path: join(folder, 'rowdex'), autosave: 'always' });
  const file = new Sqlite(join(folder, 'sqlite'));
  file.pragma('journal_mode = WAL');
  file.pragma('synchronous = FULL');
  const sqlite = wrap(createTable(file, spec), spec);
  sqlite.insertMany(people(ROWS));
  const contenders = [
    { name: "update, 'always', ns", update: updaterOf(ours), times: [] as number[] },
    {
      name: 'update, SQLite (WAL, FULL), ns',
      update: updater(ROWS, sqlite.update),
      times: [] as number[],
    },
  ];
  // Both wait for the same disk, so they alternate within one process.
  for (let round = 0; round < 9; round++) {
    for (const { update, times } of contenders) times.push((await timeCalls(2000, update)).nanosecondsEach);
  }
  await ours.close();
  file.close();
  return Object.fromEntries(contenders.map(({ name, times }) => [name, times]));
}

/** Resident memory, less that of the process before it had a table. */
async function peakMemory(folder: string): Promise<Samples> {
  const path = join(folder, 'db');
  measureInNewProcess(import.meta.url, 'fill', path);
  const emptyHeap = await liveBytes();
  const emptyResident = process.memoryUsage.rss();
  const db = await openDatabase({ path });
  const loading = process.resourceUsage().maxRSS * 1024;
  expectAnswer('count', db.people.count(), ROWS);
  const own = (await liveBytes()) - emptyHeap;
  let saving = 0;
  const watch = setInterval(() => {
    saving = Math.max(saving, process.memoryUsage.rss());
  }, 1);
  await db.compact();
  clearInterval(watch);
  await db.close();
  return {
    'the table, MB': [own / 1e6],
    'peak while loading, MB': [(loading - emptyResident) / 1e6],
    'peak while saving, MB': [(saving - emptyResident) / 1e6],
  };
}

const PARTS: Record<string, (folder: string) => Promise<Samples>> = {
  'small saves': smallSaves,
  'memory only': () => steadyWrites(undefined),
  autosave: steadyWrites,
  'autosave of fewer rows': (folder) => steadyWrites(folder, 200_000),
  'durable writes': durableWrites,
  'peak memory': peakMemory,
};

export const suite: Suite = {
  title: 'Storage at 1,000,000 rows',
  contenders: Object.keys(PARTS),
  passes: 3,

  async measure(part, folder) {
    if (part !== 'fill') return (PARTS[part] as (typeof PARTS)[string])(folder);
    await (await filled(ROWS, { path: folder })).close();
    return {};
  },

  report: (medians) =>
    partsReport(medians, [
      [
        'Saving 100 rows: large table against small',
        'save 100 of 1,000,000 rows, ms',
        'save 100 of 10,000 rows, ms',
      ],
      ['Longest turn against JSON.stringify', 'longest turn, autosave, ms', 'JSON.stringify of the rows, ms'],
      ['Write rate with autosave against memory only', 'update, memory only, ns', 'update, autosave, ns'],
      ["Write rate with 'always' against SQLite", 'update, SQLite (WAL, FULL), ns', "update, 'always', ns"],
      ['Peak memory while loading against the table', 'peak while loading, MB', 'the table, MB'],
      ['Peak memory while saving against the table', 'peak while saving, MB', 'the table, MB'],
    ]),
};
