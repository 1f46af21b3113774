// What relations, paths and the rest of a query mean, in the plainest code, over a plain array for each table.
import { compare, holds, isMissing } from '../support/naive.js';

const joined = (table, own, other) => (db, row) => db[table].filter((each) => each[other] === row[own]);
const one = (table, field, missing?) => ({ table, missing, isOne: true, rows: joined(table, field, 'id') });
const many = (table, field) => ({ table, rows: joined(table, 'id', field) });
const through = (table, own, other) => ({
  table,
  rows: (db, row) =>
    db[table].filter(({ id }) => db.likes.some((like) => like[own] === row.id && like[other] === id)),
});

export const RELATIONS = {
  users: {
    mentor: one('users', 'mentor', null),
    pupils: many('users', 'mentor'),
    posts: many('posts', 'authorId'),
    comments: many('comments', 'authorId'),
    liked: through('posts', 'userId', 'postId'),
  },
  posts: {
    author: one('users', 'authorId'),
    comments: many('comments', 'postId'),
    fans: through('users', 'postId', 'userId'),
    views: many('views', 'postId'),
  },
  comments: { post: one('posts', 'postId'), author: one('users', 'authorId') },
  views: { post: one('posts', 'postId') },
};

const valueAt = (row, path) => path.split('.').reduce((value, step) => value?.[step], row);
const bare = (text) => text.normalize('NFD').replace(/\p{M}/gu, '').toLowerCase();

export function keyOf(field, value) {
  if (value instanceof Date) return value.getTime();
  if (typeof value !== 'string') return value;
  return field === 'name' ? bare(value) : field === 'tags' ? value.toLowerCase() : value;
}

export function matches(db, table, row, where = {}) {
  return Object.entries(where).every(([name, condition]) => {
    if (name === 'AND') return condition.every((part) => matches(db, table, row, part));
    if (name === 'OR') return condition.some((part) => matches(db, table, row, part));
    if (name === 'NOT') return !matches(db, table, row, condition);
    const operators = condition?.constructor === Object ? condition : { eq: condition };
    return Object.entries(operators).every(([operator, operand]) => {
      if (operator === '_count') {
        const { length } = RELATIONS[table][name].rows(db, row);
        const comparisons = Object.entries(typeof operand === 'number' ? { eq: operand } : operand);
        return comparisons.every(([how, other]) => holds(name, length, how, other, keyOf));
      }
      if (!['is', 'isNot', 'some', 'every', 'none'].includes(operator))
        return valueHolds(name, valueAt(row, name), operator, operand);
      const relation = RELATIONS[table][name];
      const rows = relation.rows(db, row);
      const test = (each) => matches(db, relation.table, each, operand);
      if (operand === null) return (rows.length === 0) === (operator === 'is');
      return operator === 'every'
        ? rows.every(test)
        : rows.some(test) === (operator === 'is' || operator === 'some');
    });
  });
}

function valueHolds(name, value, operator, operand) {
  if (Array.isArray(operand) && operator === 'eq')
    return value?.map((item) => keyOf(name, item)).join() === operand.join();
  if (!['hasSome', 'hasEvery', 'isEmpty'].includes(operator))
    return holds(name, value, operator, operand, keyOf);
  if (isMissing(value)) return false;
  if (operator === 'isEmpty') return (value.length === 0) === operand;
  return operand[operator === 'hasSome' ? 'some' : 'every']((item) => holds(name, value, 'has', item, keyOf));
}

/** The sign of one entry of `orderBy`. */
function signOf(db, table, a, b, entry) {
  const [[name, how]] = Object.entries(entry);
  const relation = typeof how === 'object' && RELATIONS[table][name];
  if (relation?.isOne)
    return signOf(db, relation.table, ...[a, b].map((row) => row && relation.rows(db, row)[0]), how);
  const [x, y] = [a, b].map((row) => row && (relation ? relation.rows(db, row).length : valueAt(row, name)));
  const sign =
    how.locale && !isMissing(x) && !isMissing(y)
      ? x.localeCompare(y, how.locale) || compare(x, y)
      : compare(keyOf(name, x), keyOf(name, y));
  return (how._count ?? how.direction ?? how) === 'asc' ? sign : -sign;
}

/** `rows` must be in primary key order. */
export function findMany(db, table, query, rows = db[table]) {
  const {
    where,
    orderBy = [],
    distinct,
    offset = 0,
    limit = Number.POSITIVE_INFINITY,
    select,
    omit = [],
    include = {},
  } = query;
  const kindOf = (row) => String(distinct.map((name) => keyOf(name, valueAt(row, name)) ?? 'missing'));
  return rows
    .filter((row) => matches(db, table, row, where))
    .sort((a, b) => orderBy.map((entry) => signOf(db, table, a, b, entry)).find(Boolean) ?? 0)
    .filter((row, i, all) => !distinct || all.findIndex((other) => kindOf(other) === kindOf(row)) === i)
    .slice(offset, offset + limit)
    .map((row) => {
      const related = (name, asked) => {
        const relation = RELATIONS[table][name];
        return findMany(db, relation.table, asked === true ? {} : asked, relation.rows(db, row));
      };
      const { _count, ...relations } = include;
      const entries = Object.entries(row).filter(
        ([name]) => (select?.includes(name) ?? true) && !omit.includes(name),
      );
      for (const [name, asked] of Object.entries(relations)) {
        const { isOne, missing } = RELATIONS[table][name];
        entries.push([name, isOne ? (related(name, asked)[0] ?? missing) : related(name, asked)]);
      }
      const counts = Object.entries(_count ?? {}).map(([name, asked]) => [name, related(name, asked).length]);
      return Object.fromEntries(
        counts.length > 0 ? [...entries, ['_count', Object.fromEntries(counts)]] : entries,
      );
    });
}
