// A revision names the getters that gave a row's computed values. Those of one series only add getters, so a row from a
// later one serves an earlier one too. An edit begins another series.

import { createHash } from 'node:crypto';
import type { TableDescription } from '@rowdex/runtime';
import type { StoredTable } from './stored-table.js';

const SERIES_LENGTH = 2 ** 20;

/** What the values of a table's computed fields depend on, besides its rows. */
export function computationOf({ computed = [], fields }: TableDescription): string {
  const getters = computed.map(({ name, digest, decimal }) => [name, digest, decimal?.scale]);
  const scales = fields.flatMap(({ name, decimal }) => (decimal ? [[name, decimal.scale]] : []));
  return createHash('sha256')
    .update(JSON.stringify([getters, scales]))
    .digest('base64url')
    .slice(0, 12);
}

/** The first of a new series, for the migration with this number. */
export function firstRevision(migration: number): number {
  return migration * SERIES_LENGTH;
}

export function lastOfSeries(revision: number): number {
  return revision - (revision % SERIES_LENGTH) + SERIES_LENGTH - 1;
}

/** For a table whose earlier models may go on running. `draft` has its new description, in a new series. */
export function revisionsAfter(
  old: StoredTable,
  { description, computations }: StoredTable,
): StoredTable['computations'] {
  const revisions = Object.values(old.computations ?? {});
  const current = old.computations?.[computationOf(old.description)];
  const had =
    description.computed?.filter(({ name }) =>
      old.description.computed?.some((each) => each.name === name),
    ) ?? [];
  const onlyAdds =
    current !== undefined &&
    computationOf({ ...description, computed: had }) === computationOf(old.description);
  const next = onlyAdds && {
    [computationOf(description)]: Math.max(...revisions.filter((each) => each <= lastOfSeries(current))) + 1,
  };
  return { ...computations, ...next, ...old.computations };
}
