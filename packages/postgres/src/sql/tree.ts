// Rows and their related rows as one statement, which sees one state of the database at any level of isolation.
//
// Each relation is a common table expression that looks up the distinct keys of the one before, and stops at the most rows or
// pairs that a query may include. So relations that lead in a circle cost no more than their rows, where nested subqueries would
// multiply. The result has a row for each of their rows: which part it is of, its key, and its cells.
import { ALWAYS, type RelatedSelection, type Step, type Tree } from '@rowdex/runtime/engine';
import { type Key, type Row, tuplePart } from '@rowdex/runtime/tools';
import { arrayText } from '../layout/column-types.js';
import { conditionSql, unexpiredRowsSql } from '../layout/conditions.js';
import { areEqualSql, sidesOf } from '../layout/joins.js';
import { type Column, type Layout, listed } from '../layout/layout.js';
import { Reading } from '../layout/reading.js';
import { orderSql, termsOf } from './positions.js';
import { recurs } from './recurring.js';
import { columnsQuery, rowsSql, sliceSql } from './select.js';
import { Parameters, type Statement } from './statement.js';

/** The parts of every result. The others are numbered from 2. */
export const [ROOTS, TOTAL] = [0, 1];

interface Part {
  readonly selection: RelatedSelection;
  readonly key: readonly Column[];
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
  const [plain, limited] = [[] as Output[], { rows: [] as Output[], pairs: [] as Output[] }];
  if (!Array.isArray(roots)) {
    tables.push(`":${ROOTS}" AS MATERIALIZED (${columnsQuery(layout, reading, roots, parameters)})`);
    plain.push({ part: ROOTS, cells: ['NULL', ...cellsOf(reading)], from: `FROM ":${ROOTS}"` });
  }
  if (total)
    plain.push({ part: TOTAL, cells: ['NULL', 'count(*)'], from: rowsSql(layout, total, parameters) });

  const add = (parent: Layout, source: number | readonly Row[], selection: RelatedSelection): void => {
    const { steps, target: model } = selection.relation;
    const [key, target] = [parent.columnsOf(steps[0].own), parent.beside(model.name)];
    const own = selection.isCount ? undefined : Reading.of(target, selection.select);
    const part = parts.push({ selection, key, reading: own }) + TOTAL;
    const names = key.map((_, i) => keyName(i)).join(', ');
    const distinct =
      typeof source === 'number'
        ? `(SELECT DISTINCT ${listed(key, 'match')} FROM ":${source}" WHERE (${listed(key)}) IS NOT NULL)`
        : `unnest(${keyLists(key, steps[0], source, parameters).join(', ')})`;
    const keys = `${distinct} keys (${names})`;
    const rows = relatedRowsSql(parent, selection, parameters);
    if (own === undefined) {
      plain.push({
        part,
        cells: [keyCell(key), `(SELECT count(*) ${rows})`],
        from: `FROM ${keys}`,
      });
      return;
    }
    const order = selection.relation.isToMany ? orderSql(termsOf(target, selection.order)) : [];
    const found = `SELECT ${own.sources.map(({ sql }) => sql).join(', ')} ${rows}${sliceSql(order, selection, parameters)}`;
    tables.push(
      `":${part}" AS MATERIALIZED (SELECT ${names}, found.* FROM ${keys}, LATERAL (${found}) found LIMIT ${most[unitOf(selection)]})`,
    );
    limited[unitOf(selection)].push({
      part,
      cells: [keyCell(key), ...cellsOf(own)],
      from: `FROM ":${part}"`,
    });
    for (const further of selection.related) add(target, part, further);
  };
  for (const selection of related) add(layout, Array.isArray(roots) ? roots : ROOTS, selection);

