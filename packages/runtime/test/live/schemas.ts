// Random schemas. A table is its description, with what the other generators need to know of its fields and relations.
import { defineTable, schemaOf } from '../support/dynamic-schema.js';
import { show } from './values.js';

/** Where the fake clock starts. A server's own clock never gets there. */
export const START = Date.UTC(2080, 0, 1);
export const TICK = 5;

const DECIMAL = { type: 'string', decimal: { scale: 2 } };
const TAGS = { type: { kind: 'array', of: 'string' }, values: ['x', 'y', 'z', 'X'] };
const keyKind = (kind, nth) => ({ ...kind, nth, values: [1, 2, 3, 4, 5, 6].map(nth) });

const KEYS = [
  ...Array(4).fill(keyKind({ type: 'number' }, (n) => n)),
  ...Array(2).fill(keyKind({ type: 'string' }, (n) => `k${n}`)),
  keyKind({ type: 'bigint' }, BigInt),
  keyKind({ type: 'date' }, (n) => new Date(n)),
  keyKind(DECIMAL, (n) => `${n}.50`),
];
const ZONE = { name: 'zone', type: 'string', values: ['n', 's'] };

/** They lie round the ends of periods, and round changes of the clocks in Oslo. */
const DATES = [
  '2023-12-31T23:30Z',
  '2024-01-01T00:00Z',
  '2024-03-30T23:00Z',
  '2024-03-31T01:00Z',
  '2024-03-31T22:30Z',
  '2024-10-27T00:30Z',
  '2024-10-27T01:30Z',
  '1969-12-31T23:59Z',
].map((text) => new Date(text));
const DOUBLES = [0.1, 0.1, 0.2, 0.3, 1, -1, 0, 1e16, -1e16, 1e308, 1e308, -1e308, 5e-324];

const RANK = { name: 'rank', type: 'number', values: [0, 1, 2, 3, 4] };
const FIELDS = [
  { name: 'real', type: 'number', values: [...DOUBLES, Number.NaN, 1 / 0, -1 / 0] },
  { name: 'price', ...DECIMAL, values: ['0.10', '0.99', '9.50', '10.00', '-9.50', '90071992547409931.01'] },
  { name: 'big', type: 'bigint', values: [0n, 1n, -1n, 7n, 2n ** 53n + 1n, 2n ** 62n] },
  { name: 'text', type: 'string', values: ['', 'a', 'ab', 'B', 'Z', 'ä', 'z'] },
  {
    name: 'word',
    type: 'string',
    caseInsensitive: true,
    values: ['a', 'A', 'ab', 'Ab', 'AB', 'é', 'É', 'e'],
  },
  { name: 'flag', type: 'boolean', values: [true, false] },
  { name: 'at', type: 'date', values: DATES },
  { name: 'tags', ...TAGS },
  {
    name: 'place',
    type: { kind: 'object', fields: { city: 'string' } },
    values: [{ city: 'p' }, { city: 'q' }],
  },
];
const COMPUTED = [
  { name: 'half', type: 'number', values: [0, 0.5, 1, 2], get: (row) => row.rank / 2 },
  {
    name: 'odd',
    type: 'boolean',
    optional: true,
    values: [true],
    get: (row) => row.rank % 2 > 0 || undefined,
  },
  { name: 'marks', ...TAGS, get: (row) => TAGS.values.slice(0, row.rank) },
];

export const canBeMissing = (field) => Boolean(field.optional || field.nullable);
export const isList = (field) => field.type.kind === 'array';
export const fieldOf = (table, name) => table.fields.find((field) => field.name === name);

const missing = (dice) => dice.pick([{ optional: true }, { nullable: true }]);

