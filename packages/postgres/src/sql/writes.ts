import type { Condition } from '@rowdex/runtime/engine';
import { arrayText } from '../layout/column-types.js';
import { conditionSql, expiredSql, isKeySql, keysSql } from '../layout/conditions.js';
import {
  assignedType,
  type Cell,
  type Column,
  type Layout,
  listed,
  type Written,
  writtenOf,
} from '../layout/layout.js';
import { recurs } from './recurring.js';
import { rowsSql, selectionSql, type TableSelection } from './select.js';
import { Parameters, type Statement } from './statement.js';

const BATCH_ROWS = 5000;
const BATCH_CHARACTERS = 16 * 2 ** 20;

const names = (columns: readonly Written[]): string => columns.map(({ sql }) => sql).join(', ');

/** The columns that tell a row from every other. */
function rowName({ identity, existing }: Layout): string {
  return `${existing?.hasHeirs ? 'tableoid, ' : ''}${listed(identity)}`;
}

/** Far below the 1 GiB that a message may take. */
function* batches(rows: Iterable<Cell[]>): Generator<Cell[][]> {
  let [batch, characters] = [[] as Cell[][], 0];
  for (const row of rows) {
    for (const cell of row) characters += cell?.length ?? 0;
    if (batch.push(row) < BATCH_ROWS && characters < BATCH_CHARACTERS) continue;
    yield batch;
    [batch, characters] = [[], 0];
  }
  if (batch.length > 0) yield batch;
}

/** One parameter for each column, however many rows there are. */
function given(types: readonly string[], rows: readonly Cell[][]): { text: string; values: Cell[] } {
  const each = (text: (type: string, n: number) => string): string =>
    types.map((type, i) => text(type, i + 1)).join(', ');
  if (rows.length === 1)
    return { text: `SELECT ${each((type, n) => `$${n}::${type}`)}`, values: rows[0] as Cell[] };
  if (types.length === 0)
    return { text: `SELECT FROM generate_series(1, $1::integer)`, values: [String(rows.length)] };
  // unnest would flatten an array of arrays, so those travel as text.
  const arrays = each((type, n) => `$${n}::${type.endsWith('[]') ? 'text' : type}[]`);
  return {
    text: `SELECT ${each((type, n) => `c${n}::${type}`)} FROM unnest(${arrays}) cells (${each((_, n) => `c${n}`)})`,
    values: types.map((_, i) => arrayText(rows.map((row) => row[i] as Cell))),
  };
}

/** Here and below, `guard` is a further condition, without which the statement does nothing. */
export function* inserts(
  { sql, fence }: Pick<Layout, 'sql' | 'fence'>,
  columns: readonly Written[],
  rows: Iterable<Cell[]>,
  guard = 'TRUE',
): Generator<Statement> {
  for (const batch of batches(rows)) {
    const { text, values } = given(columns.map(assignedType), batch);
    yield {
      text: `INSERT INTO ${sql}${columns.length > 0 ? ` (${names(columns)})` : ''} ${text} WHERE ${fence} AND ${guard}`,
      values,
      prepare: true,
    };
  }
}

/**
 * Each row has the cells of `writtenOf(columns)`, and then those of its identity. With `onlyIfNull`, a field that has a value
 * keeps it.
 */
export function* updates(
  layout: Layout,
  columns: readonly Column[],
  rows: Iterable<Cell[]>,
  { onlyIfNull = false, guard = 'TRUE' }: { onlyIfNull?: boolean; guard?: string | undefined },
): Generator<Statement> {
  const written = writtenOf(columns);
  const all = [...written.map(assignedType), ...layout.identity.map(({ type }) => type.name)];
  const assignments = written.map(({ sql }, i) => {
    const owner = columns.find((column) => column.sql === sql || column.undefinedFlag === sql);
    return `${sql} = ${onlyIfNull ? `CASE WHEN ${owner?.sql} IS NULL THEN ":new ${i}" ELSE ${sql} END` : `":new ${i}"`}`;
  });
  // To write a value back might lose digits that only its column has.
  const touched = written.length > 0 ? undefined : (layout.existing?.touched ?? layout.columns.at(-1));
  if (touched) assignments.push(`${touched.sql} = ${touched.sql}`);
  const isSame = layout.identity.map((column, i) => isKeySql(column, `":new ${written.length + i}"`));
  if (onlyIfNull) isSame.push(`(${columns.map(({ sql }) => `${sql} IS NULL`).join(' OR ')})`);
  const fields = all.map((_, i) => `":new ${i}"`).join(', ');
  for (const batch of batches(rows)) {
    const { text, values } = given(all, batch);
    yield {
      text: `UPDATE ${layout.sql} SET ${assignments.join(', ')} FROM (${text}) ":new" (${fields}) WHERE ${[layout.fence, guard, ...isSame].join(' AND ')}`,
      values,
      prepare: batch.length === 1,
    };
  }
}

