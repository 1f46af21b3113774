// What a namespace holds, for tools that have no models of it.
import { RowdexError, type TableDescription } from '@rowdex/runtime';
import { type AdoptedTable, CALLBACK, FLAG, omissionText } from '@rowdex/runtime/tools';
import { type FoundTable, findTables } from './existing/found-tables.js';
import { adoptFound } from './existing/sources.js';
import { type Catalogue, descriptionsOf } from './migration/catalogue.js';
import type { Run } from './sql/statement.js';
import type { Omission } from './types.js';

export const DESCRIBING_RULES = { unmanaged: FLAG, onOmission: CALLBACK };

export interface Survey {
  /** Of the managed tables in their order, or where there are others, of all in the generator's. */
  readonly descriptions: readonly TableDescription[];
  readonly adopted: readonly AdoptedTable[];
  readonly omissions: readonly Omission[];
}

/** The tables and views that Rowdex has not made. A partition is a part of its table. `run` must be inside a transaction. */
export async function unmanagedIn(
  run: Run,
  namespace: string,
  { tables, pending = [] }: Catalogue,
): Promise<FoundTable[]> {
  const managed = [...tables, ...pending].map(({ description }) => `${description.name}:`);
  // What serves a managed table is named after it, and a long name is cut.
  const isOwn = (name: string): boolean => {
    const start = /^(.+)~[\da-f]{10}$/s.exec(name)?.[1];
    return managed.some(
      (prefix) => `${name}:`.startsWith(prefix) || (start !== undefined && prefix.startsWith(start)),
    );
  };
  const { rows } = await run({
    text: `SELECT relname FROM pg_class JOIN pg_namespace n ON n.oid = relnamespace
      WHERE nspname = $1 AND relkind IN ('r', 'p', 'v', 'm', 'f') AND NOT relispartition AND relname NOT LIKE 'rowdex:%'`,
    values: [namespace],
  });
  const names = rows.map(([name]) => name as string).filter((name) => !isOwn(name));
  return names.length === 0 ? [] : findTables(run, namespace, names);
}

/** Programs that have managed tables get only those, unless they ask. */
export function takesUnmanaged(catalogue: Catalogue, asked: boolean | undefined): boolean {
  return asked ?? catalogue.tables.length === 0;
}

/** Throws `NOT_A_DATABASE` if there is nothing to describe. */
export function surveyOf(namespace: string, catalogue: Catalogue, found: readonly FoundTable[]): Survey {
  const managed = descriptionsOf(catalogue);
  const adoption = adoptFound(
    namespace,
    found,
    found,
    managed.map((description) => ({ description, members: [] })),
  );
  const descriptions = [...managed, ...adoption.tables.map(({ description }) => description)];
  if (adoption.tables.length > 0) descriptions.sort((a, b) => (a.name < b.name ? -1 : 1));
  if (catalogue.format > 0 || descriptions.length > 0) {
    const omissions = adoption.omissions.map(
      (each): Omission => ({
        table: each.table,
        kind: each.part && !each.isColumn ? 'rule' : 'values',
        message: `Left out ${omissionText(each)}.`,
      }),
    );
    return { descriptions, adopted: adoption.tables, omissions };
  }
  const others = found.length > 0 ? `, and none of its others has a key that a model can have` : '';
  throw new RowdexError(
    'NOT_A_DATABASE',
    `The namespace ${namespace} has no Rowdex tables${others}. Check the URL and the namespace.`,
  );
}
