import { arrayText } from '../layout/column-types.js';
import type { Cell, Layout } from '../layout/layout.js';
import { expiredSql, type Selection, selectionSql } from './select.js';
import { Parameters, type Statement } from './statement.js';
import { keysSql } from './where.js';

const BATCH_ROWS = 5000;
const BATCH_CHARACTERS = 16 * 2 ** 20;

const names = (columns: Layout['written']): string => columns.map(({ sql }) => sql).join(', ');

/** Far below the 1 GiB that a message may take. */
function* batches(rows: readonly Cell[][]): Generator<Cell[][]> {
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
function given(columns: Layout['written'], rows: readonly Cell[][]): { text: string; values: Cell[] } {
  if (rows.length === 1)
    return {
      text: `VALUES (${columns.map(({ type }, i) => `$${i + 1}::${type.name}`).join(', ')})`,
      values: rows[0] as Cell[],
    };
  const each = (text: (type: string, n: number) => string): string =>
    columns.map(({ type }, i) => text(type.name, i + 1)).join(', ');
  return {
    text: `SELECT ${each((type, n) => `c${n}::${type}`)} FROM unnest(${each((_, n) => `$${n}::text[]`)}) cells (${each((_, n) => `c${n}`)})`,
    values: columns.map((_, i) => arrayText(rows.map((row) => row[i] as Cell))),
  };
}

export function* inserts(layout: Layout, rows: readonly Cell[][]): Generator<Statement> {
  for (const batch of batches(rows)) {
    const { text, values } = given(layout.written, batch);
    yield { text: `INSERT INTO ${layout.sql} (${names(layout.written)}) ${text}`, values, prepare: true };
  }
}

/** In a bag, each row's cells end with its sequence number. */
export function* updates(layout: Layout, rows: readonly Cell[][]): Generator<Statement> {
  const columns = layout.sequence ? [...layout.written, layout.sequence] : layout.written;
  const assignments = layout.written.map(({ sql }) => `${sql} = new.${sql}`).join(', ');
  const isSame = layout.identity.map(({ sql }) => `stored.${sql} = new.${sql}`).join(' AND ');
  for (const batch of batches(rows)) {
    const { text, values } = given(columns, batch);
    yield {
      text: `UPDATE ${layout.sql} stored SET ${assignments} FROM (${text}) new (${names(columns)}) WHERE ${isSame}`,
      values,
      prepare: batch.length === 1,
    };
  }
}

/** Each identity has a value for every column of `layout.identity`. */
export function deleteRows(layout: Layout, identities: readonly (readonly unknown[])[]): Statement {
  const parameters = new Parameters();
  const text = `DELETE FROM ${layout.sql} WHERE ${keysSql(layout.identity, identities, parameters)}`;
  return { text, values: parameters.values };
}

export function deleteSelection(layout: Layout, selection: Selection): Statement {
  const parameters = new Parameters();
  const identity = names(layout.identity);
  const rows = selectionSql(layout, { ...selection, forUpdate: true }, parameters);
  return {
    text: `DELETE FROM ${layout.sql} WHERE (${identity}) IN (SELECT ${identity} ${rows})`,
    values: parameters.values,
  };
}

/** It leaves the rows that another connection is busy with, so that no write waits for one that it does not need. */
export function deleteExpired(layout: Layout, limit: number | 'ALL' = 'ALL'): Statement {
  const expired = `SELECT ctid FROM ${layout.sql} WHERE ${expiredSql(layout)} LIMIT ${limit} FOR UPDATE SKIP LOCKED`;
  return { text: `DELETE FROM ${layout.sql} WHERE ctid = ANY (ARRAY(${expired}))`, prepare: true };
}
