// A BEFORE trigger may skip or change a row, and a policy may hide one from a write, and the server says nothing of either.
// They can be added at any time, so the usual statements carry a condition that makes them do nothing where there is one.
// Only then is the table written in the slower way that checks the result.
import { RowdexError } from '@rowdex/runtime';
import { OBSTACLES, type Obstacles } from '@rowdex/runtime/tools';
import type { Layout } from '../layout/layout.js';
import { literal } from '../layout/names.js';
import { STAMP_TRIGGER, VERSION_TRIGGER } from '../layout/routines.js';
import type { Run } from '../sql/statement.js';
import { deletedWith, type Link, linksTo } from './references.js';

export type Action = 'insert' | 'update' | 'delete';

export interface ReadableLink extends Link {
  readonly hasTrigger: boolean;
}

/** The bits of `pg_trigger.tgtype`: for each row, before, and the event. */
const TRIGGER_TYPES: Record<Action, number> = { insert: 3 | 4, delete: 3 | 8, update: 3 | 16 };

const oidOf = ({ sql }: Layout): string => `${literal(sql)}::regclass`;

export function hasPoliciesSql(layout: Layout): string {
  return `row_security_active(${oidOf(layout)})`;
}

/** A partition may have triggers of its own, and so may an heir, though no insert goes there. */
function amongOwnSql(layout: Layout, action: Action): string {
  const { isPartitioned, hasHeirs } = layout.existing ?? {};
  if (!isPartitioned && !(hasHeirs && action !== 'insert')) return `= ${oidOf(layout)}`;
  return `= ANY (ARRAY(WITH RECURSIVE family (member) AS (SELECT ${oidOf(layout)}::oid
    UNION SELECT inhrelid FROM pg_inherits JOIN family ON inhparent = member) TABLE family))`;
}

function triggersSql(layout: Layout, action: Action): string {
  const type = TRIGGER_TYPES[action];
  const others = layout.columns.some(({ field }) => field.version)
    ? ` AND tgname <> '${VERSION_TRIGGER}'`
    : '';
  return `FROM pg_trigger WHERE tgrelid ${amongOwnSql(layout, action)} AND tgtype & ${type} = ${type} AND tgname <> '${STAMP_TRIGGER}'${others}`;
}

/** What deleting its parent does to a link's child. */
const actionOf = ({ rule }: Link): Action => (rule === 'cascade' ? 'delete' : 'update');

/** What a table's statements of one action may meet. */
export class Interceptors {
  /** Whether there were any at the last look. */
  areKnown = false;
  /** Holds while there are none. */
  readonly absentSql: string;
  /** The foreign keys along which the action changes further rows. */
  readonly links: readonly Link[];
  readonly #layout: Layout;
  readonly #action: Action;

  constructor(layout: Layout, action: Action) {
    this.#layout = layout;
    this.#action = action;
    const isDelete = action === 'delete';
    this.links = (isDelete ? deletedWith(layout) : [])
      .flatMap(linksTo)
      .filter(({ rule }) => rule !== 'restrict');
    const triggers = this.links.map((link) => triggersSql(link.child, actionOf(link)));
    // The count of a delete tells what its table's own triggers have done.
    if (!isDelete) triggers.push(triggersSql(layout, action));
    // A policy refuses an insert aloud, and the rows of an update are locked. A delete may take rows that cannot be.
    const policies = isDelete ? [hasPoliciesSql(layout)] : [];
    const present = [...policies, ...[...new Set(triggers)].map((rows) => `EXISTS (SELECT ${rows})`)];
    this.absentSql = `NOT (${present.join(' OR ')})`;
  }

  async look(run: Run): Promise<boolean> {
    const { rows } = await run({ text: `SELECT ${this.absentSql}`, prepare: true });
    this.areKnown = rows[0]?.[0] !== 't';
    return this.areKnown;
  }

  /** Of `links`, those whose child this role may read, and whether a trigger stands in the way there. */
  async readableLinks(run: Run): Promise<ReadableLink[]> {
    if (this.links.length === 0) return [];
    const outputs = this.links.map(
      (link) =>
        `CASE WHEN has_table_privilege(${oidOf(link.child)}, 'SELECT') THEN EXISTS (SELECT ${triggersSql(link.child, actionOf(link))}) END`,
    );
    const [cells = []] = (await run({ text: `SELECT ${outputs.join(', ')}`, prepare: true })).rows;
    return this.links.flatMap((link, i) =>
      cells[i] === null ? [] : { ...link, hasTrigger: cells[i] === 't' },
    );
  }

  /** The error for a statement that has left out some of its rows. */
  async refusal(run: Run, skipped: number, total: number): Promise<RowdexError> {
    const [layout, action] = [this.#layout, this.#action];
    const rows = total === 1 ? 'the row' : `${skipped} of ${total} rows`;
    const obstacles = await obstaclesTo(run, layout, action, action !== 'insert');
    return refused(layout, `PostgreSQL did not ${action} ${rows} of ${layout.name}`, obstacles);
  }
}

/** The error for a row that still refers to a deleted one. */
export async function brokenCascade(run: Run, link: Link): Promise<RowdexError> {
  const { parent, child, name } = link;
  const problem = `PostgreSQL did not ${actionOf(link)} a row of ${child.name} whose ${name} refers to a deleted row of ${parent.name}`;
  return refused(child, problem, await obstaclesTo(run, child, actionOf(link), false));
}

function refused({ name: table }: Layout, problem: string, obstacles: Obstacles): RowdexError {
  const { triggers, hasPolicies } = obstacles;
  const causes = [
    ...(triggers.length > 0 ? [`the trigger ${triggers.join(' or ')}`] : []),
    ...(hasPolicies ? ['a row security policy'] : []),
  ];
  const message = `${problem}: ${causes.join(', or ') || 'a trigger or a rule'} stopped it. The write is undone.`;
  const error = new RowdexError('PERMISSION_DENIED', message, { table });
  return Object.defineProperty(error, OBSTACLES, { value: obstacles });
}

async function obstaclesTo(
  run: Run,
  layout: Layout,
  action: Action,
  mayBePolicy: boolean,
): Promise<Obstacles> {
  const names = `SELECT json_agg(DISTINCT quote_ident(tgname)) ${triggersSql(layout, action)}`;
  const [triggers, hasPolicies] =
    (await run({ text: `SELECT (${names}), ${hasPoliciesSql(layout)}` })).rows[0] ?? [];
  return { triggers: JSON.parse(triggers ?? '[]'), hasPolicies: mayBePolicy && hasPolicies === 't' };
}
