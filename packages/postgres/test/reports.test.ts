// Reports through relations and by periods, on every way to open.
import { inspect } from 'node:util';
import { followDatabase, openAsyncDatabase, openDatabase, scoped } from '@rowdex/runtime';
import pg from 'pg';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { schemaOf, things } from '../../runtime/test/support/dynamic-schema.js';
import { randomIntegers, temporaryFolder } from '../../runtime/test/support/helpers.js';
import { naiveReport } from '../../runtime/test/support/naive-report.js';
import { randomSales, schema, UNITS } from '../../runtime/test/support/sales.js';
import { TABLES, tracker as trackerRows } from '../../runtime/test/tracker/calls.js';
import { schema as tracker } from '../../runtime/test/tracker/generated/index.js';
import { outcome, usePostgres } from './support.js';

const postgres = usePostgres();
const RUNS = Number(process.env.ROWDEX_MODEL_RUNS ?? 1);

function closing(db) {
  onTestFinished(() => db.close());
  return db;
}

/** Returns the rows that a report sees, which are without the offer that has expired. */
async function fill(db, rows) {
  for (const [table, each] of Object.entries(rows)) await db[table].insertMany(each);
  await db.offers.update('o0', { until: new Date(1) });
  return { ...rows, offers: rows.offers.slice(1) };
}

const filled = (open) => async (rows) => {
  const db = closing(await open());
  return [db, await fill(db, rows)];
};
const folder = (open) => async (rows) => {
  const path = temporaryFolder();
  const writer = await openDatabase(schema, { path });
  const seen = await fill(writer, rows);
  await writer.close();
  return [closing(await open(schema, { path })), seen];
};
const WAYS = {
  memory: filled(() => openDatabase(schema)),
  'memory, with promises': filled(() => openAsyncDatabase(schema)),
  'a folder': folder(openDatabase),
  'a follower': folder(followDatabase),
  PostgreSQL: filled(() => postgres.connect({}, schema)),
  async 'a replica'(rows) {
    const namespace = postgres.namespace();
    const seen = await fill(await postgres.connect({ namespace }, schema), rows);
    return [await postgres.replica({ namespace }, schema), seen];
  },
};

const clientOf = (db, { clientId }) => db.clients.find(({ id }) => id === clientId);
const isEven = ({ id, saleId }) => (id ?? saleId / 2) % 2 === 0;
const hasNumber = ({ number }) => number > 0;
/** For each table, filters with the same in plain code. */
const FILTERS = {
  sales: [
    [{ weight: { gt: 0 } }, ({ weight }) => weight > 0],
    [{ clientId: 3 }, ({ clientId }) => clientId === 3],
    [{ id: -1 }, () => false],
    [{ client: { is: { country: 'no' } } }, (row, db) => clientOf(db, row)?.country === 'no'],
    [{ visits: { _count: 0 } }, ({ id }, db) => !db.visits.some(({ saleId }) => saleId === id)],
    [isEven, isEven],
    [{ labels: { eq: ['x'] } }, ({ labels }) => labels.join() === 'x'],
    [{ client: { is: { tags: { eq: [] } } } }, (row, db) => clientOf(db, row)?.tags.length === 0],
  ],
  clients: [
    [{ referrer: { is: null } }, (row, db) => !db.clients.some(({ id }) => id === row.referrerId)],
    [isEven, isEven],
  ],
  visits: [[isEven, isEven]],
  regions: [[hasNumber, hasNumber]],
};

async function expectNaiveReports(db, rows, { pick, report }, count) {
  for (let i = 0; i < count; i++) {
    const table = pick(['sales', 'sales', 'sales', 'clients', 'visits', 'regions']);
    const [where, holds] = pick([pick(FILTERS[table]), [undefined, () => true]]);
    const matching = rows[table].filter((row) => holds(row, rows));
    const naive = (query) => naiveReport(rows, table, query, matching);
    const query = { where, ...report(table, naive) };
    const about = `${table} ${inspect(query, { depth: null })}`;
    expect(await outcome(() => db[table].aggregate(query)), about).toStrictEqual(naive(query));
  }
}

