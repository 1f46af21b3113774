// Seeded rows and queries for the blog's tables.
import { RELATIONS } from './naive.js';

const NAMES = ['José', 'jose', 'Jose\u0301', 'Zoë', 'Örn', 'Olga', 'ada'];
const CITIES = ['Oslo', 'Århus', 'bern', 'a\\u0000'];
const TAGS = ['a', 'A', 'b', 'c'];
const DATES = [-7e13, -1, 0, 1_700_000_000_123, 3e14].map((time) => new Date(time));

export function randomBlog(seed) {
  let state = seed;
  const below = (n) => {
    state = (Math.imul(state, 1_664_525) + 1_013_904_223) >>> 0;
    return Math.floor((state / 2 ** 32) * n);
  };
  const pick = (items) => items[below(items.length)];
  const some = (most, make) => Array.from({ length: below(most + 1) }, make);
  const maybe = (name, make, oneIn = 2) => (below(oneIn) === 0 ? { [name]: make() } : {});

  const VALUES = {
    users: {
      id: () => below(12),
      name: () => pick(NAMES),
      year: () => below(4),
      mentor: () => below(12),
      deleted: () => below(2) === 0,
    },
    posts: {
      id: () => below(30),
      score: () => below(4),
      authorId: () => below(12),
      'place.city': () => pick(CITIES),
      'place.floor': () => below(3) / 2,
      'place.open': () => below(2) === 0,
      'place.code': () => BigInt(below(3)) * 10n ** 20n,
      'place.since': () => pick(DATES),
      'place.owner.name': () => pick(CITIES),
    },
    comments: { id: () => below(60), hidden: () => below(2) === 0, authorId: () => below(12) },
    views: { seconds: () => below(3) },
  };
  const fieldOf = (table) => pick(Object.keys(VALUES[table]));
  const relationOf = (table) => pick(Object.entries(RELATIONS[table]));

  function condition(table, depth) {
    const [field, choice] = [fieldOf(table), below(depth > 0 ? 12 : 6)];
    const value = VALUES[table][field];
    if (choice < 2) return { [field]: below(6) === 0 ? null : value() };
    if (choice < 4 || (choice < 6 && table !== 'posts'))
      return { [field]: { [pick(['lt', 'gte', 'ne'])]: value() } };
    if (choice < 6) {
      const items = some(2, () => pick(TAGS));
      const operators = [{ hasSome: items }, { hasEvery: items }, { isEmpty: below(2) === 0 }, { eq: ['a'] }];
      return pick([
        { tags: pick(operators) },
        { 'place.rooms': pick(operators) },
        { score: { gt: 1 }, authorId: below(12) },
      ]);
    }
    if (choice === 6) return { NOT: filter(table, depth - 1) };
    if (choice === 7) return { OR: [filter(table, depth - 1), filter(table, depth - 1)] };
    const [name, relation] = relationOf(table);
    if (!relation.isOne && below(3) === 0) return { [name]: { _count: count() } };
    const inner = relation.isOne && below(5) === 0 ? null : filter(relation.table, depth - 1);
    return {
      [name]: { [pick(relation.isOne ? ['is', 'is', 'isNot'] : ['some', 'some', 'every', 'none'])]: inner },
    };
  }
  function count() {
    const [n, pair] = [below(6) - 1, [below(3), below(6)]];
    const operator = pick(['eq', 'ne', 'lt', 'lte', 'gt', 'gte']);
    return pick([
      n,
      { [operator]: n },
      { [operator]: n, lt: 5 },
      { [pick(['in', 'notIn', 'between'])]: pair },
    ]);
  }
  const filter = (table, depth) => Object.assign({}, ...some(2, () => condition(table, depth)));

  function term(table, depth) {
    const [direction, field] = [pick(['asc', 'desc']), fieldOf(table)];
    if (depth === 0 || below(2) === 0)
      return {
        [field]:
          /name|city/.test(field) && below(2) === 0 ? { direction, locale: pick(['de', 'sv']) } : direction,
      };
    const [name, relation] = relationOf(table);
    return { [name]: relation.isOne ? term(relation.table, depth - 1) : { _count: direction } };
  }

  const own = (table) => Object.keys(VALUES[table]).filter((name) => !name.includes('.'));
  const shape = (table, depth) => ({
    ...maybe(pick(['select', 'omit']), () => some(2, () => pick(own(table)))),
    ...(depth > 0 && { include: Object.assign({}, ...some(2, () => branch(table, depth - 1))) }),
  });
  const choice = (table, depth) => ({
    ...maybe('where', () => filter(table, depth + 1)),
    ...maybe('orderBy', () => some(2, () => term(table, depth + 1))),
    ...maybe('limit', () => below(5)),
    ...maybe('offset', () => below(3), 4),
  });
  function branch(table, depth) {
    const [name, relation] = relationOf(table);
    if (!relation.isOne && below(3) === 0)
      return { _count: { [name]: below(2) === 0 || { where: filter(relation.table, 1) } } };
    return {
      [name]: below(4) === 0 || {
        ...shape(relation.table, depth),
        ...(!relation.isOne && choice(relation.table, 0)),
      },
    };
  }

  const place = () => {
    const value = (name) => maybe(name, VALUES.posts[`place.${name}`]);
    return {
      city: pick(CITIES),
      ...Object.assign({}, ...['open', 'code', 'since'].map(value)),
      floor: pick([undefined, null, 0, 0.5, 1]),
      ...maybe('rooms', () => some(2, () => pick([...TAGS, '\0']))),
      ...maybe('owner', () => ({ name: pick(CITIES) })),
    };
  };
  const post = (size = 1) => ({
    title: '',
    score: below(4),
    authorId: 1 + below(10 * size),
    tags: some(3, () => pick(TAGS)),
    place: below(4) === 0 ? undefined : place(),
  });
  return {
    below,
    pick,
    post,
    /** With a `size` above 1, some rows have many related rows. Every fifth comment has expired. */
    async fill(db, size = 1) {
      const each = (count, make) =>
        Array.from({ length: count * size }, (_, i) => ({ id: i + 1, ...make(i) }));
      const skewed = (count) => 1 + below(1 + below(1 + below(count * size)));
      await db.users.clear();
      await db.users.insertMany(
        each(10, () => ({
          name: pick(NAMES),
          year: below(4),
          deleted: below(3) === 0,
          mentor: below(2) === 0 ? null : skewed(10),
        })),
      );
      await db.posts.insertMany(each(25, () => post(size)));
      await db.likes.upsertMany(each(40, () => ({})).map(() => ({ userId: skewed(10), postId: skewed(25) })));
      await db.views.insertMany(each(20, () => ({})).map(() => ({ postId: skewed(25), seconds: below(3) })));
      await db.comments.insertMany(
        each(50, (i) => ({
          postId: i % 2 === 0 ? 1 : skewed(25),
          hidden: below(2) === 0,
          ...maybe('authorId', () => skewed(10)),
          ...(i % 5 === 0 && { until: new Date(0) }),
        })),
      );
    },
    query() {
      const table = pick(['users', 'posts', 'posts', 'comments', 'views']);
      return [
        table,
        {
          ...choice(table, 1),
          ...shape(table, below(3)),
          ...maybe('distinct', () => [fieldOf(table), ...some(1, () => fieldOf(table))], 5),
        },
      ];
    },
  };
}

/** The rows of every table, as the naive code takes them. */
export async function contentsOf(db) {
  return Object.fromEntries(
    await Promise.all(
      ['users', 'posts', 'comments', 'likes', 'views'].map(async (name) => [name, await db[name].all()]),
    ),
  );
}
