// What filters and orders mean, in the plainest code, for the engine to be compared with.

const CASE_INSENSITIVE = ['email', 'tags'];

export const isMissing = (value) => value === null || value === undefined;

export function keyOf(field, value) {
  if (value instanceof Date) return value.getTime();
  return CASE_INSENSITIVE.includes(field) && typeof value === 'string' ? value.toLowerCase() : value;
}

export function compare(a, b) {
  if (isMissing(a) || isMissing(b)) return Number(isMissing(a)) - Number(isMissing(b));
  return a < b ? -1 : a > b ? 1 : 0;
}

export function like(text, pattern) {
  const source = pattern.replace(/\\(.)|(%)|(_)|(.)/gsu, (_, escaped, any, one, plain) =>
    any ? '.*' : one ? '.' : `\\u{${(escaped ?? plain).codePointAt(0).toString(16)}}`,
  );
  return new RegExp(`^${source}$`, 'su').test(text);
}

export function holds(field, stored, operator, operand, toKey = keyOf) {
  const key = (value) => toKey(field, value);
  const equals = (value) => (value === null ? isMissing(stored) : key(stored) === key(value));
  if (operator === 'eq') return equals(operand);
  if (operator === 'in') return operand.some(equals);
  if (isMissing(stored)) return false;
  const value = key(stored);
  return {
    ne: () => !equals(operand),
    notIn: () => !operand.some(equals),
    lt: () => value < key(operand),
    lte: () => value <= key(operand),
    gt: () => value > key(operand),
    gte: () => value >= key(operand),
    between: () => value >= key(operand[0]) && value <= key(operand[1]),
    startsWith: () => value.startsWith(key(operand)),
    endsWith: () => value.endsWith(key(operand)),
    contains: () => value.includes(key(operand)),
    like: () => like(value, key(operand)),
    ilike: () => like(value.toLowerCase(), operand.toLowerCase()),
    has: () => [...stored].map(key).includes(key(operand)),
  }[operator]();
}

export function matches(row, where) {
  return Object.entries(where).every(([name, condition]) => {
    if (name === 'AND') return condition.every((part) => matches(row, part));
    if (name === 'OR') return condition.some((part) => matches(row, part));
    if (name === 'NOT') return !matches(row, condition);
    const operators = condition?.constructor === Object ? condition : { eq: condition };
    return Object.entries(operators).every(([operator, operand]) =>
      holds(name, row[name], operator, operand),
    );
  });
}

export function comparator(orderBy = [], primaryKey = ['id']) {
  const terms = [...orderBy.flatMap(Object.entries), ...primaryKey.map((field) => [field, 'asc'])];
  return (a, b) => {
    for (const [field, given] of terms) {
      const { direction = given, nulls } = given;
      const [one, other] = [a, b].map((row) => keyOf(field, row[field]));
      if (nulls && isMissing(one) !== isMissing(other))
        return isMissing(one) === (nulls === 'first') ? -1 : 1;
      const order = compare(one, other);
      if (order !== 0) return direction === 'asc' ? order : -order;
    }
    return 0;
  };
}

export function findMany(
  rows,
  { where = {}, orderBy = [], offset = 0, limit = Number.POSITIVE_INFINITY },
  primaryKey = ['id'],
) {
  return rows
    .filter((row) => matches(row, where))
    .sort(comparator(orderBy, primaryKey))
    .slice(offset, offset + limit);
}
