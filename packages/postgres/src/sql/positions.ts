// The rows beyond a position in an order, as SQL that an index can begin at.

import { ALWAYS, type Derivation, type Step } from '@rowdex/runtime/engine';
import {
  type Key,
  missingComesFirst,
  type OrderTerm,
  type Position,
  type Sense,
} from '@rowdex/runtime/tools';
import { COLUMN_TYPES, type ColumnType, INTEGER_TYPES } from '../layout/column-types.js';
import { AS_LITERALS, conditionSql, rangeSql, stepSql } from '../layout/conditions.js';
import { type Column, type Layout, plainly } from '../layout/layout.js';
import { quoted } from '../layout/names.js';
import { storableRange } from '../layout/text-order.js';
import type { Parameters } from './statement.js';

interface Term extends Sense {
  readonly column: Column;
}

export function termsOf(layout: Layout, order: readonly OrderTerm[]): Term[] {
  return order.map(({ field, descending, missingIsLeast = false, derived }) => {
    const column = derived ? derivedColumn(layout, derived, derived.via) : layout.column(field.name);
    // No index serves an order that names its NULLS the other way round, even where there are none.
    return { column, descending, missingIsLeast: missingIsLeast && column.mayLackOrder };
  });
}

/** Text that compares as it is, by the collation of its expression. */
const COLLATED: ColumnType = { ...COLUMN_TYPES.string, bounds: storableRange };

/** Only its order can be used. */
function derivedColumn(layout: Layout, derived: Derivation, [branch, ...further]: Derivation['via']): Column {
  if (branch === undefined) {
    const column = layout.column(derived.leaf?.name as string);
    if (derived.locale === undefined) return column;
    return {
      ...column,
      item: COLLATED,
      order: `(${plainly(column).sql} COLLATE ${quoted(`${derived.locale}-x-icu`)})`,
    };
  }
  const [step, onwards] = branch.relation.steps;
  // Only a scope gives these conditions. A statement may have a term several times or never, so they take no parameters.
  const isShown = (target: Layout): string => conditionSql(target, branch.query.condition, AS_LITERALS);
  if (branch.isCount) {
    const joins = (joining: Layout, far: Step): string => {
      const own = conditionSql(joining, branch.through ?? ALWAYS, AS_LITERALS);
      const target = joining.beside(far.table);
      return target.expires || isShown(target) !== 'TRUE'
        ? `${own} AND EXISTS (SELECT ${stepSql(joining, far, isShown)})`
        : own;
    };
    const order = `(SELECT count(*) ${stepSql(layout, step, (next) => (onwards ? joins(next, onwards) : isShown(next)))})`;
    return {
      ...(layout.primaryKey[0] as Column),
      item: INTEGER_TYPES.number,
      order,
      mayLackOrder: false,
      fine: undefined,
    };
  }
  const inner = derivedColumn(layout.beside(step.table), derived, further);
  const order = `(SELECT ":value" ${stepSql(layout, step, isShown, () => [`${inner.order} AS ":value"`])})`;
  return { ...inner, order, mayLackOrder: true, fine: undefined };
}

export function orderSql(terms: readonly Term[]): string[] {
  return terms.map((term) => term.column.order + senseSql(term));
}

export function senseSql({ descending, missingIsLeast }: Sense): string {
  return (descending ? ' DESC' : '') + (missingIsLeast ? ` NULLS ${descending ? 'LAST' : 'FIRST'}` : '');
}

/** Conditions for the values that come after a key in one term. Each is one stretch of an index, in which missing values lie together. */
function stretchesPast(
  term: Term,
  key: Key | undefined,
  inclusive: boolean,
  parameters: Parameters,
): string[] {
  const { column, descending } = term;
  const [missing, missingFirst] = [`${column.order} IS NULL`, missingComesFirst(term)];
  if (key === undefined)
    return [...(inclusive ? [missing] : []), ...(missingFirst ? [`${column.order} IS NOT NULL`] : [])];
  const range = {
    from: descending ? undefined : key,
    to: descending ? key : undefined,
    includeFrom: inclusive,
    includeTo: inclusive,
  };
  return [rangeSql(column, range, parameters), ...(column.mayLackOrder && !missingFirst ? [missing] : [])];
}

/** As one condition. Each term starts with a plain comparison. */
export function beyondSql(terms: readonly Term[], position: Position, parameters: Parameters): string {
  const [term, ...laterTerms] = terms as [Term];
  const [key, ...laterKeys] = position;
  const past = (inclusive: boolean): string =>
    `(${stretchesPast(term, key, inclusive, parameters).join(' OR ') || 'FALSE'})`;
  if (laterKeys.length === 0) return past(false);
  return `${past(true)} AND (${past(false)} OR ${beyondSql(laterTerms, laterKeys, parameters)})`;
}

/**
 * An order by whole milliseconds has no index. So where it comes first, that of the column finds the time by which `count` of the
 * rows have come, and only those are sorted. `rows` is their FROM and WHERE.
 */
export function soonEnoughSql({ column, descending }: Term, rows: string, count: string): string {
  const { fine, order, mayLackOrder } = column;
  const last = `(SELECT ${order} ${rows} AND ${fine} IS NOT NULL ORDER BY ${fine}${descending ? ' DESC' : ''} OFFSET ${count} - 1 LIMIT 1)`;
  // With one unknown end, the planner would expect a third of the table, and start workers for it.
  const within = descending
    ? `${fine} BETWEEN coalesce(${last}, '-infinity') AND 'infinity'`
    : `${fine} BETWEEN '-infinity' AND coalesce(${last} + interval '999 us', 'infinity')`;
  return mayLackOrder ? `(${within} OR ${fine} IS NULL)` : within;
}

