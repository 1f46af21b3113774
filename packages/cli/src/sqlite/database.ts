import { isUtf8 } from 'node:buffer';
import { imageOf, unreadable } from './image.js';

/** An integer is a bigint only beyond 2^53. Text that is no Unicode comes as its bytes. */
export type Stored = null | number | bigint | string | Uint8Array;

export type Query = <Row extends Stored[] = Stored[]>(sql: string, ...values: string[]) => Row[];

export function quotedName(name: string): string {
  return `"${name.replaceAll('"', '""')}"`;
}

/** Runs `work` on a copy in memory. */
export async function withSqlite<T>(file: string, work: (query: Query) => T): Promise<T> {
  const image = imageOf(file);
  const { default: start } = await import('@sqlite.org/sqlite-wasm');
  const { capi, wasm, oo1, SQLite3Error } = await start();
  const db = new oo1.DB();

  // The wrappers would cut a text at its first NUL, and replace what is not UTF-8.
  const cellOf = (statement: number, column: number): Stored => {
    const type = wasm.exports.sqlite3_column_type(statement, column);
    if (type === capi.SQLITE_NULL) return null;
    if (type === capi.SQLITE_FLOAT) return wasm.exports.sqlite3_column_double(statement, column);
    if (type === capi.SQLITE_INTEGER) {
      const whole: bigint = wasm.exports.sqlite3_column_int64(statement, column);
      return Number.isSafeInteger(Number(whole)) ? Number(whole) : whole;
    }
    const isText = type === capi.SQLITE_TEXT;
    const address =
      wasm.exports[isText ? 'sqlite3_column_text' : 'sqlite3_column_blob'](statement, column) >>> 0;
    const length = wasm.exports.sqlite3_column_bytes(statement, column);
    const bytes = Buffer.from(wasm.heap8u().buffer, address, length);
    return isText && isUtf8(bytes) ? bytes.toString() : new Uint8Array(bytes);
  };
  const query = (sql: string, ...values: string[]): Stored[][] => {
    const statement = db.prepare(sql);
    try {
      if (values.length > 0) statement.bind(values);
      const [rows, { pointer, columnCount }] = [[] as Stored[][], statement];
      while (statement.step())
        rows.push(Array.from({ length: columnCount }, (_, i) => cellOf(pointer as number, i)));
      return rows;
    } finally {
      statement.finalize();
    }
  };

  try {
    const address = wasm.alloc(image.length);
    wasm.heap8u().set(image, address);
    const flags = capi.SQLITE_DESERIALIZE_FREEONCLOSE | capi.SQLITE_DESERIALIZE_READONLY;
    db.checkRc(capi.sqlite3_deserialize(db, 'main', address, image.length, image.length, flags));
    query('PRAGMA ignore_check_constraints = ON');
    const damage = damageIn(query as Query);
    if (damage) throw unreadable(file, `is damaged: ${damage}. sqlite3's .recover may save its rows.`);
    return work(query as Query);
  } catch (error) {
    if (!(error instanceof SQLite3Error)) throw error;
    const isDamage = /SQLITE_(CORRUPT|NOTADB)/.test(error.message);
    throw unreadable(
      file,
      `${isDamage ? 'is damaged or encrypted' : 'cannot be read'}: ${error.message.replace(/^.*result code \d+: /, '')}.`,
    );
  } finally {
    db.close();
  }
}

function damageIn(query: Query): string | undefined {
  try {
    const finding = query<[string]>('PRAGMA quick_check(1)')[0]?.[0];
    return finding === 'ok' ? undefined : finding?.split('\n').at(-1);
  } catch (error) {
    // The check needs the application's own collations and functions. Reading the rows does not, and finds damage too.
    if (/no such|unknown function/.test((error as Error).message)) return undefined;
    throw error;
  }
}
