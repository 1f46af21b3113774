// One table of a SQLite file, with its rows as its fields will hold them.
import type { Omission, SourceColumn, SourceIndex, SourceTable } from '@rowdex/runtime/tools';
import { type Query, quotedName, type Stored } from './database.js';
import { collationIn, folded, foldedColumnIn, literalOf, partsOf, testsIn } from './definitions.js';
import { type Typing, typingOf } from './typing.js';

export interface Column extends SourceColumn, Pick<Typing, 'convert' | 'sample'> {
  /** By row. */
  readonly values: readonly unknown[];
}

export interface SqliteTable extends SourceTable {
  readonly columns: readonly Column[];
  readonly omissions: Omit<Omission, 'table'>[];
  readonly count: number;
}

type LeaveOut = (part: string, reason: string) => void;

export function columnNamed(columns: readonly Column[], name: string): Column | undefined {
  return columns.find((column) => folded(column.name) === folded(name));
}

/** Without its foreign keys, which need the other tables. */
export function readTable(query: Query, name: string, sql: string): SqliteTable {
  const omissions: SqliteTable['omissions'] = [];
  const omit: LeaveOut = (part, reason) => void omissions.push({ part, reason });
  const { items, rest } = partsOf(sql);
  const declared = query<[string, string, number, string | null, number, number]>(
    'SELECT name, type, "notnull", dflt_value, pk, hidden FROM pragma_table_xinfo(?)',
    name,
  );
  const unique = query<[string | null, string]>(
    'SELECT part.name, origin FROM pragma_index_list(?) list, pragma_index_info(list.name) part WHERE "unique"',
    name,
  );
  const key = declared.filter(([, , , , place]) => place > 0).map(([column]) => column);
  const isKeyRowid = key.length === 1 && !unique.some(([, origin]) => origin === 'pk');
  const names = declared.map(([column]) => column);
  const isFree = (wish: string): boolean => !names.some((column) => folded(column) === folded(wish));
  const rowid = rest.map(folded).includes('rowid') ? undefined : ['rowid', '_rowid_', 'oid'].find(isFree);
  const rows = query(
    `SELECT ${[...names.map(quotedName), rowid ?? 'NULL'].join()} FROM ${quotedName(name)} NOT INDEXED`,
  );

  const columns = declared.map(([column, type, notNull, given, place, hidden], i): Column => {
    const stored = rows.map((row) => row[i] as Stored);
    const present = stored.filter((value) => value !== null);
    const typing = typingOf(
      type,
      present,
      unique.some(([part]) => part === column),
    );
    const initial = initialOf(given, typing);
    if (initial === undefined && given !== null && literalOf(given) !== null)
      omit(`the default of ${column}`, `${given} is no plain value of its field`);
    if (hidden > 0) omit(`the formula of ${column}`, 'it is SQL. The field has its values');
    const collation = collationIn(items[i] ?? []);
    const ignoresCase = collation === 'nocase' && foldsAlike(present);
    if (collation !== 'binary' && !ignoresCase)
      omit(`the collation of ${column}`, 'a field would compare its values otherwise');
    return {
      ...typing,
      name: column,
      nullable: present.length < stored.length || (!notNull && place === 0),
      isCounted: isKeyRowid && place > 0,
      ignoresCase,
      initial,
      values: stored.map((value) => (value === null ? null : typing.convert(value))),
    };
  });
  if (items.some((tokens) => tokens.map(folded).includes('check'))) omit('each CHECK', 'it is SQL');
  for (const [trigger] of query(
    `SELECT name FROM sqlite_schema WHERE type = 'trigger' AND tbl_name = ? COLLATE NOCASE`,
    name,
  ))
    omit(`the trigger ${trigger}`, 'it is SQL');
  const table = {
    name,
    columns,
    indexes: indexesOf(query, name, columns, omit),
    foreignKeys: [],
    omissions,
    count: rows.length,
  };

  const canBeKey = ({ type, nullable }: Column): boolean =>
    !nullable && typeof type === 'string' && !['bytes', 'unknown'].includes(type);
  if (key.length > 0 && columns.filter((column) => key.includes(column.name)).every(canBeKey))
    return { ...table, primaryKey: key };
  if (key.length > 0)
    omit(
      `the primary key (${key.join(', ')})`,
      'it has NULLs, blobs, JSON or mixed types. A generated key takes its place',
    );
  let added = 'id';
  for (let count = 1; !isFree(added); count++) added = count === 1 ? 'rowId' : `rowId${count}`;
  const ids = rows.map((row, i) => row.at(-1) ?? i + 1);
  const typing = typingOf('INTEGER', ids, false);
  const generated = { ...typing, name: added, isCounted: true, values: ids.map(typing.convert) };
  return { ...table, columns: [generated, ...columns], primaryKey: [added] };
}

