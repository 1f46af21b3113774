// Random queries, reports and scopes.
import { canBeMissing, isList } from './schemas.js';

const FUNCTIONS = [(row) => row.rank % 2 === 0, (row) => row.rank > 0];
const PERIODS = ['year', 'quarter', 'month', 'week', 'day', 'hour'];
const ZONES = ['Europe/Oslo', 'America/New_York', 'Asia/Kolkata'];
const CITY = { name: 'place.city', type: 'string', optional: true, values: ['p', 'q'] };

const allOf = (table) => [...table.fields, ...table.computed];
const namesOf = (fields) => fields.map(({ name }) => name);
const leavesOf = (table) => allOf(table).map((field) => (field.name === 'place' ? CITY : field));
const scalarsOf = (table) => leavesOf(table).filter((field) => !isList(field));
const isText = ({ type, decimal }) => type === 'string' && !decimal;
const isNumeric = ({ type, decimal }) => type === 'number' || type === 'bigint' || decimal;
const toMany = (table) => table.relations.filter(({ isToMany }) => isToMany);
const toOne = (table) => table.relations.filter(({ isToMany }) => !isToMany);

/**
 * `dice` decides a query's shape, and `keys` the values that it compares with. With `isLarge`, nested lists have limits, since
 * their sizes multiply.
 */
