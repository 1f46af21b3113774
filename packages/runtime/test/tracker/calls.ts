// Seeded rows for the tracker, and arguments for every method of its repositories.
import { randomIntegers } from '../support/helpers.js';

/** Parents first. */
export const TABLES = ['projects', 'issues', 'labels', 'labellings', 'comments', 'votes'];

const RELATIONS = {
  projects: { issues: ['issues', true], planned: ['issues', true] },
  issues: {
    project: ['projects'],
    milestone: ['projects'],
    parent: ['issues'],
    children: ['issues', true],
    comments: ['comments', true],
    labels: ['labels', true],
  },
  labels: { issues: ['issues', true], labellings: ['labellings', true] },
  labellings: { issue: ['issues'], label: ['labels'] },
  comments: { issue: ['issues'] },
  votes: {},
};
/** Those that queries test and order by. The first is a number. */
const FIELDS = {
  projects: ['id', 'tenant', 'code', 'budget'],
  issues: ['points', 'id', 'tenant', 'isDeleted', 'isLarge', 'cost', 'parentId'],
  labels: ['id', 'tenant', 'name'],
  labellings: ['issueId', 'tenant', 'labelName'],
  comments: ['id', 'issueId', 'text'],
  votes: ['weight', 'topic', 'tenant'],
};
const PATCHED = {
  projects: ['code', 'budget'],
  issues: ['tenant', 'projectId', 'projectCode', 'parentId', 'title', 'points', 'tags', 'isDeleted'],
  labels: ['tenant', 'name'],
  labellings: ['tenant'],
  comments: ['issueId', 'text'],
  votes: ['tenant', 'weight'],
};
const ISSUES = 150;

/** Makes aggregations through a table's relations to one. */
function reporter(random) {
  const pick = (list) => list[random(list.length)];
  function path(table, fieldOf, depth = 3) {
    const toOne = Object.entries(RELATIONS[table]).filter(([, [, isToMany]]) => !isToMany);
    const relation = depth > 0 && random(4) && pick(toOne);
    return relation ? `${relation[0]}.${path(relation[1][0], fieldOf, depth - 1)}` : fieldOf(table);
  }
  return (table) => {
    const anyField = () => path(table, (end) => pick(FIELDS[end]));
    const [number, counted] = [path(table, (end) => FIELDS[end][0]), anyField()];
    return {
      groupBy: [anyField(), ...(table === 'comments' ? [{ field: 'until', by: 'week' }] : [])],
      sum: [number],
      max: [anyField()],
      countDistinct: [counted],
      having: pick([undefined, { OR: [{ count: { gt: 1 } }, { countDistinct: { [counted]: 0 } }] }]),
      orderBy: { sum: { [number]: 'desc' } },
    };
  };
}