describe.each(Object.entries(WAYS))('%s', (way, open) => {
  const count = /^(memory|PostgreSQL)$/.test(way) ? 150 : 30;
  const seeds = Array.from({ length: RUNS }, (_, i) => 100 * i + way.length);

  test.each(seeds)('every form of report gives what a naive scan gives: seed %i', async (seed) => {
    const random = randomSales(seed);
    const [db, rows] = await open(random.contents());
    await expectNaiveReports(db, rows, random, count);
  });

  test.each(seeds)('a path to a row that a scope hides has no value: seed %i', async (seed) => {
    const random = randomSales(seed + 1);
    const [db, rows] = await open(random.contents());
    const inner = scoped(db, {
      regions: { where: { number: { lt: 2 } } },
      clients: { where: { id: { gt: 1 } } },
      offers: { where: { sales: { some: { id: { lt: 6 } } } } },
    });
    const shown = {
      ...rows,
      regions: rows.regions.filter(({ number }) => number < 2),
      clients: rows.clients.filter(({ id }) => id > 1),
      offers: rows.offers.filter(({ id }) => rows.sales.slice(0, 6).some(({ offerId }) => offerId === id)),
      sales: rows.sales.filter(({ id }) => id !== 4),
    };
    await expectNaiveReports(
      scoped(inner, { sales: { where: { id: { ne: 4 } } } }),
      shown,
      random,
      count / 2,
    );
  });
});

test('a report is one statement on PostgreSQL', async () => {
  const [db] = await WAYS.PostgreSQL(randomSales(1).contents());
  const query = vi.spyOn(pg.Client.prototype, 'query');
  onTestFinished(() => query.mockRestore());
  const groups = await db.sales.aggregate({
    where: { client: { is: { sales: { _count: { gt: 1 } } } } },
    groupBy: ['client.region.name', 'client.tags', { field: 'due', by: 'month', timeZone: 'Europe/Oslo' }],
    sum: ['price'],
    max: ['offer.level'],
    countDistinct: ['client.referrer.name'],
    having: { sum: { price: { gt: '1' } } },
    orderBy: { sum: { price: 'desc' } },
    limit: 2,
  });
  expect(groups).toHaveLength(2);
  const sent = query.mock.calls.map(([statement]) => statement.text ?? statement);
  // The sweep of expired rows has its own time.
  expect(sent.filter((text) => text.includes('"clients"'))).toEqual([expect.stringContaining('HAVING')]);
});

test('a computed field at the end of a path follows what SQL has written', async () => {
  const { namespace, sql } = postgres.place();
  const db = await postgres.connect({ namespace }, schema);
  const { visits } = await fill(db, randomSales(1).contents());
  await sql('UPDATE sales SET price = 6');
  expect(await db.visits.aggregate({ groupBy: ['sale.isLarge'] })).toMatchObject([
    { group: { 'sale.isLarge': true }, count: visits.length },
  ]);
});

/** Times at which a zone's clocks changed. */
const CHANGES = {
  UTC: [
    '1970-01-01T00:00Z',
    '0001-01-01T00:00Z',
    '-000500-03-01T00:00Z',
    '1582-10-10T00:00Z',
    '+020000-01-01T00:00Z',
  ],
  'Europe/Oslo': ['2024-03-31T01:00Z', '2024-10-27T01:00Z', '2400-03-26T01:00Z'],
  // From the sun's time, whose offset has seconds.
  'America/New_York': ['2024-11-03T06:00Z', '1883-11-18T17:00Z', '1500-01-01T05:00Z', '-000044-03-15T05:00Z'],
  'Africa/Monrovia': ['1972-01-07T00:44:30Z'],
  // No midnight, and an hour before midnight that comes twice.
  'America/Sao_Paulo': ['2017-10-15T03:00Z', '2018-02-18T02:00Z'],
  // A month and a quarter without a first midnight.
  'America/Asuncion': ['2017-10-01T04:00Z'],
  // Two midnights, on the first of a month.
  'America/Havana': ['2020-11-01T05:00Z', '2020-03-08T05:00Z'],
  // Back from a minute past midnight into the day before.
  'America/St_Johns': ['2006-10-29T02:31Z', '2006-04-02T03:31Z'],
  // By half an hour, a quarter, two hours, and a whole day each way.
  'Australia/Lord_Howe': ['2024-04-06T15:00Z', '2024-10-05T15:30Z'],
  'Asia/Kathmandu': ['1985-12-31T18:30Z'],
  'Antarctica/Troll': ['2024-03-31T01:00Z', '2024-10-27T01:00Z'],
  'Pacific/Apia': ['2011-12-30T10:00Z', '1892-07-04T11:26:56Z'],
  'Etc/GMT+12': ['2024-01-01T12:00Z'],
};

