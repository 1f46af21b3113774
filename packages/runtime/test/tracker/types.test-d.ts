// Compiled, never run. A line after `@ts-expect-error` must not compile.
import {
  type FollowerDatabase,
  openDatabase as openWith,
  readSchema,
  type Scoped,
  scoped,
} from '@rowdex/runtime';
import { expectTypeOf } from 'vitest';
import type {
  AsyncDatabase,
  AsyncTransaction,
  Database,
  IssueRow,
  ProjectRow,
  Tables,
  Transaction,
} from './generated/index.js';

declare const db: Database;
declare const later: AsyncDatabase;
declare const follower: FollowerDatabase<Tables>;
declare const row: IssueRow;
const { issues, projects } = db;

// Decimals.
const [figures] = projects.aggregate({ sum: ['budget'], max: ['budget'], avg: ['budget'] });
expectTypeOf(figures?.sum.budget).toEqualTypeOf<string | undefined>();
expectTypeOf(figures?.avg.budget).toEqualTypeOf<number | undefined>();
expectTypeOf(projects.increment(['a', 1], 'budget', '0.5')).toEqualTypeOf<string>();
expectTypeOf(later.projects.increment(['a', 1], 'budget')).toEqualTypeOf<Promise<string>>();
projects.updateWhere({ budget: { between: ['1', '2.5'] } }, { budget: String(1) });
// @ts-expect-error: text is not added up
projects.aggregate({ sum: ['tenant'] });
// @ts-expect-error: nor incremented
projects.increment(['a', 1], 'code', '1');
// @ts-expect-error: a decimal is no text
projects.count({ budget: { startsWith: '1' } });
// @ts-expect-error: nor a number
projects.insert({ tenant: 'a', id: 1, budget: 1 });

// Computed fields.
expectTypeOf(
  issues.findMany({ where: { isLarge: true }, orderBy: { cost: 'asc' }, select: ['isLarge'] }),
).toEqualTypeOf<{ readonly isLarge: boolean }[]>();
expectTypeOf(issues.findByIsLarge(true)).toEqualTypeOf<IssueRow[]>();
issues.aggregate({ groupBy: ['isLarge'], sum: ['cost'] });
projects.count({ issues: { some: { cost: { gt: '1' } } } });
issues.deleteRow({
  id: 1,
  tenant: '',
  projectId: 1,
  projectCode: null,
  title: '',
  points: 0,
  tags: [],
  isDeleted: false,
  version: 1,
});
// @ts-expect-error: it cannot be set
issues.update(1, { isLarge: true });
// @ts-expect-error: nor incremented
issues.increment(1, 'cost');

// References.
expectTypeOf(issues.projectOf({ tenant: 'a', projectId: 1 })).toEqualTypeOf<ProjectRow>();
expectTypeOf(issues.milestoneOf(row)).toEqualTypeOf<ProjectRow | undefined>();

// Scopes.
export const mine = scoped(db, {
  issues: { where: { tenant: 'a', project: { is: { id: 1 } } }, check: { tenant: 'a' } },
});
expectTypeOf(mine).toExtend<Transaction>();
expectTypeOf(scoped(mine, { votes: { where: { weight: 1 } } }).votes).toEqualTypeOf(db.votes);
expectTypeOf<Scoped<AsyncDatabase>>().toExtend<AsyncTransaction>();
later.transaction((tx) => scoped(tx, { labels: { where: { tenant: 'a' } } }).labels.count());
expectTypeOf(scoped(follower, {}).issues.get(1)).toEqualTypeOf<IssueRow | undefined>();
// @ts-expect-error: no such table
scoped(db, { isues: { where: {} } });
// @ts-expect-error: no such field
scoped(later, { issues: { where: { tennant: 'a' } } });
// @ts-expect-error: it cannot close the database
mine.close();
// @ts-expect-error: a follower has no transaction
scoped(follower, {}).transaction;

