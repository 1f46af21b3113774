// An owner can change a table's rows in ways that fire no trigger. Each of those shows in the server's catalogues.
import { arrayText } from '../layout/column-types.js';
import { literal, shortened } from '../layout/names.js';
import type { Run } from '../sql/statement.js';
import { anchorOf, type FeedPlace, rowTriggerOf } from './recorders.js';

export interface Shape {
  /** A digest of the table, its partitions, their files and triggers, and the columns in use. `null` if there is no such table. */
  readonly exact: string | null;
  /** The unique indexes and the enums' labels of those columns. More of them do no harm. */
  readonly kept: readonly string[];
  /** Why no trigger can see all its rows, as the end of a sentence. */
  readonly obstacle: string | null;
  /** Whether it has the feed's triggers, and they are enabled. */
  readonly isRecorded: boolean;
}

/** The value for `shapesSql`. */
export function shapesValue(
  place: FeedPlace,
  tables: readonly { readonly name: string; readonly columns: readonly string[] }[],
): string {
  const [namespace, anchor] = [shortened(place.namespace), anchorOf(place)];
  return arrayText(
    tables.map((table) =>
      JSON.stringify({ ...table, namespace, anchor, trigger: rowTriggerOf(place, table.name) }),
    ),
  );
}

/** The text of a JSON array with a `Shape` for each table. It takes no lock. Run it with `jit` off. */
export function shapesSql(value: string): string {
  // A crash empties an unlogged table.
  const parts = `WITH RECURSIVE tree (part, leaving) AS (
      SELECT c.oid, false UNION SELECT inhrelid, inhdetachpending FROM tree JOIN pg_inherits ON inhparent = part WHERE c.relhassubclass)
    SELECT string_agg(concat_ws(' ', part, leaving, p.relfilenode, t.oid, t.xmin,
        CASE p.relpersistence WHEN 'u' THEN extract(epoch FROM pg_postmaster_start_time()) END), ',' ORDER BY part) AS digest,
      bool_and(t.tgenabled IN ('O', 'A') AND t.oid IS NOT NULL) AS recorded, bool_or(p.relkind = 'f') AS remote,
      bool_or(part <> c.oid AND NOT p.relispartition) AS inherited
    FROM tree JOIN pg_class p ON p.oid = part LEFT JOIN pg_trigger t ON tgrelid = part AND tgname = (wanted->>'trigger')::name`;
  const columns = `SELECT string_agg(concat_ws(' ', attname, attnum, atttypid), ',' ORDER BY attnum) AS digest,
      array_agg(attnum) AS numbers, array_agg(atttypid) FILTER (WHERE atttypid >= 16384) AS types, bool_or(attgenerated = 'v') AS virtual
    FROM pg_attribute WHERE attrelid = c.oid AND attnum > 0 AND attname = ANY (ARRAY(SELECT json_array_elements_text(wanted->'columns'))::name[])`;
  const kept = `WITH RECURSIVE layers (type) AS (
      SELECT unnest(columns.types) UNION SELECT greatest(typbasetype, typelem) FROM layers JOIN pg_type ON oid = type)
    SELECT concat(e.oid, ' ', enumlabel) FROM layers JOIN pg_enum e ON enumtypid = type
    UNION SELECT indkey::text FROM pg_index WHERE indrelid = c.oid AND indisunique AND indisvalid AND indkey::int2[] <@ (columns.numbers || 0::int2)
    ORDER BY 1`;
  return `(SELECT json_agg(json_build_object('exact', md5(parts.digest || columns.digest), 'kept', ARRAY(${kept}),
      'obstacle', CASE WHEN remote THEN 'another server holds rows of it' WHEN inherited THEN 'other tables inherit from it'
        WHEN c.relkind = 'p' AND c.relispartition THEN 'it is both a partition and partitioned' WHEN virtual THEN 'its model has a virtual column' END,
      'isRecorded', recorded AND EXISTS (SELECT FROM pg_trigger WHERE tgrelid = c.oid AND tgname = (wanted->>'anchor')::name)) ORDER BY place)::text
    FROM unnest(${value}::json[]) WITH ORDINALITY listed (wanted, place)
      LEFT JOIN LATERAL (SELECT oid, relkind, relispartition, relhassubclass FROM pg_class WHERE relname = (wanted->>'name')::name
        AND relnamespace = (SELECT oid FROM pg_namespace WHERE nspname = (wanted->>'namespace')::name) OFFSET 0) c ON true,
      LATERAL (${parts}) parts, LATERAL (${columns}) columns)`;
}

/** `digest` is the MD5 of what `shapesSql` gives. `run` must be inside a transaction. */
export async function readShapes(run: Run, value: string): Promise<{ shapes: Shape[]; digest: string }> {
  await run({ text: 'SET LOCAL jit = off' });
  const text = `SELECT shapes, md5(shapes) FROM (SELECT ${shapesSql('$1')} OFFSET 0) found (shapes)`;
  const [json, digest] = (await run({ text, values: [value] })).rows[0] as [string, string];
  return { shapes: JSON.parse(json), digest };
}

/** A condition: whether the tables, the view and the functions of a feed are all there. */
export function hasFeedSql(home: string): string {
  const names = (parts: readonly string[]): string =>
    parts.map((part) => literal(`rowdex:${part}`)).join(', ');
  const inside = `(SELECT oid FROM pg_namespace WHERE nspname = ${literal(shortened(home))})`;
  return `((SELECT count(*) FROM pg_class WHERE relnamespace = ${inside} AND relname IN (${names(['changes', 'listeners', 'feed'])}))
    + (SELECT count(*) FROM pg_proc WHERE pronamespace = ${inside} AND proname IN (${names(['listen', 'image', 'policy'])})) = 6)`;
}
