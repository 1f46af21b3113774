// One row in full, with the rows on both sides of its references.
import { createHash } from 'node:crypto';
import type { FieldDescription } from '@rowdex/runtime';
import type { RowAddress, RowDetail } from '../protocol.js';
import { nameText, valueText } from './filter-text.js';
import { inputOf } from './inputs.js';
import { labelOf, titleOf } from './naming.js';
import { shownOf } from './shown.js';
import { equalTo, type Row, type Table } from './table.js';

export async function detailOf(table: Table, { id }: RowAddress): Promise<RowDetail | null> {
  const row = await table.rowAt(id);
  if (row === undefined) return null;
  const fields = table.shownFields.map(async (field) => {
    const value = table.field(field.name).read(row);
    return {
      value: shownOf(value, field.type),
      version: versionOf(table, row, field),
      problem: problemOf(row, field),
      input: table.opened.canWrite ? inputOf(table, field, value) : undefined,
      link: await linkOf(table, row, field),
    };
  });
  const referrers = table.referrers.flatMap(({ table: child, reference }) => {
    const [{ name, fields: names }, values] = [reference, table.heldBy(reference, row)];
    if (values === undefined) return [];
    const where = names.map((field, i) => `${nameText(field)} = ${valueText(values[i])}`).join(' and ');
    const count = async (): Promise<number> => child.repository.count(equalTo(names, values));
    return count().then((rows) => ({ table: child.name, field: name, where, count: rows }));
  });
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
  const reference = table.referenceOf(field);
  const [where, parent] = reference ? [table.filterAlong(row, reference), table.parentOf(reference)] : [];
  if (where === undefined || parent === undefined) return undefined;
  const find = async (): Promise<Row[]> => parent.repository.findMany({ where });
  const [target] = await find().catch(() => []);
  if (target) return { table: parent.name, id: parent.idOf(target), label: labelOf(parent, target) };
  const link = table.linkFrom(row, reference);
  return link && { ...link, label: '' };
}
