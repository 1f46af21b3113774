// A column's commonest values.
import { type Field, type Key, predicateOf, readQuery, stillRowsOf } from '@rowdex/runtime/tools';
import { inSlices, type Steps } from './slices.js';
import type { Filter, Table } from './table.js';

export interface Frequency {
  readonly value: unknown;
  readonly count: number;
}

const KEYS_A_STEP = 1000;

/** Of rows that all have a value. Equally common values come in their own order. */
export async function commonestOf(
  table: Table,
  field: Field,
  where: Filter,
  limit: number,
): Promise<Frequency[]> {
  if (field.isScalar && (await table.isLargeInMemory()))
    return inSlices(counting(table, field, where, limit));
  const { name } = field;
  const groups = await table.repository.aggregate({
    where,
    groupBy: [name],
    orderBy: { count: 'desc' },
    limit,
  });
  return groups.map(({ group: { [name]: value = Number.NaN }, count }) => ({ value, count }));
}

/** As `aggregate`, which would build and sort a group for every value without a pause. */
function* counting(
  { model, repository }: Table,
  field: Field,
  where: Filter,
  limit: number,
): Steps<Frequency[]> {
  const [rows, matches] = [stillRowsOf(repository), predicateOf(readQuery(model, { where }).condition)];
  const counts = new Map<Key, number>();
  yield* rows.scan((row) => {
    const key = matches(row) ? field.sortKey(row) : undefined;
    if (key !== undefined) counts.set(key, (counts.get(key) ?? 0) + 1);
  });
  const top: { key: Key; count: number; slot?: number }[] = [];
  let passed = 0;
  for (const [key, count] of counts) {
    const place =
      1 + top.findLastIndex((other) => other.count > count || (other.count === count && other.key < key));
    if (place < limit) top.splice(place, 0, { key, count });
    top.length = Math.min(top.length, limit);
    if (++passed % KEYS_A_STEP === 0) yield;
  }
  // A key may have lost its case. The row with the least primary key gives the spelling.
  const byKey = new Map<Key | undefined, (typeof top)[0]>(top.map((each) => [each.key, each]));
  const identityAt = (slot: number): Key => model.identity.keyOf(rows.view(slot)) as Key;
  yield* rows.scan((row, slot) => {
    const found = byKey.get(field.sortKey(row));
    if (found && matches(row) && (found.slot === undefined || identityAt(slot) < identityAt(found.slot)))
      found.slot = slot;
  });
  // A value's rows may all have expired meanwhile.
  return top.flatMap(({ slot, count }) =>
    slot === undefined ? [] : { value: field.read(rows.at(slot)), count },
  );
}
