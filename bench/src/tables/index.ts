// The tables of the benchmark. Their models are in ../models.
import { GROUP_SIZE, person, phoneOf, scramble } from '../people.js';
import { cities } from './cities.js';
import type { TableSpec } from './spec.js';

const groupOf = (n: number, size: number): number => n % Math.ceil(size / GROUP_SIZE);
const hex = (n: number, seed: number): string => scramble(n, seed).toString(16).padStart(8, '0');
const padded = (n: number, digits: number): string => String(n).padStart(digits, '0');

function uuid(n: number, seed: number): string {
  const [b, c] = [hex(n, seed + 1), hex(n, seed + 2)];
  return `${hex(n, seed)}-${b.slice(0, 4)}-4${b.slice(5)}-a${c.slice(1, 4)}-${c.slice(4)}${hex(n, seed + 3)}`;
}

export const people: TableSpec = {
  name: 'people',
  fields: { id: 'integer', name: 'text', year: 'integer', phone: 'text', category: 'text', email: 'text' },
  unique: 'phone',
  otherUnique: 'email',
  group: 'category',
  coarse: 'year',
  updated: 'phone',
  checked: 'id',
  row: person,
  patch: (phone) => ({ phone }),
};

export const sessions: TableSpec = {
  name: 'sessions',
  fields: { id: 'text', token: 'text', owner: 'text', region: 'text', hits: 'integer' },
  unique: 'token',
  group: 'owner',
  coarse: 'region',
  updated: 'token',
  checked: 'hits',
  row: (n, size) => ({
    id: uuid(n, 20),
    token: `tk_${hex(n, 30)}${hex(n, 31)}${hex(n, 32)}`,
    owner: uuid(groupOf(n, size), 40),
    region: `region-${scramble(n, 1) % 12}`,
    hits: n,
  }),
  patch: (token) => ({ token }),
};

const messages: TableSpec = {
  name: 'messages',
  fields: { id: 'bigint', sent: 'date', thread: 'integer', kind: 'integer', length: 'integer' },
  unique: 'sent',
  group: 'thread',
  coarse: 'kind',
  updated: 'sent',
  checked: 'length',
  row: (n, size) => ({
    id: String((BigInt(300_000_000_000 + 977 * n) << 22n) + BigInt(scramble(n, 5) % 4096)),
    sent: 1_700_000_000_000 + scramble(n, 6),
    thread: 1 + groupOf(n, size),
    kind: 1 + (scramble(n, 1) % 8),
    length: n,
  }),
  patch: (sent) => ({ sent }),
};

const readings: TableSpec = {
  name: 'readings',
  fields: { id: 'text', value: 'real', depth: 'real', station: 'integer', serial: 'integer' },
  unique: 'value',
  group: 'depth',
  coarse: 'station',
  updated: 'value',
  checked: 'serial',
  row: (n, size) => ({
    id: `r${scramble(n, 8).toString(36)}`,
    value: scramble(n, 9) / 7919 - 250_000.5,
    depth: 0.25 + groupOf(n, size) / 10,
    station: 1 + (scramble(n, 1) % 100),
    serial: n,
  }),
  patch: (value) => ({ value }),
};

const orders: TableSpec = {
  name: 'orders',
  fields: { id: 'integer', invoice: 'text', batch: 'integer', shop: 'integer', cents: 'integer' },
  unique: 'invoice',
  group: 'batch',
  coarse: 'shop',
  updated: 'invoice',
  checked: 'cents',
  arrivesInOrder: true,
  row: (n) => ({
    id: 1_000_000_000 + n,
    invoice: `INV-${padded(n, 9)}`,
    batch: Math.ceil(n / GROUP_SIZE),
    shop: 1 + (n % 100),
    cents: n,
  }),
  patch: (invoice) => ({ invoice }),
};

const blocks: TableSpec = {
  name: 'blocks',
  fields: { id: 'integer', address: 'integer', segment: 'integer', device: 'integer', used: 'integer' },
  unique: 'address',
  group: 'segment',
  coarse: 'device',
  updated: 'address',
  checked: 'used',
  row: (n, size) => ({
    id: n * 4096,
    address: n * 2 ** 32,
    segment: (1 + groupOf(n, size)) * 65_536,
    device: (1 + (scramble(n, 1) % 100)) * 2 ** 20,
    used: n,
  }),
  patch: (address) => ({ address }),
};

const BUCKET = 'https://files.example.com/tenants/0000000042/projects/main/objects';

const files: TableSpec = {
  name: 'files',
  fields: { id: 'text', link: 'text', folder: 'text', tier: 'integer', bytes: 'integer' },
  unique: 'link',
  group: 'folder',
  coarse: 'tier',
  updated: 'link',
  checked: 'bytes',
  row: (n, size) => ({
    id: `${BUCKET}/${padded(n, 9)}`,
    link: `${BUCKET}/shared/${hex(n, 12)}`,
    folder: `${BUCKET}/folders/${groupOf(n, size)}`,
    tier: 1 + (scramble(n, 1) % 4),
    bytes: n,
  }),
  patch: (link) => ({ link }),
};

const tasks: TableSpec = {
  name: 'tasks',
  fields: { id: 'integer', done: 'boolean', slug: 'text', project: 'integer' },
  unique: 'slug',
  group: 'project',
  coarse: 'done',
  updated: 'done',
  checked: 'id',
  row: (n, size) => ({
    id: n,
    done: scramble(n, 14) % 2 === 0,
    slug: `task-${scramble(n, 15).toString(36)}`,
    project: 1 + groupOf(n, size),
  }),
  patch: (done) => ({ done }),
};

const customers: TableSpec = {
  name: 'customers',
  fields: {
    id: 'integer',
    givenName: 'text',
    familyName: 'text',
    street: 'text',
    town: 'text',
    postcode: 'text',
    country: 'text',
    mobile: 'text',
    login: 'text',
    joined: 'date',
    verified: 'boolean',
    balance: 'real',
    orders: 'integer',
    rating: 'real',
  },
  unique: 'mobile',
  otherUnique: 'login',
  group: 'postcode',
  coarse: 'country',
  updated: 'mobile',
  checked: 'id',
  row: (n, size) => ({
    id: n,
    givenName: ['Zoë', 'Ada', 'Søren', 'Grace', 'Łucja', 'Ken', 'Radia'][n % 7] as string,
    familyName: `Mc${scramble(n, 16).toString(36)}`,
    street: `${scramble(n, 17) % 300} Station Road`,
    town: `Town ${scramble(n, 18) % 2000}`,
    postcode: `PC ${groupOf(n, size)}`,
    country: `C${scramble(n, 1) % 60}`,
    mobile: phoneOf(n),
    login: `customer${n}`,
    joined: 1_500_000_000_000 + 1000 * (scramble(n, 19) % 2 ** 28),
    verified: n % 3 > 0,
    balance: (scramble(n, 20) % 1_000_000) / 100,
    orders: scramble(n, 21) % 50,
    rating: (scramble(n, 22) % 50) / 10,
  }),
  patch: (mobile) => ({ mobile }),
};

/** By what each one tries. */
export const TABLES: Readonly<Record<string, TableSpec>> = {
  people,
  'UUID keys': sessions,
  'bigint and Date keys': messages,
  'fractional keys': readings,
  'sequential keys': orders,
  'strided keys': blocks,
  'long prefixes': files,
  'boolean index': tasks,
  '14 fields': customers,
  cities,
};
