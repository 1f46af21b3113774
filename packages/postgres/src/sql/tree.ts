// Rows and their related rows as one statement, which sees one state of the database at any level of isolation.
//
// Each relation is a common table expression that looks up the distinct keys of the one before, and stops at the most rows
// that a query may include. So relations that lead in a circle cost no more than their rows, where nested subqueries would
// multiply. The result has a row for each of their rows: which part it is of, its key, and its cells.
import type { RelatedSelection, Step, Tree } from '@rowdex/runtime/engine';
import type { Row } from '@rowdex/runtime/tools';
import { arrayText } from '../layout/column-types.js';
import { conditionSql, unexpiredRowsSql } from '../layout/conditions.js';
import type { Column, Layout } from '../layout/layout.js';
import { Reading } from '../layout/reading.js';
import { orderSql, termsOf } from './positions.js';
import { recurs } from './recurring.js';
import { columnsQuery, rowsSql, sliceSql } from './select.js';
import { Parameters, type Statement } from './statement.js';

/** The parts of every result. The others are numbered from 2. */
export const [ROOTS, TOTAL] = [0, 1];

interface Part {
  readonly selection: RelatedSelection;
  readonly key: Column;
  /** Absent for a count. */
  readonly reading: Reading | undefined;
}

export function treeStatement(
  layout: Layout,
  reading: Reading,
  { roots, related, total, most }: Tree,
): { statement: Statement; parts: Part[] } {
  const parameters = new Parameters();
  const [tables, parts] = [[] as string[], [] as Part[]];
  const [plain, limited] = [[] as Output[], [] as Output[]];
  if (!Array.isArray(roots)) {
    tables.push(`":${ROOTS}" AS MATERIALIZED (${columnsQuery(layout, reading, roots, parameters)})`);
    plain.push({ part: ROOTS, cells: ['NULL', ...cellsOf(reading)], from: `FROM ":${ROOTS}"` });
  }
  if (total)
    plain.push({ part: TOTAL, cells: ['NULL', 'count(*)'], from: rowsSql(layout, total, parameters) });

  const add = (parent: Layout, source: number | readonly Row[], selection: RelatedSelection): void => {
    const { steps, target: model } = selection.relation;
    const [key, target] = [parent.column(steps[0].own.name), parent.beside(model.name)];
    const own = selection.isCount ? undefined : Reading.of(target, selection.select);
    const part = parts.push({ selection, key, reading: own }) + TOTAL;
    const keys =
      typeof source === 'number'
        ? `(SELECT DISTINCT ${key.match} AS ":key" FROM ":${source}") keys`
        : `unnest(${parameters.add(keyList(key, steps[0], source), `${key.type.name}[]`)}) keys (":key")`;
    const rows = relatedRowsSql(parent, selection, parameters);
    if (own === undefined) {
      plain.push({
        part,
        cells: [key.type.select('":key"'), `(SELECT count(*) ${rows})`],
        from: `FROM ${keys}`,
      });
      return;
    }
    const order = selection.relation.isToMany ? orderSql(termsOf(target, selection.order)) : [];
    const found = `SELECT ${own.sources.map(({ sql }) => sql).join(', ')} ${rows}${sliceSql(order, selection, parameters)}`;
    tables.push(
      `":${part}" AS MATERIALIZED (SELECT ":key", found.* FROM ${keys}, LATERAL (${found}) found LIMIT ${most})`,
    );
    limited.push({ part, cells: [key.type.select('":key"'), ...cellsOf(own)], from: `FROM ":${part}"` });
    for (const further of selection.related) add(target, part, further);
  };
  for (const selection of related) add(layout, Array.isArray(roots) ? roots : ROOTS, selection);

  const width = Math.max(...[...plain, ...limited].map(({ cells }) => cells.length));
  const union = (outputs: readonly Output[]): string[] =>
    outputs.map(({ part, cells, from }) => {
      const texts = Array.from({ length: width }, (_, i) => `(${cells[i] ?? 'NULL'})::text`);
      return `SELECT ${part}, ${texts.join(', ')} ${from}`;
    });
  const all = [
    ...union(plain),
    ...(limited.length > 0 ? [`(${union(limited).join(' UNION ALL ')} LIMIT ${most})`] : []),
  ];
  const text = `${tables.length > 0 ? `WITH ${tables.join(', ')} ` : ''}${all.join(' UNION ALL ')}`;
  return { statement: { text, values: parameters.values, prepare: recurs(text) }, parts };
}

interface Output {
  readonly part: number;
  readonly cells: readonly string[];
  readonly from: string;
}

function cellsOf({ sources }: Reading): string[] {
  return sources.map(({ sql, type }) => type.select(sql));
}

function keyList({ item }: Column, { own }: Step, rows: readonly Row[]): string {
  return arrayText([...new Set(rows.flatMap((row) => own.keyOf(row) ?? []))].map(item.write));
}

/** `FROM` and `WHERE`, for the rows that are related to the one with the key `":key"`. */
function relatedRowsSql(
  parent: Layout,
  { relation, condition, isCount }: RelatedSelection,
  parameters: Parameters,
): string {
  const [step, onwards] = relation.steps;
  const [next, target] = [parent.beside(step.table), parent.beside(relation.target.name)];
  const hasKey = `${next.column(step.other.name).match} = ":key"`;
  const where = conditionSql(target, condition, parameters);
  if (onwards === undefined) return unexpiredRowsSql(target, `${hasKey} AND ${where}`);
  const joining = unexpiredRowsSql(next, hasKey);
  if (isCount && where === 'TRUE' && !target.expires) return joining;
  const farEnds = `SELECT ${next.column(onwards.own.name).match} ${joining}`;
  return unexpiredRowsSql(target, `${target.column(onwards.other.name).match} IN (${farEnds}) AND ${where}`);
}
