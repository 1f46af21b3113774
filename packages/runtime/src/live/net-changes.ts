import type { Change } from '../model/commit.js';
import type { Step } from '../model/condition.js';
import type { Row, RowOrView } from '../model/field.js';
import type { Model } from '../model/model.js';
import { NO_ID } from '../structures/key-table.js';
import type { Table } from '../table/table.js';
import type { TableIndex } from '../table/table-index.js';
import { EVERY_KEY, type Key } from '../values/key.js';
import type { Follow } from './condition-index.js';

/** One change for each row, from how the first of these found it to how the last has left it. */
export function netChanges(changes: Change[]): Change[] {
  if (changes.length < 2) return changes;
  const [net, places] = [[] as Change[], new Map<Model, Map<Key, number>>()];
  for (const change of changes) {
    const known = places.get(change.model) ?? new Map<Key, number>();
    const at = known.get(change.key);
    if (known.size === 0) places.set(change.model, known);
    if (at === undefined) known.set(change.key, net.push(change) - 1);
    else net[at] = { ...change, before: net[at]?.before };
  }
  return net;
}

/** Follows paths through the rows as they are, and as they were before some changes, since a mark counts at either moment. */
export function followerOf(changes: readonly Change[], tableOf: (name: string) => Table): Follow {
  let former: Map<Step, Map<Key | undefined, Row[]>> | undefined;
  const formerRows = (step: Step): Map<Key | undefined, Row[]> => {
    former ??= new Map();
    let byKey = former.get(step);
    if (byKey !== undefined) return byKey;
    byKey = new Map();
    for (const { model, before } of changes) {
      if (before === undefined || model.name !== step.table) continue;
      const key = step.other.keyOf(before);
      if (!byKey.get(key)?.push(before)) byKey.set(key, [before]);
    }
    former.set(step, byKey);
    return byKey;
  };
  return (path, start, most) => {
    let rows: RowOrView[] = [start];
    for (const step of path) {
      const [table, next] = [tableOf(step.table), [] as RowOrView[]];
      const index = table.indexOn(step.other.name) as TableIndex;
      for (const row of rows) {
        const key = step.own.keyOf(row);
        if (key === undefined) continue;
        if (next.length + index.count(key) > most) return undefined;
        const id = index.idOf(key);
        if (id !== NO_ID)
          index.visitSlots(id, EVERY_KEY, false, (slot) => next.push(table.rows.view(slot) as RowOrView) > 0);
        for (const old of formerRows(step).get(key) ?? []) if (next.push(old) > most) return undefined;
      }
      rows = next;
    }
    return rows;
  };
}
