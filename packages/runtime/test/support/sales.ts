// A shop with every kind of link and value that a report can meet, and seeded rows and reports for it.
import { defineTable, schemaOf, things } from './dynamic-schema.js';
import { randomIntegers } from './helpers.js';

const listOf = (of, kind = 'array') => ({ kind, of });
const caseless = { caseInsensitive: true };
const indexes = (...lists) => lists.map((fields) => ({ fields: [fields].flat() }));
const computed = (fields) =>
  Object.entries(fields).map(([name, field]) => ({ name, ...field, digest: name }));

export const GETTERS = {
  regions: { title: ({ country, number }) => `${country}-${number % 2}` },
  clients: { initials: ({ name }) => [...name.slice(0, 2)] },
  sales: {
    isLarge: ({ price }) => Number(price) > 5,
    due: ({ at }) => new Date(at.getTime() + 36 * 3_600_000),
  },
};

const regions = defineTable(
  {
    name: 'regions',
    fields: [
      { name: 'country', type: 'string' },
      { name: 'number', type: 'number' },
      { name: 'name', type: 'string', nullable: true, ...caseless },
      { name: 'rate', type: 'string', decimal: { scale: 3 } },
      { name: 'zones', type: listOf('number', 'set') },
    ],
    computed: computed({ title: { type: 'string' } }),
    primaryKey: { fields: ['country', 'number'] },
    indexes: indexes('name'),
  },
  { getters: GETTERS.regions },
);
const clients = things(
  {
    country: 'string',
    regionNumber: { type: 'number', nullable: true },
    referrerId: { type: 'number', optional: true, references: { table: 'clients', onDelete: 'setNull' } },
    name: { type: 'string', ...caseless, accentInsensitive: true },
    tags: { type: listOf('string'), ...caseless },
    joined: { type: 'date', optional: true },
    card: { type: { kind: 'object', fields: { points: 'number', issued: 'date' } }, optional: true },
  },
  {
    name: 'clients',
    computed: computed({ initials: { type: listOf('string') } }),
    indexes: indexes('name', 'tags', 'referrerId', ['country', 'regionNumber']),
    references: [
      {
        name: 'region',
        fields: ['country', 'regionNumber'],
        table: 'regions',
        key: ['country', 'number'],
        onDelete: 'setNull',
      },
    ],
    parents: [regions],
    getters: GETTERS.clients,
  },
);
const offers = things(
  {
    id: 'string',
    level: { kind: 'enum', values: ['silver', 'gold'] },
    budget: 'bigint',
    until: { type: 'date', optional: true, expires: true },
  },
  { name: 'offers', indexes: indexes('until') },
);
const sales = things(
  {
    clientId: { type: 'number', references: { table: 'clients', onDelete: 'cascade' } },
    offerId: { type: 'string', nullable: true, references: { table: 'offers', onDelete: 'setNull' } },
    at: 'date',
    price: { type: 'string', decimal: { scale: 2, precision: 4 } },
    weight: { type: 'number', nullable: true },
    labels: listOf('string'),
  },
  {
    name: 'sales',
    computed: computed({ isLarge: { type: 'boolean' }, due: { type: 'date' } }),
    indexes: indexes('clientId', 'offerId', 'at'),
    parents: [clients, offers],
    getters: GETTERS.sales,
  },
);
const visits = defineTable(
  {
    name: 'visits',
    kind: 'duplicateBag',
    fields: [
      { name: 'saleId', type: 'number', references: { table: 'sales', onDelete: 'cascade' } },
      { name: 'seconds', type: 'number' },
    ],
    primaryKey: { fields: ['saleId'] },
    indexes: [],
  },
  { parents: [sales] },
);
const receipts = things(
  { saleId: { type: 'number', optional: true, references: { table: 'sales' } }, isPaid: 'boolean' },
  { name: 'receipts', indexes: [{ fields: ['saleId'], unique: true }], parents: [sales] },
);

const hasSales = (field) => ({ sales: { from: 'sales', field } });
export const schema = schemaOf(
  regions,
  {
    ...clients,
    relations: { region: { field: 'region' }, referrer: { field: 'referrerId' }, ...hasSales('clientId') },
  },
  { ...offers, relations: hasSales('offerId') },
  {
    ...sales,
    relations: {
      client: { field: 'clientId' },
      offer: { field: 'offerId' },
      receipt: { from: 'receipts', field: 'saleId', one: true },
      visits: { from: 'visits', field: 'saleId' },
    },
  },
  { ...visits, relations: { sale: { field: 'saleId' } } },
  receipts,
);

/** For each relation to one: its table, which of that table's rows a row refers to, and whether the link can be `null`. */
export const LINKS = {
  regions: {},
  offers: {},
  receipts: {},
  clients: {
    region: ['regions', (row, to) => to.country === row.country && to.number === row.regionNumber, true],
    referrer: ['clients', (row, to) => to.id === row.referrerId],
  },
  sales: {
    client: ['clients', (row, to) => to.id === row.clientId],
    offer: ['offers', (row, to) => to.id === row.offerId, true],
    receipt: ['receipts', (row, to) => to.saleId === row.id],
  },
  visits: { sale: ['sales', (row, to) => to.id === row.saleId] },
};

