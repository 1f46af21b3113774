// What a namespace says of itself: its tables, and the sets of models that it has held.

import { createHash } from 'node:crypto';
import { RowdexError, type TableDescription } from '@rowdex/runtime';
import { invalidOption } from '@rowdex/runtime/tools';
import { fromJson, toJson } from '../layout/json.js';
import { literal, quoted, shared, shortened } from '../layout/names.js';
import { FORMAT, inFormatOne, type StoredTable } from '../layout/stored-table.js';
import type { Run } from '../sql/statement.js';

const OLDEST_SERVER = 140_000;

/** Of what the tables share. Format 3 changed only that, so it is noted where instances of format 2 pass over it. */
export const NAMESPACE_FORMAT = 3;

/** One finished migration. */
export interface Held {
  /** Fingerprints of its tables' descriptions, and of those with their defaults. */
  readonly models: string;
  readonly exactly: string;
  readonly epochs: { readonly [table: string]: number };
}

export interface Catalogue {
  /** 0 if there is none. From 2 on there is a history and a change feed, though a table may still be in format 1. */
  readonly format: number;
  readonly tables: readonly StoredTable[];
  readonly history: readonly Held[];
  /** The tables that a migration is on its way to, or was when it was cut off. */
  readonly pending: readonly StoredTable[] | undefined;
}

const parse = <T>(json: unknown): T => fromJson(json) as T;
const jsonLiteral = (value: unknown): string => literal(JSON.stringify(toJson(value)));

export async function readCatalogue(run: Run, namespace: string): Promise<Catalogue> {
  // A query sees what another instance has just committed, which the cache behind to_regclass may not.
  const text =
    "SELECT count(*) FROM pg_tables WHERE schemaname = $1 AND tablename IN ('rowdex:tables', 'rowdex:history')";
  const format = Number((await run({ text, values: [shortened(namespace)] })).rows[0]?.[0]);
  if (format === 0) return { format, tables: [], history: [], pending: undefined };
  // One statement, so that both are of one moment.
  const { rows } = await run({
    text: `SELECT position, format, description FROM ${shared(namespace, 'tables')}
      ${format > 1 ? `UNION ALL SELECT number, NULL, entry FROM ${shared(namespace, 'history')}` : ''} ORDER BY 1`,
  });
  const [tables, entries] = [
    [] as StoredTable[],
    [] as (Held | { pending: StoredTable[] } | { format: number })[],
  ];
  for (const [, version, json] of rows) {
    const value: unknown = JSON.parse(json as string);
    if (version === null) entries.push(parse(value));
    else if (version === '1') tables.push(inFormatOne(parse(value)));
    else if (Number(version) === FORMAT) tables.push(parse(value));
    else throw newerFormat(namespace, version as string);
  }
  if (format === 1 && tables.some((table) => table.format > 1)) return readCatalogue(run, namespace);
  const pending = entries.find((entry) => 'pending' in entry)?.pending;
  const noted = entries.find((entry) => 'format' in entry)?.format ?? format;
  if (noted > NAMESPACE_FORMAT) throw newerFormat(namespace, String(noted));
  return { format: noted, tables, history: entries.filter((entry) => 'models' in entry), pending };
}

function newerFormat(namespace: string, format: string): RowdexError {
  const message = `The tables in ${namespace} are in format ${format}, and this Rowdex reads up to format ${NAMESPACE_FORMAT}. Upgrade @rowdex/postgres.`;
  return new RowdexError('SCHEMA_MISMATCH', message);
}

type Modelled = Pick<StoredTable, 'description' | 'defaults'>;

/** Neither the order of the tables counts, nor that of an object's properties. */
export function fingerprintsOf(tables: readonly Modelled[]): Pick<Held, 'models' | 'exactly'> {
  const byName = (part: (table: Modelled) => unknown): string =>
    createHash('sha256')
      .update(canonical(Object.fromEntries(tables.map((table) => [table.description.name, part(table)]))))
      .digest('base64url');
  return {
    models: byName(({ description }) => description),
    exactly: byName(({ description, defaults }) => [description, defaults]),
  };
}

/** Equal for values that are. */
export function canonical(value: unknown): string {
  const sorted = (_: string, part: unknown): unknown =>
    typeof part !== 'object' || part === null || Array.isArray(part)
      ? part
      : Object.entries(part)
          .filter(([, member]) => member !== undefined)
          .sort(([a], [b]) => (a < b ? -1 : 1));
  return (
    JSON.stringify(value, (name, part) => (typeof part === 'bigint' ? `${part}n` : sorted(name, part))) ?? ''
  );
}