function initialOf(given: string | null, { type, convert }: Typing): SourceColumn['initial'] {
  if (given === null) return undefined;
  if (type === 'date' && /^(current_timestamp|datetime\('now'\))$/i.test(given)) return 'now';
  const literal = literalOf(given) ?? undefined;
  // SQLite makes a number of such a text, and Rails writes its defaults so.
  const number = typeof literal === 'string' ? literalOf(literal) : undefined;
  const value =
    literal === undefined
      ? undefined
      : (convert(literal) ?? (typeof number === 'number' ? convert(number) : undefined));
  return value === undefined ? undefined : { value };
}

/** SQLite ignores the case of ASCII only, so it may tell apart what a field would not. */
function foldsAlike(values: readonly unknown[]): boolean {
  const texts = values.filter((value) => typeof value === 'string');
  return new Set(texts.map(folded)).size === new Set(texts.map((text) => text.toLowerCase())).size;
}

function indexesOf(query: Query, table: string, columns: readonly Column[], omit: LeaveOut): SourceIndex[] {
  const listed = query<[string, number, number, string | null]>(
    'SELECT list.name, "unique", partial, sql FROM pragma_index_list(?) list LEFT JOIN sqlite_schema USING (name) ORDER BY seq DESC',
    table,
  );
  return listed.flatMap(([name, unique, partial, sql]): SourceIndex | [] => {
    const { items, rest } = partsOf(sql ?? '');
    const parts = query<[string | null, string]>(
      'SELECT name, coll FROM pragma_index_xinfo(?) WHERE key',
      name,
    ).map(([own, collation], i) => ({
      column: columnNamed(columns, own ?? foldedColumnIn(items[i] ?? []) ?? '\0'),
      isCaseless: own === null || folded(collation) === 'nocase',
    }));
    const where = partial ? whereOf(rest.slice(1), columns) : undefined;
    if (parts.some(({ column }) => !column) || (partial && !where)) {
      omit(
        `the index ${name}`,
        partial && !where ? 'its condition is more than a model can say' : 'it is on an expression',
      );
      return [];
    }
    const wanted = parts.flatMap(({ column, isCaseless }) => (isCaseless ? (column as Column) : []));
    const caseless = wanted.filter(({ values }) => foldsAlike(values));
    if (caseless.length < wanted.length)
      omit(`the collation of the index ${name}`, 'a field would compare its values otherwise');
    return {
      name,
      unique: unique === 1,
      columns: parts.map(({ column }) => (column as Column).name),
      caseless: caseless.map((column) => column.name),
      where,
    };
  });
}

function whereOf(condition: readonly string[], columns: readonly Column[]): SourceIndex['where'] {
  const tests = testsIn(condition) ?? [];
  const entries = tests.flatMap((test): [string, unknown][] => {
    const column = columnNamed(columns, test.column);
    if (!column) return [];
    if ('isNull' in test) return column.nullable ? [[column.name, test.isNull ? null : { ne: null }]] : [];
    const value = column.convert(test.equals);
    return ['string', 'number', 'boolean'].includes(column.type as string) && value !== undefined
      ? [[column.name, value]]
      : [];
  });
  return tests.length > 0 && new Map(entries).size === tests.length ? Object.fromEntries(entries) : undefined;
}
