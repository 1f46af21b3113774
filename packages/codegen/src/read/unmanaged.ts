// What goes with `managed: false`, and what does not.
import type { TableDescription } from '@rowdex/runtime';
import type { ts } from 'ts-morph';
import type { Problems } from './problems.js';
import type { ReadField } from './read-field.js';

const NEEDS_UNMANAGED =
  'Add @Table({ managed: false }) if the table is there already. Rowdex names the tables and columns that it makes itself.';
const GENERATED_KEY_TYPES: readonly unknown[] = ['string', 'number', 'bigint', 'date'];

/** `place` is where a problem of the whole table is shown. `fields` includes the computed ones. */
export function checkUnmanaged(
  table: TableDescription,
  place: ts.Node,
  fields: readonly ReadField[],
  problems: Problems,
): void {
  const isManaged = table.managed !== false;
  if (isManaged && table.sqlName)
    problems.add(place, `${table.name} is managed, so it cannot have a sqlName.`, NEEDS_UNMANAGED);
  if (!isManaged && table.kind)
    problems.add(
      place,
      `${table.name} is not managed, so it cannot be a ${table.kind}.`,
      'A bag needs a column that keeps its rows apart. Give the model the key that its table has.',
    );
  const owners = new Map<string, string>();
  for (const { name, node, info } of fields) {
    if (info === undefined) continue;
    const { column, generated, type, decimal } = info.description;
    const owner = owners.get(column ?? name);
    owners.set(column ?? name, name);
    if (isManaged) {
      if (column || generated)
        problems.add(
          node,
          `${table.name} is managed, so ${name} cannot have "${column ? 'column' : 'generated'}".`,
          NEEDS_UNMANAGED,
        );
    } else if (!table.fields.includes(info.description)) {
      problems.add(
        node,
        `${table.name} is not managed, so it has no column for the computed field ${name}.`,
        'Remove @Computed, and keep it as a plain getter.',
      );
    } else if (owner !== undefined) {
      problems.add(
        node,
        `${owner} and ${name} both have the column ${column ?? name}.`,
        'Give each column one field.',
      );
    } else if (
      generated &&
      table.primaryKey.fields.includes(name) &&
      (decimal || !GENERATED_KEY_TYPES.includes(type))
    ) {
      problems.add(
        node,
        `The key ${name} cannot be left to the server.`,
        'That needs a string, a number, a bigint or a Date. Remove `generated`.',
      );
    }
  }
}
