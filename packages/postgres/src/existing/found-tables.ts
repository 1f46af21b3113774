// What the server's own catalogues say of the tables in a namespace, as plain data. Any role may read them.
import { arrayText } from '../layout/column-types.js';
import type { Run } from '../sql/statement.js';

export interface FoundTable {
  readonly name: string;
  readonly kind: 'table' | 'partitioned table' | 'view' | 'materialized view' | 'foreign table';
  readonly isPartition: boolean;
  /** Whether tables inherit from it, other than as partitions. */
  readonly hasHeirs: boolean;
  readonly comment: string | null;
  /** Of a view. */
  readonly definition: string | null;
  readonly columns: readonly FoundColumn[];
  /** Only valid ones. */
  readonly indexes: readonly FoundIndex[];
  readonly foreignKeys: readonly FoundForeignKey[];
  readonly checks: readonly { readonly columns: readonly string[]; readonly text: string }[];
}

export interface FoundColumn {
  readonly name: string;
  /** As its definition spells it. */
  readonly declared: string;
  /** Of the value or of each item, beneath any domain. */
  readonly type: FoundType;
  readonly isArray: boolean;
  readonly isNullable: boolean;
  /** Its own, or its domain's. For a generated column, its expression. */
  readonly default: string | null;
  readonly identity: 'always' | 'by default' | null;
  readonly isGenerated: boolean;
  /** Whether this role has that right. */
  readonly mayUpdate: boolean;
  /** As SQL, unless it is the default. */
  readonly collation: string | null;
  /** Whether texts that differ can be equal under its collation. */
  readonly hasLooseCollation: boolean;
  readonly comment: string | null;
}

export interface FoundType {
  /** Such as `int4`. Those of extensions have their bare names too. */
  readonly name: string;
  /** With its namespace. */
  readonly sql: string;
  readonly isBuiltIn: boolean;
  /** Whether it is on the search path, and so its operators too. */
  readonly isVisible: boolean;
  /** PostgreSQL's code for a length or a precision, or -1. */
  readonly modifier: number;
  /** For an enum, in their order. */
  readonly labels: readonly string[] | null;
}

export interface FoundIndex {
  readonly name: string;
  /** The names of its parts in the table's partitions, which are those that errors have. */
  readonly copies: readonly string[];
  readonly method: string;
  readonly isPrimary: boolean;
  readonly isUnique: boolean;
  /** `column` is `null` for an expression, unless that is just `lower` of one. */
  readonly parts: readonly { readonly column: string | null; readonly isLowered: boolean }[];
  readonly where: string | null;
}

export interface FoundForeignKey {
  readonly name: string;
  readonly columns: readonly string[];
  readonly namespace: string;
  readonly table: string;
  readonly key: readonly string[];
  readonly onDelete: 'no action' | 'restrict' | 'cascade' | 'set null' | 'set default';
  readonly isValidated: boolean;
}

const listOf = (object: string, rest: string): string =>
  `to_json(ARRAY(SELECT json_build_object(${object}) ${rest}))`;

const namesOf = (numbers: string, table: string): string =>
  `ARRAY(SELECT attname FROM unnest(${numbers}) WITH ORDINALITY listed (number, place)
    JOIN pg_attribute ON attrelid = ${table} AND attnum = number ORDER BY place)`;

/** Goes down through domains and one array. */
const BASE_TYPE = `WITH RECURSIVE layers (depth, type, modifier, listed, required, preset) AS (
    SELECT 0, a.atttypid, a.atttypmod, false, false, NULL::text COLLATE "C"
    UNION ALL SELECT depth + 1, CASE typtype WHEN 'd' THEN typbasetype ELSE typelem END,
      CASE modifier WHEN -1 THEN typtypmod ELSE modifier END, listed OR typtype <> 'd', required OR (typnotnull AND NOT listed),
      coalesce(preset, CASE WHEN NOT listed THEN typdefault END)
    FROM layers JOIN pg_type ON oid = type WHERE typtype = 'd' OR (typcategory = 'A' AND typelem <> 0 AND NOT listed))
  SELECT * FROM layers ORDER BY depth DESC LIMIT 1`;

const COLUMNS = listOf(
  `'name', attname, 'declared', format_type(atttypid, atttypmod), 'isArray', listed, 'isNullable', NOT (attnotnull OR required),
  'type', json_build_object('name', t.typname, 'sql', format('%s.%I', t.typnamespace::regnamespace, t.typname),
    'isBuiltIn', t.typnamespace = 'pg_catalog'::regnamespace, 'isVisible', pg_type_is_visible(t.oid), 'modifier', modifier,
    'labels', CASE t.typtype WHEN 'e' THEN ARRAY(SELECT enumlabel FROM pg_enum WHERE enumtypid = t.oid ORDER BY enumsortorder) END),
  'default', coalesce((SELECT pg_get_expr(adbin, adrelid) FROM pg_attrdef WHERE adrelid = attrelid AND adnum = attnum), preset),
  'identity', CASE attidentity WHEN 'a' THEN 'always' WHEN 'd' THEN 'by default' END, 'isGenerated', attgenerated <> '',
  'mayUpdate', has_column_privilege(attrelid, attnum, 'UPDATE'),
  'collation', (SELECT format('%s.%I', collnamespace::regnamespace, collname) FROM pg_collation WHERE oid = attcollation AND collprovider <> 'd'),
  'hasLooseCollation', EXISTS (SELECT FROM pg_collation WHERE oid = attcollation AND NOT collisdeterministic),
  'comment', col_description(attrelid, attnum)`,
  `FROM pg_attribute a, LATERAL (${BASE_TYPE}) base JOIN pg_type t ON t.oid = base.type
  WHERE attrelid = c.oid AND attnum > 0 AND NOT attisdropped ORDER BY attnum`,
);