export function tracker(seed) {
  const report = reporter(randomIntegers(seed));
  const random = randomIntegers(seed);
  const pick = (list) => list[random(list.length)];
  const some = (count, make) => Array.from({ length: count }, (_, i) => make(i));
  // Most stored rows are of other tenants, so that a walk of an index gives up.
  const tenantOf = (id) => (id % 5 === 0 ? 'a' : pick(['b', 'c']));

  function contents() {
    const issues = some(ISSUES, (id) => {
      const tenant = tenantOf(id);
      return {
        ...newRow('issues'),
        id,
        tenant,
        title: `${tenant === 'a' ? 'title' : 'secret'} ${id}`,
        parentId: id > 0 && random(2) ? pick([random(id), 5 * Math.floor(random(id) / 5)]) : undefined,
        projectId: random(3),
        projectCode: pick([null, 'p0', 'p1']),
      };
    });
    return {
      projects: ['a', 'b', 'c'].flatMap((tenant) =>
        some(4, (id) => ({ tenant, id, code: id < 3 ? `p${id}` : undefined, budget: `${random(9)}.5` })),
      ),
      issues,
      labels: some(8, (id) => ({ id, tenant: id % 2 ? 'b' : 'a', name: `l${id}` })),
      labellings: some(ISSUES / 5, (i) =>
        some(3, (j) => ({
          issueId: 5 * i + (j >> 1),
          labelName: `l${(i + j) % 5}`,
          tenant: pick(['a', 'a', 'b']),
        })),
      ).flat(),
      comments: some(120, (id) => ({
        id,
        issueId: pick([random(ISSUES), 5 * random(ISSUES / 5)]),
        text: `c${random(4)}`,
      })),
      votes: some(20, () => ({ ...newRow('votes'), tenant: pick(['a', 'b']) })),
    };
  }

  /** Mostly one that the tenant `a` may write. */
  function newRow(table) {
    const tenant = random(8) ? 'a' : 'b';
    const issueId = random(4) ? 5 * random(ISSUES / 5) : random(ISSUES + 9);
    const rows = {
      projects: () => ({ tenant, id: random(8), code: `p${random(9)}`, budget: `${random(9)}.5` }),
      issues: () => ({
        id: pick([issueId, 1000 + random(1000)]),
        tenant,
        projectId: random(4),
        projectCode: pick([null, null, 'p0', 'p2']),
        parentId: pick([undefined, undefined, issueId]),
        title: `title ${pick([issueId, 1000 + random(1000)])}`,
        points: random(8),
        tags: some(random(3), () => pick(['x', 'y', 'z'])),
        isDeleted: random(5) === 0,
      }),
      labels: () => ({ id: random(16), tenant, name: `l${random(16)}` }),
      labellings: () => ({ issueId, labelName: `l${random(4) ? 2 * random(4) : random(9)}`, tenant }),
      comments: () => ({ id: random(240), issueId, text: `c${random(4)}` }),
      votes: () => ({ topic: `v${random(3)}`, tenant, weight: random(4) }),
    };
    return rows[table]();
  }

  function sample(table, field) {
    if (field === 'isLarge') return random(2) === 0;
    if (field === 'tags') return pick(['x', 'y', 'z']);
    if (field === 'id' && table === 'issues') return random(2) ? 5 * random(ISSUES / 5) : random(ISSUES);
    return field === 'cost' ? String(random(9)) : (newRow(table)[field] ?? sample(table, field));
  }

  const relationOf = (table) => pick(Object.entries(RELATIONS[table]));

  function filter(table, depth = 2) {
    const [field, relation] = [pick(FIELDS[table]), depth > 0 && random(2) && relationOf(table)];
    if (depth > 0 && random(5) === 0)
      return pick([{ NOT: filter(table, depth - 1) }, { OR: some(2, () => filter(table, depth - 1)) }]);
    if (!relation) return { [field]: { [pick(['eq', 'gte', 'lte', 'ne'])]: sample(table, field) } };
    const [name, [target, isToMany]] = relation;
    if (random(4) === 0)
      return { [name]: isToMany ? { _count: { [pick(['eq', 'gt', 'lt'])]: 1 + random(2) } } : { is: null } };
    return {
      [name]: { [pick(isToMany ? ['some', 'none', 'every'] : ['is', 'isNot'])]: filter(target, depth - 1) },
    };
  }

  function order(table, depth = 2) {
    const [direction, relation] = [pick(['asc', 'desc']), depth > 0 && random(2) && relationOf(table)];
    if (!relation) return { [pick(FIELDS[table])]: direction };
    const [name, [target, isToMany]] = relation;
    return { [name]: isToMany ? { _count: direction } : order(target, depth - 1) };
  }

  function include(table, depth = 2) {
    const included = { _count: {} };
    for (const [name, [target, isToMany]] of Object.entries(RELATIONS[table])) {
      if (isToMany && random(2)) included._count[name] = true;
      if (depth === 0 || random(2)) continue;
      const sliced =
        isToMany && random(2) ? { where: filter(target, 1), orderBy: order(target, 1), limit: 2 } : {};
      included[name] = { ...sliced, include: include(target, depth - 1) };
    }
    return included;
  }

  function query(table) {
    const maybe = (make) => (random(3) ? make(table) : undefined);
    return {
      where: maybe(filter),
      orderBy: maybe(order),
      include: maybe(include),
      limit: pick([3, 50]),
      offset: random(2),
    };
  }

  function patch(table) {
    const field = pick(PATCHED[table]);
    return { [field]: newRow(table)[field] ?? null };
  }

  /** For each method, a function that makes a call on a repository. `stored` has rows of the table, in scope or not. */
  function calls({ name: table, primaryKey, indexes, references = [], fields }, stored) {
    const keyOf = (row) =>
      primaryKey.fields.length > 1 ? primaryKey.fields.map((field) => row[field]) : row[primaryKey.fields[0]];
    const row = stored.length > 0 && random(3) === 0 ? pick(stored) : newRow(table);
    const [key, keys, where, asked] = [
      keyOf(row),
      some(4, () => keyOf(newRow(table))),
      filter(table),
      query(table),
    ];
    const [input, inputs, change, [number]] = [
      newRow(table),
      some(2, () => newRow(table)),
      patch(table),
      FIELDS[table],
    ];
    const [onExisting, isEven] = [pick([undefined, () => change]), (each) => each[number] % 2 === 0];
    const [anyWhere, skipDuplicates] = [pick([where, where, isEven]), random(2) === 0];
    const plain = {
      get: [key],
      getOrThrow: [key],
      getMany: [keys],
      has: [key],
      all: [],
      keys: [],
      first: [],
      last: [],
      next: [key],
      prev: [key],
      findMany: [
        pick([
          asked,
          { where: isEven },
          { distinct: [number] },
          { where: { [number]: sample(table, number) } },
        ]),
      ],
      findFirst: [asked],
      iterate: [pick([asked, { orderBy: order(table, 0) }])],
      count: [pick([undefined, anyWhere])],
      aggregate: [
        pick([
          { min: [number], max: [number] },
          { where: anyWhere, groupBy: [pick(FIELDS[table])], sum: [number] },
        ]),
      ],
      insert: [input],
      insertMany: [inputs, { skipDuplicates }],
      insertIfAbsent: [input],
      upsert: [input, onExisting],
      upsertMany: [inputs, onExisting],
      update: [key, pick([change, () => change]), { if: pick([undefined, where]) }],
      updateWhere: [anyWhere, change],
      updateFirst: [{ where, orderBy: order(table) }, change],
      increment: [key, table === 'projects' ? 'budget' : number],
      delete: [key],
      take: [key],
      deleteRow: [stored.includes(row) ? row : (stored[0] ?? row)],
      deleteMany: [keys],
      deleteWhere: [anyWhere],
      clear: [],
      replaceAll: [inputs],
      reindex: [],
      toTuple: [stored[0]],
      fromTuple: [fields.map(({ name }) => stored[0]?.[name])],
      withLock: [key, (found) => found],
    };
    for (const { name, fields: parts } of [primaryKey, ...indexes]) {
      const values = parts.map((field) => sample(table, field));
      const [from, to] = [values.at(-1), sample(table, parts.at(-1))].sort((a, b) => (a < b ? -1 : 1));
      const options = { limit: pick([1, 4, undefined]), reverse: random(2) === 0 };
      const [exact, range] = [
        [...values, options],
        [...values.slice(0, -1), from, to, options],
      ];
      const verbs = {
        find: exact,
        keys: exact,
        count: values,
        delete: values,
        range,
        keyRange: range,
        deleteRange: range,
        prefix: [...values.slice(0, -1), '', options],
        upsert: [input, onExisting],
        upsertMany: [inputs, onExisting],
      };
      const suffix = (name ? [name] : parts).map((part) => part[0].toUpperCase() + part.slice(1)).join('And');
      for (const [verb, args] of Object.entries(verbs)) plain[`${verb}By${suffix}`] = args;
    }
    for (const { name } of [...references, ...fields.filter((field) => field.references)])
      plain[`${name.replace(/Id$/, '')}Of`] = [row];
    const reports = [...plain.aggregate, report(table), { where: anyWhere, ...report(table) }];
    const listening = async (listen) => {
      const heard = [];
      (await listen((rows) => heard.push(rows)))();
      return heard;
    };
    return {
      ...Object.fromEntries(
        Object.entries(plain).map(([name, args]) => [name, (repository) => repository[name](...args)]),
      ),
      aggregate: (repository) => Promise.all(reports.map((each) => repository.aggregate(each))),
      explain: async (repository) => (await repository.explain(asked)).returned,
      async page(repository) {
        const first = await repository.page({ ...asked, total: true });
        return [first.rows, first.total, (await repository.page({ ...asked, after: first.next })).rows];
      },
      watch: (repository) => listening((listener) => repository.watch(asked, listener)),
      watchAggregate: (repository) =>
        listening((listener) => repository.watchAggregate(...plain.aggregate, listener)),
      subscribe: (repository) => listening((listener) => repository.subscribe(listener)),
      async beforeCommit(repository) {
        const heard = [];
        const stop = repository.beforeCommit((changes) => heard.push(...changes.map((each) => each.before)));
        await Promise.resolve()
          .then(() => repository.deleteWhere(where))
          .finally(stop);
        return [...new Set(heard.map((before) => String(keyOf(before))))].sort();
      },
    };
  }

  return { contents, calls, query };
}
