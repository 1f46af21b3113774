// Compiled, never run. A line after `@ts-expect-error` must not compile.
import { type FollowerDatabase, type Scoped, scoped } from '@rowdex/runtime';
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