const INDEX_PARTS = listOf(
  `'isLowered', indkey[place - 1] = 0, 'column', (SELECT attname FROM pg_attribute WHERE attrelid = indrelid AND NOT attisdropped
    AND CASE indkey[place - 1] WHEN 0 THEN pg_get_indexdef(indexrelid, place, true) IN (format('lower(%I)', attname), format('lower(%I::text)', attname))
      ELSE attnum = indkey[place - 1] END)`,
  'FROM generate_series(1, indnkeyatts) place',
);

const INDEXES = listOf(
  `'name', i.relname, 'method', amname, 'isPrimary', indisprimary, 'isUnique', indisunique, 'parts', ${INDEX_PARTS},
  'copies', ARRAY(WITH RECURSIVE family (member) AS (SELECT indexrelid WHERE i.relkind = 'I'
    UNION SELECT inhrelid FROM pg_inherits JOIN family ON inhparent = member)
    SELECT (SELECT relname FROM pg_class WHERE oid = member) FROM family WHERE member <> indexrelid),
  'where', pg_get_expr(indpred, indrelid, true)`,
  `FROM pg_index JOIN pg_class i ON i.oid = indexrelid JOIN pg_am am ON am.oid = i.relam
  WHERE indrelid = c.oid AND indisvalid ORDER BY NOT indisprimary, i.relname`,
);

// One that leads to a partitioned table has a copy for each partition.
const FOREIGN_KEYS = listOf(
  `'name', conname, 'columns', ${namesOf('conkey', 'conrelid')}, 'namespace', (SELECT nspname FROM pg_namespace WHERE oid = parent.relnamespace),
  'table', parent.relname, 'key', ${namesOf('confkey', 'confrelid')}, 'isValidated', convalidated,
  'onDelete', CASE confdeltype WHEN 'a' THEN 'no action' WHEN 'r' THEN 'restrict' WHEN 'c' THEN 'cascade' WHEN 'n' THEN 'set null' ELSE 'set default' END`,
  `FROM pg_constraint JOIN pg_class parent ON parent.oid = confrelid
  WHERE conrelid = c.oid AND contype = 'f' AND (conparentid = 0 OR NOT parent.relispartition) ORDER BY conkey, conname`,
);

const CHECKS = listOf(
  `'columns', ${namesOf('conkey', 'conrelid')}, 'text', pg_get_expr(conbin, conrelid, true)`,
  "FROM pg_constraint WHERE conrelid = c.oid AND contype = 'c' AND convalidated ORDER BY conname",
);

/** Those with these names, or else all, by name. `run` must be inside a transaction. */
export async function findTables(
  run: Run,
  namespace: string,
  names?: readonly string[],
): Promise<FoundTable[]> {
  const text = `SELECT json_build_object('name', c.relname, 'isPartition', c.relispartition, 'comment', obj_description(c.oid, 'pg_class'),
      'kind', CASE c.relkind WHEN 'r' THEN 'table' WHEN 'p' THEN 'partitioned table' WHEN 'v' THEN 'view' WHEN 'm' THEN 'materialized view' ELSE 'foreign table' END,
      'hasHeirs', c.relkind <> 'p' AND EXISTS (SELECT FROM pg_inherits WHERE inhparent = c.oid),
      'definition', CASE WHEN c.relkind IN ('v', 'm') THEN pg_get_viewdef(c.oid, true) END,
      'columns', ${COLUMNS}, 'indexes', ${INDEXES}, 'foreignKeys', ${FOREIGN_KEYS}, 'checks', ${CHECKS})
    FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace
    WHERE nspname = $1 AND c.relkind IN ('r', 'p', 'v', 'm', 'f') AND ($2::text[] IS NULL OR c.relname = ANY ($2::text[])) ORDER BY c.relname`;
  // The planner takes this for a large query, and compiling it would take seconds. Expressions are printed in one way.
  await run({ text: 'SET LOCAL jit = off; SET LOCAL standard_conforming_strings = on' });
  const { rows } = await run({ text, values: [namespace, names ? arrayText(names) : null] });
  return rows.map(([json]) => JSON.parse(json as string));
}

export function isView({ kind }: FoundTable): boolean {
  return kind.endsWith('view');
}