/** What reports name, with words for what each is. */
export const KINDS = {
  regions: {
    country: 'text',
    name: 'caseless nullable',
    rate: 'decimal thousandths',
    zones: 'list',
    title: 'text',
  },
  clients: {
    id: 'number',
    name: 'caseless',
    tags: 'caseless list',
    initials: 'list',
    joined: 'date',
    'card.points': 'number',
    'card.issued': 'date',
  },
  offers: { id: 'text', level: 'text', budget: 'bigint' },
  sales: {
    clientId: 'number',
    at: 'date',
    due: 'date',
    price: 'decimal',
    weight: 'number nullable',
    isLarge: 'boolean',
    labels: 'list',
  },
  visits: { seconds: 'number' },
  receipts: { id: 'number', isPaid: 'boolean' },
};

export const UNITS = ['year', 'quarter', 'month', 'week', 'day', 'hour'];
const ZONES = [undefined, 'Europe/Oslo', 'America/New_York', 'Asia/Kathmandu'];
/** A new year, and the days on which Oslo's clocks change. */
const TIMES = ['2023-12-31T23:00Z', '2024-03-31T01:00Z', '2024-10-27T01:00Z'].map(Date.parse);

export function randomSales(seed) {
  const random = randomIntegers(seed);
  const pick = (list) => list[random(list.length)];
  const times = (count, make) => Array.from({ length: count }, (_, i) => make(i));
  const some = (most, make) => times(random(most + 1), make);
  const date = () => new Date(pick(TIMES) + (random(13) - 6) * pick([1, 1_800_000, 43_200_000]));

  /** Parents first, and each table in primary key order. The offer `o0` is to expire. */
  const contents = () => ({
    regions: times(6, (i) => ({
      country: i < 3 ? 'no' : 'se',
      number: i % 3,
      name: pick([null, 'North', 'north', 'South', 'east']),
      rate: `0.${100 + random(3)}`,
      zones: new Set(some(2, () => random(3))),
    })),
    clients: times(12, (id) => ({
      id,
      country: pick(['no', 'se']),
      regionNumber: pick([null, 0, 1, 2]),
      referrerId: pick([undefined, random(id + 1), random(id + 1)]),
      name: pick(['José', 'jose', 'Zoë', 'ZOE', 'ada']),
      tags: some(3, () => pick(['a', 'A', 'b', 'C'])),
      joined: pick([undefined, date(), date()]),
      card: random(3) ? { points: random(5) / 4, issued: date() } : undefined,
    })),
    offers: times(4, (i) => ({
      id: `o${i}`,
      level: pick(['silver', 'gold']),
      budget: BigInt(random(3)) * 10n ** 20n + 1n,
    })),
    sales: times(80, (id) => ({
      id,
      clientId: random(11),
      offerId: pick([null, `o${random(4)}`]),
      at: date(),
      price: pick(['-1.25', '0.10', '4.00', '99.99']),
      weight: pick([null, -2, 0.5, 3]),
      labels: some(2, () => pick(['x', 'X', 'y'])),
    })),
    visits: times(30, (i) => ({ saleId: 2 * (i >> 1), seconds: random(3) })),
    receipts: times(40, (id) => ({ id, saleId: pick([undefined, 78 - 2 * id]), isPaid: random(2) === 0 })),
  });

  function path(table, suits, depth = 4) {
    const link = depth > 0 && random(3) > 0 && pick(Object.entries(LINKS[table]));
    const rest = link && path(link[1][0], suits, depth - 1);
    if (rest) return `${link[0]}.${rest}`;
    return pick(Object.keys(KINDS[table]).filter((name) => suits.test(KINDS[table][name])));
  }

  /** `groupsOf` gives a report's groups, whose figures are then the bounds of its `having`. */
  function report(table, groupsOf) {
    const paths = (most, suits) => [...new Set(some(most, () => path(table, suits)).filter(Boolean))];
    const [scalar, numeric] = [/^(?!.*list)/, /number|decimal|bigint/];
    const periods = paths(1, /date/);
    const plain = [...paths(2, scalar), ...(random(2) ? paths(1, /list/) : [])];
    const period = (field) => ({ field, by: pick(UNITS), timeZone: pick(ZONES) });
    const groupBy = [...periods.map(period), ...plain.filter((name) => !periods.includes(name))];
    const measures = {
      sum: paths(2, numeric),
      avg: paths(1, numeric),
      min: paths(2, scalar),
      max: paths(1, scalar),
      countDistinct: paths(2, scalar),
    };
    const query = { groupBy: random(2) ? groupBy : groupBy.reverse(), ...measures };
    const figures = Object.entries(measures).flatMap(([part, names]) => names.map((name) => [part, name]));
    const about = ([part, name], value) => ({ [part]: name === undefined ? value : { [name]: value } });
    const groups = groupsOf(query);
    const having = () => {
      if (random(4) === 0)
        return pick([() => ({ NOT: having() }), () => ({ [pick(['OR', 'AND'])]: some(2, having) })])();
      const [part, name] = pick([['count'], ...figures]);
      const seen = () => (name === undefined ? pick(groups)?.count : pick(groups)?.[part][name]);
      const [value, other] = [seen(), seen()];
      if (value === undefined) return name === undefined ? {} : about([part, name], null);
      const operator = pick(['eq', 'ne', 'lt', 'lte', 'gt', 'gte']);
      const pair = { [pick(['in', 'notIn', 'between'])]: [value, other ?? value] };
      return about([part, name], pick([value, { [operator]: value }, { [operator]: value }, pair]));
    };
    const terms = [['count'], ...figures, ...groupBy.map((entry) => ['group', entry.field ?? entry])];
    return {
      ...query,
      having: random(2) ? having() : undefined,
      orderBy: some(2, () => about(pick(terms), pick(['asc', 'desc']))),
      offset: pick([0, 0, 0, 1]),
      limit: pick([undefined, undefined, 3]),
    };
  }

  return { pick, contents, report };
}