/** Adds a foreign key, and returns it. `place` is 'key' if it is to be a part of the primary key. */
function refer(dice, table, parent, place) {
  const name = `${parent.name}${table.foreignKeys.length + 1}`;
  const key = fieldOf(parent, 'code') && dice.oneIn(2) ? ['code'] : parent.key;
  const isRequired = place === 'key' || (place === 'required' && dice.oneIn(2));
  const absence = isRequired ? {} : missing(dice);
  const fields = key.map((part) => {
    if (part === 'zone' && table.key.includes('zone')) return part;
    const { type, decimal, values } = fieldOf(parent, part);
    const own = `${name}${part[0].toUpperCase()}${part.slice(1)}`;
    table.fields.push({ name: own, type, ...(decimal && { decimal }), values, ...absence });
    return own;
  });
  const onDelete = dice.pick([
    'cascade',
    'cascade',
    undefined,
    ...(isRequired ? [] : ['setNull', 'setNull']),
  ]);
  const isUnique = place !== 'key' && !table.kind && dice.oneIn(6);
  const foreignKey = { name, fields, parent, key, onDelete, isRequired, isUnique };
  table.foreignKeys.push(foreignKey);
  return foreignKey;
}

function addKey(dice, table, parents) {
  const own = (...fields) => {
    table.fields.push(...fields);
    return fields.map(({ name }) => name);
  };
  const id = { name: 'id', ...dice.pick(KEYS) };
  const borrowed = () => refer(dice, table, dice.pick(parents), 'key');
  const hasParents = parents.length > 0;
  table.key = dice.either(
    [6, () => own(id)],
    [2, () => own(ZONE, id)],
    [hasParents && 1, () => Object.assign(borrowed(), { isUnique: true }).fields],
    [
      hasParents && 3,
      () => {
        table.isJoin = true;
        return [...borrowed().fields, ...borrowed().fields];
      },
    ],
    [
      hasParents && 2,
      () => {
        table.kind = dice.pick(['bag', 'duplicateBag']);
        return own(id);
      },
    ],
  );
}

function addValues(dice, table) {
  const chosen = dice.some(FIELDS, 2, 6).map((field) => ({ ...field, ...(dice.oneIn(2) && missing(dice)) }));
  if (dice.oneIn(3)) for (const field of chosen) if (field.name === 'word') field.accentInsensitive = true;
  table.fields.push(RANK, ...chosen);
  table.computed = dice.oneIn(3) ? dice.some(COMPUTED, 1, 2) : [];
  for (const { name, caseInsensitive } of [RANK, ...chosen, ...table.computed])
    if (caseInsensitive || (name !== 'real' && name !== 'place' && dice.oneIn(3)))
      table.indexes.push({ fields: [name] });
  if (dice.oneIn(4)) table.indexes.push({ fields: ['rank', table.key[0]] });
  if (table.kind || table.isJoin) return;
  if (dice.oneIn(8)) table.fields.push({ name: 'version', type: 'number', version: true, values: [1, 2, 3] });
  if (dice.oneIn(3)) {
    table.fields.push({ name: 'code', ...dice.pick(KEYS), ...(dice.oneIn(2) && missing(dice)) });
    table.indexes.push({ fields: ['code'], unique: true });
  }
}

/** Nothing may restrict the deletes that expiry leads to. */
function letExpire(tables) {
  const mortal = new Set(tables.filter((table) => fieldOf(table, 'until')));
  for (const parent of mortal)
    for (const table of tables)
      for (const foreignKey of table.foreignKeys.filter((each) => each.parent === parent)) {
        foreignKey.onDelete ??= 'cascade';
        if (foreignKey.onDelete === 'cascade') mortal.add(table);
      }
}

const isOnField = ({ fields, key, parent }) => fields.length === 1 && key === parent.key;
const storedName = (foreignKey) => (isOnField(foreignKey) ? foreignKey.fields[0] : foreignKey.name);

function addRelations(table) {
  const from = table.name;
  for (const [i, foreignKey] of table.foreignKeys.entries()) {
    const { name, fields, parent, isUnique } = foreignKey;
    const field = storedName(foreignKey);
    const back = `${from}${i + 1}${isUnique ? 'One' : 'Many'}`;
    table.relations.push({ name, target: parent, stored: { field } });
    parent.relations.push({
      name: back,
      target: table,
      isToMany: !isUnique,
      stored: { from, field, ...(isUnique && { one: true }) },
    });
    if (fields.join() !== table.key.join()) table.indexes.push({ fields, ...(isUnique && { unique: true }) });
    const other = table.isJoin && table.foreignKeys[1 - i];
    if (other)
      parent.relations.push({
        name: `${from}${i + 1}Joined`,
        target: other.parent,
        isToMany: true,
        stored: { from, field, to: storedName(other) },
      });
  }
}

