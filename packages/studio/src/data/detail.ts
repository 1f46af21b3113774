// One row in full, with the rows on both sides of its references.
import { createHash } from 'node:crypto';
import type { FieldDescription } from '@rowdex/runtime';
import { storedFields } from '@rowdex/runtime/tools';
import type { RowAddress, RowDetail } from '../protocol.js';
import { nameText, valueText } from './filter-text.js';
import { inputOf } from './inputs.js';
import { labelOf, titleOf } from './naming.js';
import { shownOf } from './shown.js';
import type { Row, Table } from './table.js';

export async function detailOf(table: Table, { id }: RowAddress): Promise<RowDetail | null> {
  const row = await table.rowAt(id);
  if (row === undefined) return null;
  const key = table.keyOf(row);
  const fields = table.description.fields.map(async (field) => {
    const value = storedFields(row)[field.name];
    return {
      value: shownOf(value, field.type),
      version: versionOf(table, row, field),
      problem: problemOf(row, field),
      input: table.opened.canWrite ? inputOf(table, field, value) : undefined,
      link: await linkOf(table, row, field),
    };
  });
  const referrers = table.referrers.map(async ({ table: child, field: { name } }) => ({
    table: child.name,
    field: name,
    where: `${nameText(name)} = ${valueText(key)}`,
    count: await child.repository.count({ [name]: key }),
  }));
  const [shownFields, counted] = await Promise.all([Promise.all(fields), Promise.allSettled(referrers)]);
  return {
    id: table.idOf(row),
    title: titleOf(table, row),
    fields: shownFields,
    // A role that may not read another table can still see this row.
    referrers: counted.flatMap((result) => (result.status === 'fulfilled' ? result.value : [])),
  };
}

export function versionOf(table: Table, row: Row, field: FieldDescription): string {
  return createHash('sha256')
    .update(table.textOf(row, [field]))
    .digest('base64url')
    .slice(0, 22);
}

/** Reading a property runs its codec. */
function problemOf(row: Row, { name, codec }: FieldDescription): string | undefined {
  try {
    if (codec) void row[name];
    return undefined;
  } catch (error) {
    return `The model's codec cannot read this value: ${error instanceof Error ? error.message : error}`;
  }
}

async function linkOf(
  table: Table,
  row: Row,
  field: FieldDescription,
): Promise<RowDetail['fields'][0]['link']> {
  const [link, parent] = [table.linkFrom(row, field), table.parentOf(field)];
  if (link === undefined || parent === undefined) return undefined;
  const target = await parent.rowAt(link.id).catch(() => undefined);
  return { ...link, label: target ? labelOf(parent, target) : '' };
}
