import Sqlite from 'better-sqlite3';
import Loki from 'lokijs';
import { createCollection } from '../engines/lokijs.js';
import { createTable, wrap } from '../engines/sqlite.js';
import { openDatabase } from '../generated/index.js';
import { figure, ratios, table, times } from '../harness/format.js';
import { addSample, collectGarbage, expectAnswer, geometricMean, timeCalls } from '../harness/measure.js';
import type { Samples, Suite } from '../harness/suite.js';
import { categoryOf, type Person, people } from '../people.js';
import { people as spec } from '../tables/index.js';

const ROWS = 200_000;
const DEPTH = 150_000;
const QUERIES = [
  'two conditions',
  'top 20, indexed',
  'top 20, unindexed',
  'deep page',
  'group by',
  'scan',
] as const;
const PEERS = ['LokiJS', 'SQLite'];

/** Each returns a digest of its answer. `i` varies the question. */
type Answers = Partial<
  Record<(typeof QUERIES)[number] | 'findMany of one value' | 'its finder', (i: number) => number>
>;

const yearOf = (i: number): number => 1920 + (i % 100);
const categoryAt = (i: number): string => CATEGORIES[(i * 7919) % CATEGORIES.length] as string;
const CATEGORIES = Array.from({ length: ROWS / 20 }, (_, i) => categoryOf(i, ROWS));
const NAME_PART = 'zz';

function sum(rows: readonly { readonly id: number }[]): number {
  let total = 0;
  for (const row of rows) total += row.id;
  return total;
}

function digestOfGroups(groups: Iterable<readonly [year: number, count: number, sum: number]>): number {
  let total = 0;
  for (const [year, count, ids] of groups) total += year * count + (year % 7) * ids;
  return total;
}

function groupByYear(rows: readonly Person[]): number {
  const groups = new Map<number, [number, number, number]>();
  for (const { year, id } of rows) {
    const group = groups.get(year) ?? [year, 0, 0];
    if (group[1]++ === 0) groups.set(year, group);
    group[2] += id;
  }
  return digestOfGroups(groups.values());
}

const byPhone = (rows: Person[]): Person[] => rows.toSorted((a, b) => (a.phone < b.phone ? -1 : 1));

const CONTENDERS: Record<string, (rows: Person[]) => Answers | Promise<Answers>> = {
  async Rowdex(rows) {
    const { people: all } = await openDatabase();
    all.insertMany(rows);
    const after = all.page({ orderBy: { phone: 'asc' }, limit: DEPTH }).next;
    return {
      'two conditions': (i) =>
        sum(all.findMany({ where: { category: categoryAt(i), year: { gte: yearOf(i) } } })),
      'top 20, indexed': () => sum(all.findMany({ orderBy: { phone: 'desc' }, limit: 20 })),
      'top 20, unindexed': () => sum(all.findMany({ orderBy: { name: 'desc' }, limit: 20 })),
      'deep page': () => sum(all.page({ orderBy: { phone: 'asc' }, limit: 20, after }).rows),
      'group by': () =>
        digestOfGroups(
          all.aggregate({ groupBy: ['year'], sum: ['id'] }).map((g) => [g.group.year, g.count, g.sum.id]),
        ),
      scan: () => sum(all.findMany({ where: { name: { contains: NAME_PART } } })),
      'findMany of one value': (i) => sum(all.findMany({ where: { category: categoryAt(i) } })),
      'its finder': (i) => sum(all.findByCategory(categoryAt(i))),
    };
  },

  LokiJS(rows) {
    const all = createCollection<Person>(new Loki('people'), spec);
    const after = byPhone(rows)[DEPTH - 1]?.phone as string;
    all.insert(rows);
    return {
      'two conditions': (i) => sum(all.find({ category: categoryAt(i), year: { $gte: yearOf(i) } })),
      'top 20, indexed': () => sum(all.chain().simplesort('phone', { desc: true }).limit(20).data()),
      'top 20, unindexed': () =>
        sum(
          all
            .chain()
            .sort((a, b) => (a.name < b.name ? 1 : -1))
            .limit(20)
            .data(),
        ),
      'deep page': () =>
        sum(
          all
            .chain()
            .find({ phone: { $gt: after } })
            .limit(20)
            .data(),
        ),
      // It has no grouping of its own.
      'group by': () => groupByYear(all.data),
      scan: () => sum(all.find({ name: { $contains: NAME_PART } })),
    };
  },

  SQLite(rows) {
    const db = createTable(new Sqlite(':memory:'), spec);
    wrap(db, spec).insertMany(rows);
    db.exec('ANALYZE');
    const after = byPhone(rows)[DEPTH - 1]?.phone;
    const select = (clauses: string): ((...values: unknown[]) => number) => {
      const statement = db.prepare<unknown[], Person>(`SELECT * FROM people ${clauses}`);
      return (...values) => sum(statement.all(...values));
    };
    const [two, page] = [
      select('WHERE category = ? AND year >= ?'),
      select('WHERE phone > ? ORDER BY phone LIMIT 20'),
    ];
    const [indexed, unindexed] = [
      select('ORDER BY phone DESC LIMIT 20'),
      select('ORDER BY name DESC LIMIT 20'),
    ];
    const scan = select('WHERE instr(name, ?)');
    const groups = db
      .prepare<[], [number, number, number]>('SELECT year, count(*), sum(id) FROM people GROUP BY year')
      .raw();
    return {
      'two conditions': (i) => two(categoryAt(i), yearOf(i)),
      'top 20, indexed': () => indexed(),
      'top 20, unindexed': () => unindexed(),
      'deep page': () => page(after),
      'group by': () => digestOfGroups(groups.all()),
      scan: () => scan(NAME_PART),
    };
  },

  'Array.filter': (rows) => ({ scan: () => sum(rows.filter((row) => row.name.includes(NAME_PART))) }),
};