/** Rows that lie together in an index: they are alike in the first `fixed` terms, and have a value in the next. */
interface Stretch {
  readonly conditions: readonly string[];
  readonly fixed: number;
}

/**
 * Queries that together have the first `limit` rows beyond a position, and that each read one stretch of an index. One
 * condition would make the server sort or skip every row that ties with the position. `undefined` where that cannot happen,
 * or no index would serve. `rows` is the FROM and WHERE that they share.
 */
export function stretchQueries(
  layout: Layout,
  terms: readonly Term[],
  position: Position | undefined,
  { columns, rows, limit }: { columns: string; rows: string; limit: () => string },
  parameters: Parameters,
): string[] | undefined {
  const declared = declaredCount(layout, terms);
  const [first] = terms as [Term];
  if (
    terms.some(({ column }) => column.fine) ||
    !mayTieInAnIndex(layout, terms.slice(0, declared || terms.length)) ||
    !(position || first.descending || first.missingIsLeast)
  )
    return undefined;
  const missing = (at: number): string => `${terms[at]?.column.order} IS NULL`;
  const stretches: Stretch[] = [];
  const add = (leading: readonly string[], at: number, conditions: readonly string[]): void => {
    for (const last of conditions)
      stretches.push({ conditions: [...leading, last], fixed: at + Number(last === missing(at)) });
  };
  if (position === undefined)
    add([], 0, first.column.mayLackOrder ? [missing(0), `${first.column.order} IS NOT NULL`] : ['TRUE']);
  for (const [at, key] of position?.entries() ?? []) {
    const past = stretchesPast(terms[at] as Term, key, false, parameters);
    const leading = terms.slice(0, past.length > 0 ? at : 0);
    add(
      leading.map(({ column }, i) => equalSql(column, position?.[i], i === at - 1, parameters)),
      at,
      past,
    );
  }
  const count = limit();
  return stretches.map(({ conditions, fixed }) => {
    const where = [rows, ...conditions].join(' AND ');
    // Where the stretch has no missing value, the index's own order serves.
    const free = terms
      .slice(fixed)
      .map((term, i) => (i === 0 && conditions.length > fixed ? { ...term, missingIsLeast: false } : term));
    const turned = (list: readonly Term[], descending: boolean): string[] =>
      orderSql(list.map(({ column }) => ({ column, descending })));
    const alike = turned(terms.slice(0, fixed), Boolean(free[0]?.descending));
    const groups = free.slice(0, Math.max(0, declared - fixed));
    const runsBack = groups.every(
      ({ descending, column }, i) =>
        descending && ((i === 0 && conditions.length > fixed) || !column.mayLackOrder),
    );
    if (groups.length === 0 || declared === terms.length || !runsBack)
      return `SELECT ${columns} ${where} ORDER BY ${[...alike, ...orderSql(free)].join(', ')} LIMIT ${count}`;
    // The index has ties in the wrong direction. So the values are found backwards, and the rows of each forwards.
    // The planner takes a group for small, and would sort it whole. A limit that it cannot see makes it start quickly.
    const named = groups.map(({ column }, i) => `${column.order} AS ":${i}"`).join(', ');
    const values = `SELECT ${named} ${where} ORDER BY ${[...alike, ...orderSql(groups)].join(', ')} LIMIT ${count}`;
    const inGroup = groups.map(({ column }, i) =>
      i < groups.length - 1 ? `${column.order} = ":${i}"` : `${column.order} BETWEEN ":${i}" AND ":${i}"`,
    );
    const ofGroup = [rows, ...conditions.slice(0, fixed), ...inGroup].join(' AND ');
    return `SELECT tied.* FROM (SELECT DISTINCT * FROM (${values}) found) found,
      LATERAL (SELECT ${columns} ${ofGroup} ORDER BY ${turned(terms, false).join(', ')} LIMIT (SELECT ${count})) tied`;
  });
}

/** As a range, the last of several equalities keeps the planner from taking the order out of the primary key instead. */
function equalSql(column: Column, key: Key | undefined, asRange: boolean, parameters: Parameters): string {
  if (key === undefined) return `${column.order} IS NULL`;
  const range = { from: key, to: key, includeFrom: true, includeTo: true };
  const [item, { order }] = [column.item.ordered ?? column.item, column];
  if (asRange || item.objection?.(key) !== undefined) return rangeSql(column, range, parameters);
  return `${order} = ${parameters.add(item.write(item.bounds?.(range)?.from ?? key), item.name)}`;
}

/** How many terms come before those that only break ties. */
function declaredCount({ primaryKey, sequence }: Layout, terms: readonly Term[]): number {
  const breaksTies = ({ column, descending }: Term): boolean =>
    !descending && (column === sequence || primaryKey.includes(column));
  return terms.findLastIndex((term) => !breaksTies(term)) + 1;
}

function mayTieInAnIndex(layout: Layout, declared: readonly Term[]): boolean {
  const { primaryKey, indexes, kind } = layout.description;
  const own = declared.filter(({ column }) => column !== layout.sequence).map(({ column }) => column);
  return [{ ...primaryKey, unique: kind === undefined }, ...indexes].some(({ fields, unique }) => {
    const isItsEnd = own.every((column, i) => column.field.name === fields[fields.length - own.length + i]);
    return isItsEnd && !(unique && own.length === 1 && !own[0]?.mayLackOrder);
  });
}