test.each(Object.entries(CHANGES))('periods in %s are those of date_trunc', async (timeZone, changes) => {
  const [table, place, random] = [things({ at: 'date' }), postgres.place(), randomIntegers(timeZone.length)];
  const engines = [closing(await openDatabase(schemaOf(table))), await place.connect(table)];
  const near = (time) => [
    ...Array.from({ length: 25 }, (_, i) => [0, -1].map((less) => time + (i - 12) * 900_000 + less)).flat(),
    ...Array.from({ length: 90 }, (_, i) => time + (random(2001) - 1000) * [1e5 + 1, 1e6, 4e7][i % 3]),
  ];
  const rows = changes.flatMap((text) => near(Date.parse(text))).map((at, id) => ({ id, at: new Date(at) }));
  for (const db of engines) await db.things.insertMany(rows);
  for (const by of UNITS) {
    const expected = await place.sql(
      `SELECT (1000 * extract(epoch FROM date_trunc('${by}', at, '${timeZone}')))::float8 AS start,
        count(*)::integer, sum(id)::integer FROM things GROUP BY 1 ORDER BY 1`,
    );
    for (const db of engines) {
      const groups = await db.things.aggregate({ groupBy: [{ field: 'at', by, timeZone }], sum: ['id'] });
      const found = groups.map(({ group, count, sum }) => ({ start: +group.at, count, sum: sum.id }));
      expect(found, by).toEqual(expected);
    }
  }
});

const month = (more) => ({ groupBy: [{ field: 'at', by: 'month', ...more }] });
const circle = { count: 1 };
circle.NOT = circle;