export function heldOf(tables: readonly StoredTable[]): Held {
  const epochs = Object.fromEntries(tables.map(({ description, epoch }) => [description.name, epoch]));
  return { ...fingerprintsOf(tables), epochs };
}

export function noteFormat(namespace: string): string {
  return `INSERT INTO ${shared(namespace, 'history')} VALUES (-1, now(), ${jsonLiteral({ format: NAMESPACE_FORMAT })})`;
}

export function notePending(namespace: string, tables: readonly StoredTable[]): string {
  return `INSERT INTO ${shared(namespace, 'history')} VALUES (0, NULL, ${jsonLiteral({ pending: tables })})`;
}

export function forgetPending(namespace: string): string {
  return `DELETE FROM ${shared(namespace, 'history')} WHERE number = 0`;
}

/** `entries` are those that follow the catalogue's history. */
export function recording(
  namespace: string,
  old: Catalogue,
  tables: readonly StoredTable[],
  entries: readonly Held[],
): string[] {
  const catalogue = shared(namespace, 'tables');
  const rows = tables.map(
    (table, i) => `(${literal(table.description.name)}, ${i}, ${FORMAT}, ${jsonLiteral(table)})`,
  );
  return [
    forgetPending(namespace),
    `DELETE FROM ${catalogue}`,
    ...rows.map((row) => `INSERT INTO ${catalogue} VALUES ${row}`),
    ...entries.map(
      (entry, i) =>
        `INSERT INTO ${shared(namespace, 'history')} VALUES (${old.history.length + 1 + i}, now(), ${jsonLiteral(entry)})`,
    ),
  ];
}

/** What the server's own catalogues say of a namespace, as far as a migration has to know. */
export interface Survey {
  readonly exists: boolean;
  /** The server's, such as 16. */
  readonly version?: number;
  /** The role that owns the catalogue, as SQL, if it is another one that this role can act for. */
  readonly otherOwner?: string | undefined;
  /** This role, as SQL. */
  readonly role?: string | undefined;
  /** The kind of each relation, by name. */
  readonly relations: ReadonlyMap<string, string>;
  /** The tables, as SQL, of which row security may hide rows from this role. */
  readonly guarded: ReadonlySet<string>;
  /** The columns that have a default, each as the SQL of its table, a dot, and its own. */
  readonly defaulted: ReadonlySet<string>;
}

export async function survey(run: Run, namespace: string): Promise<Survey> {
  const values = [shortened(namespace)];
  const server = await run({
    text: `SELECT current_setting('server_version_num'), current_setting('server_encoding'),
      EXISTS (SELECT FROM pg_collation WHERE collname = 'und-x-icu'), EXISTS (SELECT FROM pg_namespace WHERE nspname = $1), quote_ident(current_user)`,
    values,
  });
  const [version, encoding, hasIcu, exists, role] = server.rows[0] ?? [];
  if (Number(version) < OLDEST_SERVER || encoding !== 'UTF8' || hasIcu !== 't')
    throw invalidOption('Rowdex needs PostgreSQL 14 or later, built with ICU, and a database in UTF8.');
  const { rows } = await run({
    text: `SELECT relname, relkind, relkind = 'r' AND row_security_active(c.oid),
        to_json(ARRAY(SELECT attname FROM pg_attribute WHERE attrelid = c.oid AND atthasdef)),
        CASE WHEN pg_get_userbyid(relowner) <> current_user AND pg_has_role(relowner, 'MEMBER') THEN relowner::regrole END
      FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace WHERE nspname = $1`,
    values,
  });
  const relations = rows as [
    name: string,
    kind: string,
    isGuarded: string,
    defaulted: string,
    owner: string | null,
  ][];
  return {
    exists: exists === 't',
    version: Math.floor(Number(version) / 10_000),
    role: role as string,
    otherOwner: relations.find(([name]) => name === 'rowdex:tables')?.[4] ?? undefined,
    relations: new Map(relations.map(([name, kind]) => [name, kind])),
    guarded: new Set(
      relations.filter(([, , isGuarded]) => isGuarded === 't').map(([name]) => quoted(namespace, name)),
    ),
    defaulted: new Set(
      relations.flatMap(([name, , , columns]) =>
        JSON.parse(columns).map((column: string) => quoted(namespace, name, column)),
      ),
    ),
  };
}

export function descriptionsOf({ tables }: Catalogue): TableDescription[] {
  return tables.map(({ description }) => description);
}
