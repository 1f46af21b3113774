import type { Change } from '@rowdex/runtime/engine';
import type { Key, KeyShape, Model, Row } from '@rowdex/runtime/tools';

export function uniqueIndexesOf(model: Model): KeyShape[] {
  return model.indexes.filter(({ unique }) => unique);
}

const kindOf = ({ before, after }: Change): string => (before ? (after ? 'update' : 'delete') : 'insert');

/**
 * Splits changes into runs that one statement can store, in whatever order it takes their rows. So a run has one kind of
 * change, no row twice, and no row that takes a unique key which another gives up.
 */
export function runsOf(model: Model, changes: readonly Change[]): (readonly Change[])[] {
  if (changes.length <= 1) return changes.length === 0 ? [] : [changes];
  const indexes = uniqueIndexesOf(model);
  const runs: Change[][] = [];
  const rows = new Set<Key>();
  const held = indexes.map(() => new Set<Key>());
  for (const change of withLateInserts(changes, indexes)) {
    const { key, before, after } = change;
    const isUpdate = before !== undefined && after !== undefined;
    const takesKey =
      isUpdate && indexes.some((index, i) => index.keysOf(after).some((taken) => held[i]?.has(taken)));
    const [first] = runs.at(-1) ?? [];
    if (first === undefined || kindOf(first) !== kindOf(change) || rows.has(key) || takesKey) {
      runs.push([]);
      for (const set of [rows, ...held]) set.clear();
    }
    rows.add(key);
    if (isUpdate)
      for (const [i, index] of indexes.entries()) for (const old of index.keysOf(before)) held[i]?.add(old);
    runs.at(-1)?.push(change);
  }
  return runs;
}

/**
 * An insert can wait for the updates of other rows, and so can an update of its own row that moves no unique key. That spares a
 * mixed batch a statement for each change, between which two such batches would deadlock.
 */
function withLateInserts(changes: readonly Change[], indexes: readonly KeyShape[]): Change[] {
  const ordered: Change[] = [];
  const waiting = new Map<Key, Change>();
  const following: Change[] = [];
  const flush = (): void => {
    for (const change of [...waiting.values(), ...following.splice(0)]) ordered.push(change);
    waiting.clear();
  };
  for (const change of changes) {
    const { key, before, after } = change;
    if (waiting.has(key) && before && after && indexes.every((index) => hasSameKeys(index, before, after))) {
      following.push(change);
      continue;
    }
    if (after === undefined || waiting.has(key)) flush();
    if (before === undefined) waiting.set(key, change);
    else ordered.push(change);
  }
  flush();
  return ordered;
}

function hasSameKeys(index: KeyShape, before: Row, after: Row): boolean {
  const [old, keys] = [index.keysOf(before), index.keysOf(after)];
  return old.length === keys.length && old.every((key, i) => key === keys[i]);
}