describe.each([
  ['memory', async (tables) => closing(await openDatabase(tables))],
  ['PostgreSQL', (tables) => postgres.connect({}, tables)],
])('%s', (_, connect) => {
  test('values without an order are in the group without a value, and count for nothing', async () => {
    const parents = things({ at: 'date', size: 'number' }, { name: 'parents' });
    const children = things(
      { parentId: { type: 'number', references: { table: 'parents' } } },
      { indexes: [{ fields: ['parentId'] }], parents: [parents] },
    );
    const db = await connect(
      schemaOf(parents, { ...children, relations: { parent: { field: 'parentId' } } }),
    );
    const values = [
      [Number.NaN, Number.NaN],
      [5, 0],
      [6, -0],
      [3_600_000, Number.POSITIVE_INFINITY],
    ];
    await db.parents.insertMany(values.map(([time, size], id) => ({ id, at: new Date(time), size })));
    await db.things.insertMany(values.map((_, id) => ({ id, parentId: id })));
    const size = ['parent.size'];
    const figures = async (more) => {
      const groupBy = [{ field: 'parent.at', by: 'hour' }];
      const groups = await db.things.aggregate({ groupBy, sum: size, countDistinct: size, ...more });
      return groups.map(({ group, sum, countDistinct }) =>
        [group, sum, countDistinct].flatMap(Object.values),
      );
    };
    const all = [
      [new Date(0), 0, 1],
      [new Date(3_600_000), Number.POSITIVE_INFINITY, 1],
      [undefined, Number.NaN, 0],
    ];
    expect(await figures()).toEqual(all);
    expect(await figures({ having: { sum: { 'parent.size': { gt: 0 } } } })).toEqual([all[1]]);
    expect(await figures({ avg: size, having: { avg: { 'parent.size': { ne: 0 } } } })).toEqual(all.slice(1));
    expect(await figures({ max: size, having: { max: { 'parent.size': null } } })).toEqual([all[2]]);
    expect(await figures({ orderBy: { sum: { 'parent.size': 'desc' } } })).toEqual(all.toReversed());
  });

  test('a filter function picks the rows of a compound key, and having takes every operator', async () => {
    const [db, { contents }] = [await connect(tracker), trackerRows(1)];
    const rows = contents();
    for (const name of TABLES) await db[name].insertMany(rows[name]);
    const report = { groupBy: ['label.name'], max: ['issue.title'], sum: ['issue.cost'] };
    const all = await db.labellings.aggregate({ ...report, where: { tenant: 'b' } });
    expect(await db.labellings.aggregate({ ...report, where: (row) => row.tenant === 'b' })).toEqual(all);
    for (const [test, holds] of [
      [{ startsWith: 'title' }, (title) => title.startsWith('title')],
      [{ ilike: 'TITLE 9%' }, (title) => title.startsWith('title 9')],
      [{ endsWith: '0' }, (title) => title.endsWith('0')],
      [{ contains: '\0' }, () => false],
    ]) {
      const having = { max: { 'issue.title': test }, sum: { 'issue.cost': { gt: '0.001' } } };
      expect(await db.labellings.aggregate({ ...report, where: { tenant: 'b' }, having })).toEqual(
        all.filter(({ max, sum }) => holds(max['issue.title']) && sum['issue.cost'] !== '0.00'),
      );
    }
  });

  test('a path follows a unique key that has an optional part', async () => {
    const { projects, issues } = await connect(tracker);
    await projects.insertMany(
      [undefined, undefined, 'x', 'y'].map((code, id) => ({ tenant: 'a', id, code, budget: `${id}` })),
    );
    await issues.insertMany(
      ['y', null, 'x', 'y'].map((projectCode, id) => ({
        id,
        tenant: 'a',
        projectId: 0,
        projectCode,
        title: `${id}`,
      })),
    );
    const groups = await issues.aggregate({ groupBy: ['milestone.code'], sum: ['milestone.budget'] });
    expect(groups.map(({ group, sum }) => [group['milestone.code'], sum['milestone.budget']])).toEqual([
      ['x', '2.00'],
      ['y', '6.00'],
      [null, '0.00'],
    ]);
  });

  test('a report that is wrong is refused with its cause', async () => {
    const { sales } = await connect(schema);
    for (const [query, message, code = 'INVALID_QUERY'] of [
      [{ groupBy: ['visits.seconds'] }, 'sales.visits has many rows'],
      [{ sum: ['client.sales.price'] }, 'clients.sales has many rows'],
      [{ groupBy: ['client'] }, "name one of its fields, as in 'client.id'"],
      [{ groupBy: ['client.'] }, 'clients has no field ""'],
      [{ groupBy: ['client.nmae'] }, 'clients has no field "nmae"'],
      [{ groupBy: ['cleint.name'] }, 'Its relations are client, offer, receipt, visits'],
      [{ groupBy: ['client.card'] }, 'which has no order'],
      [{ groupBy: [null] }, 'groupBy takes the names of fields, not null'],
      [{ groupBy: 'at' }, 'groupBy must be an array'],
      [{ groupBy: ['labels', 'client.tags'] }, 'client.tags is a second array or Set'],
      [{ sum: ['client.name'] }, 'clients.name is string, which cannot be added up'],
      [{ sum: ['client.region.zones'] }, 'cannot be added up'],
      [{ min: ['client.tags'] }, 'clients.tags is string[], which has no order'],
      [{ min: month().groupBy }, 'min takes the names of fields, not an object'],
      [{ countDistinct: ['labels'] }, 'countDistinct takes single values'],
      [{ countDistinct: ['client.card'] }, 'countDistinct takes single values'],
      [month({ field: 'client.name' }), 'clients.name is string, but only a date has periods'],
      [month({ field: undefined }), 'its field is undefined'],
      [month({ by: 'minute' }), 'week, day, hour, not "minute"'],
      [month({ by: undefined }), 'week, day, hour, not undefined'],
      [month({ timezone: 'UTC' }), '"timezone" is not one of'],
      ...['Europe/Olso', 'CET', '+01:00', 'SystemV/EST5EDT', 'systemv/pst8pdt', '', null, 1, "a/b'; --"].map(
        (timeZone) => [month({ timeZone }), 'or the name of a place'],
      ),
      [{ groupBy: ['at', ...month().groupBy] }, 'sales.at is in groupBy twice'],
      [{ having: { sum: { price: { gt: '1' } } } }, 'can filter the groups only if it is in sum'],
      [{ having: { price: { gt: '1' } } }, 'A condition on a field goes under "where"'],
      [{ having: () => true }, 'having takes an object'],
      [{ having: { OR: {} } }, 'OR takes an array'],
      [{ having: { sum: 1 } }, 'sum in having takes an object'],
      [{ having: { count: { gt: '1' } } }, 'is searched by number'],
      [{ having: { count: undefined } }, 'is undefined in the filter'],
      [{ having: { count: { over: 1 } } }, 'unknown operator "over"'],
      [{ sum: ['price'], having: { sum: { price: { gt: 'much' } } } }, 'sales.sum.price'],
      [{ orderBy: { countDistinct: { clientId: 'asc' } } }, 'only if it is in countDistinct'],
      [{ sum: ['price'], orderBy: { price: 'asc' } }, "write { sum: { 'price': 'desc' } }"],
      [{ sum: ['price'], orderBy: { sum: 'asc' } }, 'sum in orderBy names a field'],
      [{ having: { price: '1' } }, 'one on a figure is written as in { sum:'],
      [{ where: { 'client.name': 'Ada' } }, 'as in the filter { client: { is: { ... } } }'],
      [{ where: { 'visits.seconds': 1 } }, 'as in the filter { visits: { some: { ... } } }'],
      [{ where: { _count: { visits: 1 } } }, 'as in { visits: { _count: ... } }'],
      [{ having: circle }, 'contains itself', 'LIMIT_EXCEEDED'],
      [{ groupBy: [`client.${'referrer.'.repeat(99)}id`] }, '8 relations deep', 'LIMIT_EXCEEDED'],
    ]) {
      const error = await (async () => sales.aggregate(query))().catch((thrown) => thrown);
      expect(error).toMatchObject({ code, message: expect.stringContaining(message) });
    }
  });
});