export function queriesFor(dice, keys, isLarge) {
  const { pick, oneIn, either, some, times, below } = dice;
  const valueFor = (field) => keys.pick(field.values.filter((value) => !Number.isNaN(value)));
  const sometimes = (count, name, make) => oneIn(count) && { [name]: make() };

  function comparison(value) {
    return either(
      [2, value],
      [5, () => ({ [pick(['lt', 'lte', 'gt', 'gte', 'ne'])]: value() })],
      [2, () => ({ [pick(['in', 'in', 'notIn'])]: times(0, 3, value) })],
      [1, () => ({ between: [value(), value()] })],
      [1, () => ({ gte: value(), lt: value() })],
    );
  }

  function condition(field, isScope) {
    const value = () => valueFor(field);
    const absence = [canBeMissing(field) && 2, () => pick([null, { ne: null }])];
    if (isList(field))
      return either(
        absence,
        [4, () => ({ has: value() })],
        [2, () => ({ [pick(['hasSome', 'hasEvery'])]: times(0, 2, value) })],
        [1, () => ({ isEmpty: oneIn(2) })],
        [!isScope, () => times(0, 1, value)],
      );
    return either(
      absence,
      [canBeMissing(field), () => ({ in: [value(), null] })],
      [8, () => comparison(value)],
      [isText(field), () => ({ [pick(['startsWith', 'endsWith', 'contains'])]: value() })],
      [isText(field), () => ({ [pick(['like', 'ilike'])]: `${value()}%` })],
    );
  }

  /** An equality that few rows meet: of the primary key, of a foreign key, or of any field. */
  function selective(table) {
    const names = pick([
      table.key,
      ...table.foreignKeys.map(({ fields }) => fields),
      [pick(scalarsOf(table)).name],
    ]);
    const fields = scalarsOf(table).filter(({ name }) => names.includes(name));
    return Object.fromEntries(fields.map((field) => [field.name, valueFor(field)]));
  }

  function relationFilter({ target, isToMany }, depth, isScope) {
    const inner = () => (oneIn(8) ? {} : filter(target, depth - 1, isScope));
    if (!isToMany) return { [pick(['is', 'is', 'isNot'])]: oneIn(6) ? null : inner() };
    return either(
      [6, () => ({ [pick(['some', 'some', 'every', 'none'])]: inner() })],
      [2, () => ({ _count: comparison(() => keys.pick([0, 1, 1, 2, 2, 3, 110])) })],
      [1, () => ({ some: inner(), none: inner() })],
    );
  }

  function filter(table, depth, isScope = false) {
    const inner = () => filter(table, depth - 1, isScope);
    const [field, relation] = [pick(leavesOf(table)), pick(table.relations)];
    const isDeep = depth > 0;
    return either(
      [3, () => selective(table)],
      [4, () => ({ [field.name]: condition(field, isScope) })],
      [isDeep && relation && 7, () => ({ [relation.name]: relationFilter(relation, depth, isScope) })],
      [isDeep && 1, () => ({ ...inner(), ...(oneIn(2) ? selective(table) : inner()) })],
      [isDeep && 1, () => ({ AND: times(1, 2, inner) })],
      [isDeep && 2, () => ({ OR: times(oneIn(9) ? 0 : 2, 3, inner) })],
      [isDeep && 2, () => ({ NOT: inner() })],
    );
  }

  const where = (table) => (oneIn(15) ? pick(FUNCTIONS) : filter(table, 1 + below(3)));

  function sense(field?) {
    const direction = pick(['asc', 'desc']);
    const more = {
      ...sometimes(4, 'nulls', () => pick(['first', 'last'])),
      ...(field && isText(field) && sometimes(3, 'locale', () => pick(['de', 'sv']))),
    };
    return Object.keys(more).length > 0 ? { direction, ...more } : direction;
  }

  function orderTerm(table, depth) {
    const [field, one, many] = [pick(scalarsOf(table)), pick(toOne(table)), pick(toMany(table))];
    return either(
      [5, () => ({ [field.name]: sense(field) })],
      [depth > 0 && one && 2, () => ({ [one.name]: orderTerm(one.target, depth - 1) })],
      [many && 2, () => ({ [many.name]: { _count: sense() } })],
    );
  }

  /** Mostly with the primary key, by which a row is told again. */
  function shape(table, depth, isNested) {
    const fields = () => namesOf(some(allOf(table), 1, 3));
    return {
      ...either(
        [10, () => ({})],
        [3, () => ({ select: [...new Set([...table.key, ...fields()])] })],
        [1, () => ({ select: fields() })],
        [2, () => ({ omit: namesOf(some(table.fields, 1, 2)) })],
      ),
      ...(depth > 0 && oneIn(isNested ? 2 : 1) && { include: include(table, depth, isNested) }),
    };
  }

  const window = () => ({
    ...sometimes(2, 'limit', () => pick([0, 1, 1, 2, 2, 3, 3, 5, 8, 120])),
    ...sometimes(5, 'offset', () => pick([1, 1, 2, 3, 105])),
  });
  const order = (table) => !oneIn(3) && { orderBy: times(1, 2, () => orderTerm(table, 2)) };

  function include(table, depth, isNested) {
    const branch = ({ target, isToMany }) => {
      const bound = isToMany && isLarge && isNested && { limit: 1 + below(3) };
      if (!bound && oneIn(4)) return true;
      const list = isToMany && { ...sometimes(3, 'where', () => filter(target, below(3))), ...order(target) };
      return { ...list, ...(isToMany && window()), ...bound, ...shape(target, depth - 1, true) };
    };
    const count = ({ target }) => oneIn(2) || { where: filter(target, below(2)) };
    const by = (relations, make) => Object.fromEntries(relations.map((each) => [each.name, make(each)]));
    const counted = oneIn(3) ? some(toMany(table), 1, 2) : [];
    return {
      ...by(some(table.relations, counted.length > 0 ? 0 : 1, 2), branch),
      ...(counted.length > 0 && { _count: by(counted, count) }),
    };
  }

  const query = (table) => ({
    ...(!oneIn(3) && { where: where(table) }),
    ...order(table),
    ...window(),
    ...sometimes(8, 'distinct', () => namesOf(some(scalarsOf(table), 1, 2))),
    ...shape(table, below(4), false),
  });

  /** The fields of a table, and of those that some of its relations to one lead to. */
  function pathsFrom(table, depth) {
    const further = (depth > 0 ? some(toOne(table), 0, 2) : []).flatMap(({ name, target }) =>
      pathsFrom(target, depth - 1).map((field) => ({ ...field, name: `${name}.${field.name}` })),
    );
    return [...leavesOf(table), ...further];
  }

  function report(table) {
    const paths = pathsFrom(table, 2);
    const scalars = paths.filter((field) => !isList(field));
    const numbers = scalars.filter(isNumeric);
    // Doubles are the hardest to take back out of a sum.
    const addends = [
      ...numbers,
      ...numbers.filter(({ name }) => name.endsWith('real')).flatMap((f) => [f, f, f]),
    ];
    const keyed = [...some(scalars, 0, 2), ...(oneIn(3) ? some(paths.filter(isList), 1, 1) : [])];
    const grouping = ({ name, type }) =>
      type === 'date' && !oneIn(4)
        ? { field: name, by: pick(PERIODS), ...sometimes(2, 'timeZone', () => pick(ZONES)) }
        : name;
    const parts = Object.entries({
      sum: addends,
      avg: addends,
      min: scalars,
      max: scalars,
      countDistinct: scalars,
    })
      .filter(() => oneIn(2))
      .map(([part, fields]) => [part, some(fields, 1, 2)]);
    const figures = parts.flatMap(([part, fields]) => fields.map((field) => [part, field]));
    const small = () => keys.below(4);
    const bound = ([part, field]) => {
      const value = part === 'avg' || part === 'countDistinct' ? small : () => valueFor(field);
      return { [part]: { [field.name]: { [pick(['gt', 'gte', 'lt', 'lte', 'ne'])]: value() } } };
    };
    const having = () =>
      either(
        [2, () => ({ count: comparison(small) })],
        [figures.length > 0 && 4, () => bound(pick(figures))],
        [1, () => (oneIn(2) ? { NOT: having() } : { [pick(['AND', 'OR'])]: [having(), having()] })],
      );
    const term = () =>
      either(
        [1, () => ({ count: sense() })],
        [keyed.length > 0, () => ({ [pick(keyed).name]: pick(['asc', 'desc']) })],
        [
          figures.length > 0 && 2,
          () => (([part, { name }]) => ({ [part]: { [name]: sense() } }))(pick(figures)),
        ],
      );
    return {
      ...sometimes(2, 'where', () => where(table)),
      ...(keyed.length > 0 && { groupBy: keyed.map(grouping) }),
      ...Object.fromEntries(parts.map(([part, fields]) => [part, namesOf(fields)])),
      ...sometimes(4, 'having', having),
      ...sometimes(2, 'orderBy', () => times(1, 2, term)),
      ...(keyed.length > 0 && window()),
    };
  }

  /** Wide enough to leave some rows. */
  function scope(tables) {
    const rule = (table) => {
      const where = filter(table, below(3), true);
      return { where: oneIn(2) ? where : { OR: [where, { rank: { gt: 1 + keys.below(3) } }] } };
    };
    return Object.fromEntries(some(tables, 1, 3).map((table) => [table.name, rule(table)]));
  }

  /** All that starts a live query. */
  function live(tables) {
    const table = pick(tables);
    return {
      table: table.name,
      ...(oneIn(3) ? { report: report(table) } : { query: query(table) }),
      ...sometimes(4, 'scopes', () => times(1, 2, () => scope(tables))),
    };
  }

  return { filter, live };
}