/** The right answers to question 0, from plain arrays. */
function expectedAnswers(rows: Person[]): Record<string, number> {
  const group = rows.filter(({ category }) => category === categoryAt(0));
  return {
    'two conditions': sum(group.filter(({ year }) => year >= yearOf(0))),
    'top 20, indexed': sum(byPhone(rows).slice(-20)),
    'top 20, unindexed': sum(rows.toSorted((a, b) => (a.name < b.name ? -1 : 1)).slice(-20)),
    'deep page': sum(byPhone(rows).slice(DEPTH, DEPTH + 20)),
    'group by': groupByYear(rows),
    scan: sum(rows.filter(({ name }) => name.includes(NAME_PART))),
    'findMany of one value': sum(group),
    'its finder': sum(group),
  };
}

export const suite: Suite = {
  title: 'Queries on 200,000 rows (µs a query)',
  contenders: Object.keys(CONTENDERS),
  passes: 3,

  async measure(contender) {
    const expected = expectedAnswers(people(ROWS));
    const answers = await (CONTENDERS[contender] as (typeof CONTENDERS)[string])(people(ROWS));
    const samples: Samples = {};
    for (const [name, ask] of Object.entries(answers)) expectAnswer(name, ask(0), expected[name]);
    await collectGarbage();
    // Round by round, so that shared code has seen every kind of query, as it has in a service.
    for (let round = 0; round < 4; round++) {
      for (const [name, ask] of Object.entries(answers)) {
        const { nanosecondsEach } = await timeCalls(50_000, ask);
        if (round > 0) addSample(samples, name, nanosecondsEach / 1000);
      }
    }
    return samples;
  },

  report(medians) {
    const of = (contender: string, name: string): number => medians[contender]?.[name] ?? Number.NaN;
    const lead = (name: string): number =>
      Math.min(...PEERS.map((peer) => of(peer, name))) / of('Rowdex', name);
    const contenders = Object.keys(medians);
    return [
      ...table([
        ['', ...contenders, 'Faster peer / Rowdex'],
        ...Object.keys(medians.Rowdex ?? {}).map((name) => [
          name,
          ...contenders.map((contender) => figure(of(contender, name))),
          times(lead(name)),
        ]),
      ]),
      '',
      ...ratios([
        ['Lead over the faster peer, geometric mean', geometricMean(QUERIES.map(lead))],
        ['Lead over the faster peer, least', Math.min(...QUERIES.map(lead))],
        ['Scan against Array.filter', of('Rowdex', 'scan') / of('Array.filter', 'scan')],
        [
          'findMany of one value against its finder',
          of('Rowdex', 'findMany of one value') / of('Rowdex', 'its finder'),
        ],
      ]),
    ];
  },
};