/** The statement that begins with `action`, for some rows. Each identity has a value for every column of `layout.identity`. */
export function onRows(
  layout: Layout,
  action: string,
  identities: readonly (readonly unknown[])[],
  guard = 'TRUE',
): Statement {
  const parameters = new Parameters();
  const text = `${action} WHERE ${layout.fence} AND ${guard} AND ${keysSql(layout.identity, identities, parameters)}`;
  return { text, values: parameters.values };
}

/**
 * Makes the statements that update the row of a selection with a limit of one. They pass over the rows that others hold. A
 * queue sends the same few again and again, so those are kept by their short parts.
 */
export function firstUpdates(
  layout: Layout,
  guard: string,
  outputs: string,
): (selection: TableSelection, columns: readonly Written[], cells: readonly Cell[]) => Statement {
  const [identity, recurring] = [rowName(layout), new Map<string, string>()];
  return ({ condition, order }, columns, cells) => {
    const parameters = new Parameters();
    const first = selectionSql(
      layout,
      { condition, order, limit: 1, includeExpired: true, forUpdate: 'free' },
      parameters,
    );
    let assignments = '';
    for (const [i, column] of columns.entries())
      assignments += `${i > 0 ? ', ' : ''}${column.sql} = $${parameters.values.length + i + 1}::${assignedType(column)}`;
    const [name, values] = [assignments + first, [...parameters.values, ...cells]];
    const known = recurring.get(name);
    if (known !== undefined) return { text: known, values, prepare: true };
    const text = `UPDATE ${layout.sql} SET ${assignments} WHERE ${guard} AND (${identity}) = (SELECT ${identity} ${first}) RETURNING ${outputs}`;
    if (recurs(text)) recurring.set(name, text);
    return { text, values, prepare: recurring.has(name) };
  };
}

/** Of the row that a condition on its key finds. */
export function updateOne(
  layout: Layout,
  condition: Condition,
  columns: readonly Written[],
  cells: readonly Cell[],
  { guard, outputs }: { guard: string; outputs: string },
): Statement {
  const parameters = new Parameters();
  const assignments = columns.map(
    (column, i) => `${column.sql} = ${parameters.add(cells[i] as Cell, assignedType(column))}`,
  );
  const where = conditionSql(layout, condition, parameters);
  const text = `UPDATE ${layout.sql} SET ${assignments.join(', ')} WHERE ${layout.fence} AND ${guard} AND ${where} RETURNING ${outputs}`;
  return { text, values: parameters.values, prepare: recurs(text) };
}

export function deleteSelection(layout: Layout, selection: TableSelection, guard: string): Statement {
  const parameters = new Parameters();
  const identity = rowName(layout);
  const rows = selectionSql(layout, { ...selection, includeExpired: true, forUpdate: true }, parameters);
  return {
    text: `DELETE FROM ${layout.sql} WHERE ${guard} AND (${identity}) IN (SELECT ${identity} ${rows})`,
    values: parameters.values,
    prepare: selection.isRoutine,
  };
}

/** A policy may let a row be deleted but not locked. Where the condition alone says which rows go, the lock only sets the order. */
export function deleteUnderPolicies(layout: Layout, selection: TableSelection): Statement {
  if (Number.isFinite(selection.limit) || selection.items) return deleteSelection(layout, selection, 'TRUE');
  const [parameters, all] = [new Parameters(), { ...selection, includeExpired: true }];
  const locked = `SELECT ${selectionSql(layout, { ...all, forUpdate: true }, parameters)}`;
  return {
    text: `DELETE ${rowsSql(layout, all, parameters)} AND (SELECT count(*) FROM (${locked}) ":locked") >= 0`,
    values: parameters.values,
    prepare: selection.isRoutine,
  };
}

/** It leaves the rows that another connection is busy with, so that no write waits for one that it does not need. */
export function deleteExpired(layout: Layout, limit: number | 'ALL' = 'ALL'): Statement {
  const expired = `FROM ${layout.sql} WHERE ${layout.fence} AND ${expiredSql(layout)} LIMIT ${limit} FOR UPDATE SKIP LOCKED`;
  // The partitions of a table have the same places.
  const identity = rowName(layout);
  const rows = layout.existing
    ? `(${identity}) IN (SELECT ${identity} ${expired})`
    : `ctid = ANY (ARRAY(SELECT ctid ${expired}))`;
  return { text: `DELETE FROM ${layout.sql} WHERE ${rows}`, prepare: true };
}
