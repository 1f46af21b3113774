import { checksOf } from '../layout/checks.js';
import type { Layout } from '../layout/layout.js';
import { quoted } from '../layout/names.js';
import { foreignKeysOf, indexesOf, takenTablesOf } from '../layout/parts.js';

/** Gives a table, and all that is named after it or its fields, the names of `to`. The two differ in nothing else. */
export function renamingOf(from: Layout, to: Layout): string[] {
  const { namespace } = to;
  const statements: string[] = [];
  const each = (
    namesOf: (layout: Layout) => readonly (string | undefined)[],
    rename: (old: string, name: string) => string,
  ): void => {
    const names = namesOf(to);
    for (const [i, old] of namesOf(from).entries())
      if (old !== undefined && old !== names[i]) statements.push(rename(old, names[i] as string));
  };
  const relation = (kind: string) => (old: string, name: string) =>
    `ALTER ${kind} ${quoted(namespace, old)} RENAME TO ${quoted(name)}`;
  each(({ name }) => [name], relation('TABLE'));
  each(
    ({ columns }) => columns.flatMap(({ sql, undefinedFlag, twin }) => [sql, undefinedFlag, twin]),
    (old, name) => `ALTER TABLE ${to.sql} RENAME ${old} TO ${name}`,
  );
  each((layout) => takenTablesOf(layout).map(({ name }) => name), relation('TABLE'));
  each(
    (layout) => [
      ...indexesOf(layout).map(({ name }) => name),
      ...takenTablesOf(layout).map(({ constraint }) => constraint),
    ],
    relation('INDEX IF EXISTS'),
  );
  each(
    (layout) => [...foreignKeysOf(layout), ...checksOf(layout)].map(({ name }) => name),
    (old, name) => `ALTER TABLE ${to.sql} RENAME CONSTRAINT ${quoted(old)} TO ${quoted(name)}`,
  );
  each((layout) => [layout.stored.counter && layout.nameOf(layout.stored.counter)], relation('SEQUENCE'));
  return statements;
}
