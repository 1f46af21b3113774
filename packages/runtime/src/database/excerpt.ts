import { TableSet } from '../engine/table-set.js';
import type { Change } from '../schema/change.js';
import type { Row } from '../schema/field.js';
import type { Model } from '../schema/model.js';
import { Table } from '../table/table.js';
import type { Definition } from './models.js';

/**
 * Makes a call on a repository that holds only these rows, and returns what it changed. Another engine fetches the rows
 * that a call concerns and stores the changes, so that what the call means is defined once. References are its own job.
 */
export function callOnExcerpt(
  model: Model,
  { repository }: Definition,
  rows: readonly Row[],
  method: string,
  args: readonly unknown[],
): { result: unknown; changes: Change[] } {
  const table = new Table(model);
  table.insertAll(rows);
  const { journal, bindings } = new TableSet([table], { followsReferences: false });
  const changes: Change[] = [];
  journal.sink = (committed) => {
    for (const change of committed) changes.push(change);
  };
  const excerpt = new repository(bindings[0] as never);
  return { result: Reflect.apply(Reflect.get(excerpt, method), excerpt, args), changes };
}
