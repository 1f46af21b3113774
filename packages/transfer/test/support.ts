import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { openDatabase as openBySchema } from '@rowdex/runtime';
import { importTable } from '@rowdex/transfer';
import { withTablesOf } from '@rowdex/transfer/init';
import { expect } from 'vitest';
import writeExcelFile from 'write-excel-file/node';
import { schemaOf, things } from '../../runtime/test/support/dynamic-schema.js';
import { temporaryFolder } from '../../runtime/test/support/helpers.js';
import { openDatabase } from './generated/index.js';

export function fileWith(content, name = 'products.csv') {
  const file = join(temporaryFolder(), name);
  writeFileSync(file, content);
  return file;
}

/** The products that a file gives, or its faults. */
export async function imported(content, options = {}, name?) {
  const db = await openDatabase();
  try {
    await importTable(db, 'products', fileWith(content, name), options);
    return db.products.all();
  } catch (error) {
    if (db.products.count() > 0 || error.faults === undefined) throw error;
    return error.faults;
  }
}

/** The bytes of a workbook with these sheets, from another library than the one that reads it. */
export function workbook(sheets) {
  return writeExcelFile(Object.entries(sheets).map(([sheet, data]) => ({ sheet, data }))).toBuffer();
}

export const optional = (type) => ({ type, optional: true });
export const TEXTS = { name: 'string', city: optional('string'), note: optional('string') };
const withoutGaps = (rows) =>
  rows.map((row) => Object.fromEntries(Object.entries(row).filter(([, value]) => value !== undefined)));

/** The rows and notes that a file gives, or its faults. */
export async function read(fields, content, name = 'things.csv', options = {}, rest = {}) {
  const db = await openBySchema(schemaOf(things(fields, rest)));
  const file = typeof content === 'function' ? content(fileWith('', name)) : fileWith(content, name);
  try {
    const { notes } = await importTable(db, 'things', file, options);
    return { rows: withoutGaps(db.things.all()), notes };
  } catch (error) {
    if (error.faults === undefined) throw error;
    return error.faults;
  }
}
export const saying = (text, more = {}) => [
  expect.objectContaining({ message: expect.stringContaining(text), ...more }),
];
export const noting = (...texts) => texts.map((text) => expect.stringContaining(text));

/** What init makes of a file's one table. */
export const draftOf = (content, name = 'things.csv', options = {}) =>
  withTablesOf(fileWith(content, name), options, ([{ draft, title }]) => draft(title, options));