  const width = Math.max(...[...plain, ...limited.rows, ...limited.pairs].map(({ cells }) => cells.length));
  const union = (outputs: readonly Output[]): string[] =>
    outputs.map(({ part, cells, from }) => {
      const texts = Array.from({ length: width }, (_, i) => `(${cells[i] ?? 'NULL'})::text`);
      return `SELECT ${part}, ${texts.join(', ')} ${from}`;
    });
  const all = union(plain);
  for (const unit of ['rows', 'pairs'] as const)
    if (limited[unit].length > 0)
      all.push(`(${union(limited[unit]).join(' UNION ALL ')} LIMIT ${most[unit]})`);
  const text = `${tables.length > 0 ? `WITH ${tables.join(', ')} ` : ''}${all.join(' UNION ALL ')}`;
  return { statement: { text, values: parameters.values, prepare: recurs(text) }, parts };
}

/** What the records of a part count as. */
export function unitOf({ relation }: RelatedSelection): keyof Tree['most'] {
  return relation.steps.length > 1 ? 'pairs' : 'rows';
}

interface Output {
  readonly part: number;
  readonly cells: readonly string[];
  readonly from: string;
}

function cellsOf({ sources }: Reading): string[] {
  return sources.map(({ sql, type }) => type.select(sql));
}

const keyName = (position: number): string => `":key ${position}"`;

/** That of several fields is their texts, as JSON. */
function keyCell(key: readonly Column[]): string {
  const cells = key.map(({ type }, i) => type.select(keyName(i)));
  return key.length === 1
    ? (cells[0] as string)
    : `json_build_array(${cells.map((cell) => `(${cell})::text`).join(', ')})`;
}

/** The key in a cell of `keyCell`. */
export function keyInCell({ key, selection }: Part, cell: string): Key {
  const texts: string[] = key.length === 1 ? [cell] : JSON.parse(cell);
  const keys = selection.relation.steps[0].own.parts.map(({ toKey }, i) =>
    toKey(key[i]?.type.read(texts[i] as string)),
  );
  return key.length === 1 ? (keys[0] as Key) : keys.map(tuplePart).join('');
}

/** A parameter for each column, with its part of the distinct keys of some rows. */
function keyLists(
  key: readonly Column[],
  { own }: Step,
  rows: readonly Row[],
  parameters: Parameters,
): string[] {
  const keys = [...new Set(rows.flatMap((row) => own.keyOf(row) ?? []))].map((each) => own.partsOf(each));
  return key.map(({ type }, i) =>
    parameters.add(arrayText(keys.map((parts) => type.write(parts[i]))), `${type.name}[]`),
  );
}

/** `FROM` and `WHERE`, for the rows that are related to the one whose key is in the columns of `keyName`. */
function relatedRowsSql(
  parent: Layout,
  { relation, condition, isCount, through = ALWAYS }: RelatedSelection,
  parameters: Parameters,
): string {
  const [step, onwards] = relation.steps;
  const [next, target] = [parent.beside(step.table), parent.beside(relation.target.name)];
  const keys = parent.columnsOf(step.own);
  const hasKey = next
    .columnsOf(step.other)
    .map((column, i) => areEqualSql([column, column.match], [keys[i] as Column, keyName(i)]))
    .join(' AND ');
  const where = conditionSql(target, condition, parameters);
  if (onwards === undefined) return unexpiredRowsSql(target, `${hasKey} AND ${where}`);
  const joining = unexpiredRowsSql(next, `${hasKey} AND ${conditionSql(next, through, parameters)}`);
  if (isCount && where === 'TRUE' && !target.expires) return joining;
  const given = next.columnsOf(onwards.own).map((column) => [column, column.match] as const);
  const sides = target
    .columnsOf(onwards.other)
    .map((column, i) => sidesOf([column, column.match], given[i] as [Column, string]));
  const farEnds = `SELECT ${sides.map(([, own]) => own).join(', ')} ${joining}`;
  return unexpiredRowsSql(
    target,
    `(${sides.map(([other]) => other).join(', ')}) IN (${farEnds}) AND ${where}`,
  );
}
