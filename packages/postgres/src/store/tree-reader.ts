import type { RelatedSelection, Tree, TreeRows } from '@rowdex/runtime/engine';
import type { Key, Row } from '@rowdex/runtime/tools';
import type { Cell } from '../layout/layout.js';
import { Reading } from '../layout/reading.js';
import type { Run } from '../sql/statement.js';
import { keyInCell, ROOTS, TOTAL, treeStatement } from '../sql/tree.js';
import type { TableStore } from './table-store.js';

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
    return { rows, related, total: undefined, isCutOff: false };
  }
  const reading = Reading.of(store.layout, Array.isArray(roots) ? [] : roots.select);
  const { statement, parts } = treeStatement(store.layout, reading, tree);
  const records = Array.from({ length: parts.length + TOTAL + 1 }, (): Cell[][] => []);
  for (const record of (await run(statement)).rows) records[Number(record[0])]?.push(record);
  const recordsOf = (part: number): Cell[][] => records[part] as Cell[][];
  const cellsOf = (part: number): Cell[][] => recordsOf(part).map((record) => record.slice(2));

  const fetched = parts.reduce(
    (sum, part, i) => sum + (part.reading ? recordsOf(i + TOTAL + 1).length : 0),
    0,
  );
  if (fetched >= tree.most) return { rows: [], related, total: undefined, isCutOff: true };
  for (const [i, each] of parts.entries()) {
    const { selection, reading: own } = each;
    const [part, byKey] = [i + TOTAL + 1, new Map<Key, Row[] | number>()];
    const { target } = selection.relation;
    const rows = own && (await stores.find(({ model }) => model === target)?.rowsOf(run, cellsOf(part), own));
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
    isCutOff: false,
  };
}
