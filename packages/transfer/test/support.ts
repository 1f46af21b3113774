import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { importTable } from '@rowdex/transfer';
import writeExcelFile from 'write-excel-file/node';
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
