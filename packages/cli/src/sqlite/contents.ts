// The tables of a SQLite file, with the foreign keys that their rows keep.
import type { Omission, SourceForeignKey } from '@rowdex/runtime/tools';
import { counted } from '../terminal.js';
import { type Query, withSqlite } from './database.js';
import { folded } from './definitions.js';
import { type Column, columnNamed, readTable, type SqliteTable } from './table.js';
import { keyOf } from './typing.js';

export interface Contents {
  readonly tables: readonly SqliteTable[];
  /** The last key that AUTOINCREMENT has given, by table. */
  readonly counters: ReadonlyMap<string, number | bigint>;
  /** Of whole tables. */
  readonly omissions: readonly Omission[];
}

/** SQLite knows the shadow tables only of the modules that it was built with. */
const SHADOW = /_(content|segments|segdir|docsize|stat|data|idx|config|node|parent|rowid)$/;
const ON_DELETE: Readonly<Record<string, SourceForeignKey['onDelete']>> = {
  CASCADE: 'cascade',
  'SET NULL': 'setNull',
};

/** `choose` picks among the names of the ordinary tables. */
export function readSqlite(file: string, choose: (tables: string[]) => string[]): Promise<Contents> {
  return withSqlite(file, (query) => {
    const all = query<[string, string, number, string]>(
      `SELECT name, type, rootpage, sql FROM sqlite_schema WHERE type IN ('table', 'view') AND name NOT LIKE 'sqlite!_%' ESCAPE '!' ORDER BY name`,
    );
    const virtual = all.filter(([, type, page]) => type === 'table' && !page).map(([name]) => name);
    const omissions = all.flatMap(([table, type]): Omission | [] => {
      if (type === 'view') return { table, reason: 'it is a view' };
      if (virtual.includes(table)) return { table, reason: 'it is a virtual table' };
      const owner = table.replace(SHADOW, '');
      return virtual.includes(owner) ? { table, reason: `it belongs to the virtual table ${owner}` } : [];
    });
    const ordinary = all.filter(([name]) => !omissions.some(({ table }) => table === name));
    const chosen = choose(ordinary.map(([name]) => name));
    const tables = ordinary
      .filter(([name]) => chosen.includes(name))
      .map(([name, , , sql]) => readTable(query, name, sql));
    const hasCounters = query(`SELECT 1 FROM sqlite_schema WHERE name = 'sqlite_sequence'`).length > 0;
    return {
      tables: tables.map((table) => ({ ...table, foreignKeys: foreignKeysOf(query, table, tables) })),
      counters: new Map(
        hasCounters
          ? query<[string, number | bigint]>('SELECT name, CAST(seq AS INTEGER) FROM sqlite_sequence')
          : [],
      ),
      omissions,
    };
  });
}

/** `undefined` for a row in which one is missing. */
function keysIn(columns: readonly Column[], count: number): (string | undefined)[] {
  return Array.from({ length: count }, (_, row) =>
    columns.some(({ values }) => values[row] === null)
      ? undefined
      : JSON.stringify(columns.map(({ values }) => keyOf(values[row]))),
  );
}

function foreignKeysOf(query: Query, child: SqliteTable, tables: readonly SqliteTable[]): SourceForeignKey[] {
  const listed = query<[number, string, string, string | null, string, string]>(
    'SELECT id, "table", "from", "to", on_delete, on_update FROM pragma_foreign_key_list(?) ORDER BY id DESC, seq',
    child.name,
  );
  return listed.flatMap(([id, table, , to, onDelete, onUpdate], i): SourceForeignKey | [] => {
    if (listed[i - 1]?.[0] === id) return [];
    const parts = listed.filter(([other]) => other === id);
    const own = parts.flatMap(([, , from]) => columnNamed(child.columns, from) ?? []);
    const columns = own.map(({ name }) => name);
    const title = `the foreign key on ${columns.join(', ')}`;
    const omit = (reason: string, part = title): [] => {
      child.omissions.push({ part, reason });
      return [];
    };
    const parent = tables.find(({ name }) => folded(name) === folded(table));
    if (!parent) return omit(`${table} has no model`);
    const names =
      to === null
        ? query<[string]>('SELECT name FROM pragma_table_info(?) WHERE pk ORDER BY pk', table).flat()
        : parts.map((part) => part[3] as string);
    const key = names.flatMap((name) => columnNamed(parent.columns, name) ?? []);
    if (key.length !== own.length) return omit(`${table} has no such key`);
    const present = new Set(keysIn(key, parent.count));
    const broken = keysIn(own, child.count).filter((each) => each !== undefined && !present.has(each)).length;
    if (broken > 0)
      return omit(`${table} has no row with exactly the key that is in ${counted(broken, 'row')}`);
    if (onDelete === 'SET DEFAULT') omit('a model has no such rule', `ON DELETE SET DEFAULT of ${title}`);
    if (/CASCADE|SET/.test(onUpdate) && key.some(({ name }) => !parent.primaryKey.includes(name)))
      omit('a key cannot change while rows refer to it', `ON UPDATE of ${title}`);
    return {
      name: title,
      columns,
      table: parent.name,
      key: key.map(({ name }) => name),
      onDelete: ON_DELETE[onDelete],
    };
  });
}