export function randomTables(dice) {
  const tables = [];
  const expires = dice.oneIn(3);
  const parents = () => tables.filter(({ kind, isJoin }) => !kind && !isJoin);
  for (const name of 'abcde'.slice(0, 2 + dice.below(4))) {
    const table = { name, key: [], fields: [], indexes: [], foreignKeys: [], relations: [] };
    addKey(dice, table, parents());
    addValues(dice, table);
    if (expires && dice.oneIn(2)) {
      const values = [1, 3, 6, 12].map((ticks) => new Date(START + ticks * TICK));
      table.fields.push({ name: 'until', type: 'date', optional: true, expires: true, values });
    }
    if (tables.length > 0 && table.foreignKeys.length === 0)
      refer(dice, table, dice.pick(parents()), 'required');
    tables.push(table);
  }
  // These may lead anywhere, even in circles, so they can be missing.
  for (const table of tables) if (dice.oneIn(2)) refer(dice, table, dice.pick(parents()), 'optional');
  letExpire(tables);
  for (const table of tables) addRelations(table);
  return tables;
}

function descriptionOf({ name, kind, key, fields, computed, indexes, foreignKeys }) {
  const target = ({ parent, onDelete }) => ({ table: parent.name, ...(onDelete && { onDelete }) });
  const described = ({ values: _values, nth: _nth, get: _get, ...field }) => {
    const foreignKey = foreignKeys.find((each) => storedName(each) === field.name);
    return { ...field, ...(foreignKey && { references: target(foreignKey) }), ...(field.version && VERSION) };
  };
  const references = foreignKeys
    .filter((each) => !isOnField(each))
    .map((each) => ({ name: each.name, fields: each.fields, key: each.key, ...target(each) }));
  return {
    name,
    ...(kind && { kind }),
    fields: fields.map(described),
    ...(computed.length > 0 && { computed: computed.map((field) => ({ ...described(field), digest: '1' })) }),
    primaryKey: { fields: key },
    indexes,
    ...(references.length > 0 && { references }),
  };
}

const VERSION = { defaulted: true, constraints: { integer: true, min: 0, max: Number.MAX_SAFE_INTEGER } };

/** What the generator would write for the tables. */
export function generated(tables) {
  const parents = [];
  for (const table of tables) {
    const getters = Object.fromEntries(table.computed.map(({ name, get }) => [name, get]));
    const defaults = fieldOf(table, 'version') && { version: { value: 1 } };
    const relations = Object.fromEntries(table.relations.map(({ name, stored }) => [name, stored]));
    parents.push({ ...defineTable(descriptionOf(table), { parents, getters, defaults }), relations });
  }
  return schemaOf(...parents);
}

export function showTable({ name, kind = 'table', key, fields, computed, indexes, foreignKeys, relations }) {
  const showField = ({ name, type, decimal, optional, nullable, accentInsensitive, get }) =>
    `${name}${optional ? '?' : ''}: ${get ?? (decimal ? 'decimal' : (type.kind ?? type))}` +
    `${nullable ? ' | null' : ''}${accentInsensitive ? ' without accents' : ''}`;
  return [
    `${kind} ${name} (${key}) { ${[...fields, ...computed].map(showField).join(', ')} }`,
    `indexes ${indexes.map(({ fields, unique }) => `${unique ? 'unique' : ''}(${fields})`).join(' ')}`,
    ...foreignKeys.map(
      ({ name, fields, parent, key, onDelete = 'restrict' }) =>
        `${name}: (${fields}) -> ${parent.name} (${key}) ${onDelete}`,
    ),
    ...relations.filter(({ stored }) => stored.from).map(({ name, stored }) => `${name}: ${show(stored)}`),
  ].join('\n  ');
}
