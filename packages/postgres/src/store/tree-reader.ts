import type { RelatedSelection, Tree, TreeRows } from '@rowdex/runtime/engine';
import type { Key, Row } from '@rowdex/runtime/tools';
import type { Cell } from '../layout/layout.js';
import { Reading } from '../layout/reading.js';
import type { Run } from '../sql/statement.js';
import { keyInCell, ROOTS, TOTAL, treeStatement, unitOf } from '../sql/tree.js';
import type { TableStore } from './table-store.js';

/** A record begins with its part and its key. */
const FIRST_CELL = 2;

export async function findTree(
  run: Run,
  store: TableStore,
  stores: readonly TableStore[],
  tree: Tree,
): Promise<TreeRows> {
  const { roots } = tree;
  const related = new Map<RelatedSelection, Map<Key, Row[] | number>>();
  if (tree.related.length === 0 && tree.total === undefined) {
    const rows = Array.isArray(roots) ? roots : await store.find(run, roots);
    return { rows, related, total: undefined };
  }
  const reading = Reading.of(store.layout, Array.isArray(roots) ? [] : roots.select);
  const { statement, parts } = treeStatement(store.layout, reading, tree);
  const records = Array.from({ length: parts.length + TOTAL + 1 }, (): Cell[][] => []);
  for (const record of (await run(statement)).rows) records[Number(record[0])]?.push(record);
  const recordsOf = (part: number): Cell[][] => records[part] as Cell[][];
  const cellsOf = (part: number): Cell[][] => recordsOf(part).map((record) => record.slice(FIRST_CELL));

  const size = { rows: 0, pairs: 0 };
  for (const [i, part] of parts.entries())
    if (part.reading) size[unitOf(part.selection)] += recordsOf(i + TOTAL + 1).length;
  if (size.rows >= tree.most.rows || size.pairs >= tree.most.pairs)
    return { rows: [], related, total: undefined, cutOffAt: size };
  for (const [i, each] of parts.entries()) {
    const { selection, reading: own } = each;
    const [part, byKey] = [i + TOTAL + 1, new Map<Key, Row[] | number>()];
    const target = stores.find(({ model }) => model === selection.relation.target) as TableStore;
    const rows =
      own &&
      (await (unitOf(selection) === 'pairs'
        ? sharedRowsOf(run, target, recordsOf(part), own)
        : target.rowsOf(run, cellsOf(part), own)));
    for (const [at, [, text, count]] of recordsOf(part).entries()) {
      const found = keyInCell(each, text as string);
      if (rows === undefined) byKey.set(found, Number(count));
      else if (byKey.has(found)) (byKey.get(found) as Row[]).push(rows[at] as Row);
      else byKey.set(found, [rows[at] as Row]);
    }
    related.set(selection, byKey);
  }
  return {
    rows: Array.isArray(roots) ? roots : await store.rowsOf(run, cellsOf(ROOTS), reading),
    related,
    total: tree.total && Number(cellsOf(TOTAL)[0]?.[0]),
  };
}

/** A row for each record. Records of the same row get one object. */
async function sharedRowsOf(
  run: Run,
  store: TableStore,
  records: readonly Cell[][],
  reading: Reading,
): Promise<Row[]> {
  const naming = store.layout.identity.map((column) => FIRST_CELL + reading.columns.indexOf(column));
  const [distinct, known] = [[] as Cell[][], new Map<unknown, number>()];
  const positions = records.map((record) => {
    const name =
      naming.length === 1 ? record[naming[0] as number] : JSON.stringify(naming.map((at) => record[at]));
    if (!known.has(name)) known.set(name, distinct.push(record.slice(FIRST_CELL)) - 1);
    return known.get(name) as number;
  });
  const rows = await store.rowsOf(run, distinct, reading);
  return positions.map((at) => rows[at] as Row);
}