// Reports.
const byProject = {
  groupBy: ['issue.project.code', 'issue.milestone.id', 'issue.tags', { field: 'until', by: 'week' }],
  sum: ['issue.cost', 'issue.parent.points'],
  min: ['issue.isLarge'],
  avg: ['issue.project.budget'],
  countDistinct: ['issue.project.id'],
  having: { sum: { 'issue.cost': { gt: '1' } }, OR: [{ count: 1 }, { min: { 'issue.isLarge': null } }] },
  orderBy: [{ countDistinct: { 'issue.project.id': 'desc' } }, { until: 'asc' }],
} as const;
const reported = db.comments.aggregate(byProject);
declare const one: (typeof reported)[number];
expectTypeOf(one.group).toEqualTypeOf<{
  readonly 'issue.project.code': string | undefined;
  readonly 'issue.milestone.id': number | null;
  readonly 'issue.tags': string;
  readonly until: Date | undefined;
}>();
expectTypeOf(one.sum).toEqualTypeOf<{
  readonly 'issue.cost': string;
  readonly 'issue.parent.points': number;
}>();
expectTypeOf(one.min).toEqualTypeOf<{ readonly 'issue.isLarge': boolean | undefined }>();
expectTypeOf(one.avg).toEqualTypeOf<{ readonly 'issue.project.budget': number | undefined }>();
expectTypeOf(one.countDistinct).toEqualTypeOf<{ readonly 'issue.project.id': number }>();
expectTypeOf(later.comments.aggregate(byProject)).toEqualTypeOf<Promise<typeof reported>>();
expectTypeOf(follower.comments.aggregate(byProject)).toEqualTypeOf<typeof reported>();
expectTypeOf(scoped(db, {}).comments.aggregate(byProject)).toEqualTypeOf<typeof reported>();
expectTypeOf(
  issues.aggregate({ groupBy: ['parent.parent.title'] }).map(({ group }) => group['parent.parent.title']),
).toEqualTypeOf<(string | undefined)[]>();
// @ts-expect-error: it was not asked for
issues.aggregate({ sum: ['points'] })[0]?.countDistinct;
// @ts-expect-error: a relation to many
issues.aggregate({ groupBy: ['comments.text'] });
// @ts-expect-error: a relation is no value
issues.aggregate({ groupBy: ['project'] });
// @ts-expect-error: nor is the hint for an editor
issues.aggregate({ groupBy: ['project.'] });
// @ts-expect-error: no such field
issues.aggregate({ groupBy: ['points', 'project.name'] });
// @ts-expect-error: the same with promises
later.issues.aggregate({ max: ['project.name'] });
// @ts-expect-error: text is not added up
issues.aggregate({ sum: ['project.code'] });
// @ts-expect-error: an array is not counted
issues.aggregate({ countDistinct: ['parent.tags'] });
// @ts-expect-error: only a date has periods
issues.aggregate({ groupBy: [{ field: 'project.id', by: 'month' }] });
// @ts-expect-error: no such period
db.comments.aggregate({ groupBy: [{ field: 'until', by: 'minute' }] });
// @ts-expect-error: the figure is not listed
issues.aggregate({ having: { sum: { points: { gt: 1 } } } });
// @ts-expect-error: nor is this one
issues.aggregate({ sum: ['cost'], having: { sum: { points: { gt: 1 } } } });
// @ts-expect-error: a sum of decimals is a decimal
issues.aggregate({ sum: ['cost'], having: { sum: { cost: { gt: 1 } } } });
// @ts-expect-error: only a listed figure orders the groups
issues.aggregate({ groupBy: ['project.id'], orderBy: { sum: { points: 'desc' } } });
// @ts-expect-error: the path is not in groupBy
issues.aggregate({ groupBy: ['project.id'], orderBy: { 'project.code': 'asc' } });
declare const either: 'points' | 'project.id';
expectTypeOf(issues.aggregate({ sum: [either] }).map(({ sum }) => sum[either])).toEqualTypeOf<number[]>();
// @ts-expect-error: any text will not do
issues.aggregate({ groupBy: [String(either)] });

// A report on a stored schema takes any name, and its values are unknown.
const stored = await openWith(await readSchema('./data'));
const yearly = stored.issues?.aggregate({
  groupBy: ['tenant', { field: 'due', by: 'year' }],
  sum: ['cost'],
  countDistinct: ['projectId'],
  having: { sum: { cost: { gt: '1' } } },
  orderBy: { sum: { cost: 'desc' } },
});
expectTypeOf(yearly?.[0]?.group.due).toBeUnknown();
expectTypeOf(yearly?.[0]?.countDistinct.projectId).toEqualTypeOf<number | undefined>();
