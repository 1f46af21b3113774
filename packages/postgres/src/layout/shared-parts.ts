// What the tables of a namespace share. docs/reference/postgres-tables.md says what each is for.
import { dollarQuoted, LISTENERS_LOCK, literal, shared } from './names.js';
import { AS_OWNER, RECORDING_TRIGGER } from './routines.js';
import { lowerCase } from './text-order.js';

/** For how long a listener that has fallen silent is waited for. Until then it can resume without a gap. */
export const LEASE_SECONDS = 60;

function plpgsql(signature: string, body: string): string {
  return `CREATE OR REPLACE FUNCTION ${signature} LANGUAGE plpgsql AS ${dollarQuoted(body)}`;
}

/** What format 1 had too. */
export function catalogueDefinitions(namespace: string): string[] {
  const name = (part: string): string => shared(namespace, part);
  return [
    `CREATE TABLE ${name('tables')} (name text PRIMARY KEY, position integer NOT NULL, format integer NOT NULL, description json NOT NULL)`,
    plpgsql(
      `${name('lower')}(items text[]) RETURNS text[] IMMUTABLE STRICT`,
      `BEGIN RETURN ARRAY(SELECT ${lowerCase('item')} FROM unnest(items) item); END`,
    ),
    // Moves a counter past a given key and then on by a count, and returns where it stands. setval alone would race.
    plpgsql(
      `${name('advance')}(counter regclass, given bigint, count bigint) RETURNS bigint`,
      `DECLARE reached bigint;
BEGIN
  PERFORM pg_advisory_lock(1919907704, counter::oid::integer);
  reached := setval(counter, greatest(given, coalesce(pg_sequence_last_value(counter), 0)) + count);
  PERFORM pg_advisory_unlock(1919907704, counter::oid::integer);
  RETURN reached;
EXCEPTION WHEN OTHERS OR query_canceled THEN
  PERFORM pg_advisory_unlock(1919907704, counter::oid::integer);
  RAISE;
END`,
    ),
  ];
}

/** What formats 2 and 3 have added, each as ALTER names it. */
export function sharedObjectsOf(namespace: string): string[] {
  return [
    ...['history', 'changes', 'listeners', 'feed'].map((part) => `TABLE ${shared(namespace, part)}`),
    ...['image', 'policy', 'may see', 'listen', 'guard', 'reached'].map(
      (part) => `FUNCTION ${shared(namespace, part)}`,
    ),
  ];
}

export function historyDefinitions(namespace: string): string[] {
  const name = (part: string): string => shared(namespace, part);
  return [
    `CREATE TABLE ${name('history')} (number integer PRIMARY KEY, finished timestamptz, entry json NOT NULL)`,
    // They tell no more than the server's own catalogues, which everybody may read.
    `GRANT SELECT ON ${name('tables')}, ${name('history')} TO PUBLIC`,
    `GRANT EXECUTE ON FUNCTION ${name('lower')}, ${name('advance')} TO PUBLIC`,
  ];
}

export function feedDefinitions(namespace: string): string[] {
  const name = (part: string): string => shared(namespace, part);
  return [
    `CREATE TABLE ${name('changes')} (
  xid xid8 NOT NULL DEFAULT pg_current_xact_id(), number bigint GENERATED ALWAYS AS IDENTITY,
  relation oid NOT NULL, epoch integer NOT NULL, parked boolean, before json, after json, before_row json, after_row json,
  PRIMARY KEY (xid, number))`,
    `CREATE TABLE ${name('listeners')} (
  id uuid, gate oid, relation oid NOT NULL, seen pg_snapshot NOT NULL, until timestamptz NOT NULL, settled boolean NOT NULL,
  PRIMARY KEY (id, gate))`,
    // A json column may hold escapes that no text can, and that would stop json_populate_record.
    String.raw`CREATE FUNCTION ${name('image')}(whole json) RETURNS json IMMUTABLE STRICT
  RETURN regexp_replace(whole::text, $$(?<!\\)((?:\\\\)*)\\u(?:0000|d[89a-f]..)$$, $$\1\\ufffd$$, 'gi')::json`,
    // These two run as the listener, whose search path its policies may need. So they leave no name of their own to it.
    `CREATE FUNCTION ${name('policy')}(relation oid) RETURNS text STABLE RETURN (
  SELECT format('SELECT (%s) AND %s FROM pg_catalog.json_populate_record(NULL::%s, $1) %I',
    coalesce(string_agg(test, ' OR ') FILTER (WHERE polpermissive), 'false'),
    coalesce(string_agg(test, ' AND ') FILTER (WHERE NOT polpermissive), 'true'), reltype::regtype, relname)
  FROM pg_class LEFT JOIN (
    SELECT polrelid, polpermissive, '(' || pg_get_expr(polqual, polrelid) || ')' AS test FROM pg_policy
    WHERE polrelid = relation AND polcmd IN ('r', '*')
      AND EXISTS (SELECT FROM unnest(polroles) role WHERE CASE role WHEN 0 THEN true ELSE pg_has_role(role, 'USAGE') END)
  ) policies ON true
  WHERE oid = relation GROUP BY reltype, relname)`,
    plpgsql(
      `${name('may see')}(relation oid, image json) RETURNS boolean STABLE STRICT SET debug_print_plan = off`,
      `DECLARE allowed pg_catalog.bool;
BEGIN
  EXECUTE ${name('policy')}(relation) INTO allowed USING image;
  RETURN allowed;
END`,
    ),
    feedView(name),
    `GRANT SELECT ON ${name('feed')} TO PUBLIC`,
    `GRANT EXECUTE ON FUNCTION ${['policy', 'may see'].map(name).join(', ')} TO PUBLIC`,
  ];
}

function feedView(name: (part: string) => string, condition = 'true'): string {
  const seen = (side: string): string =>
    `CASE WHEN NOT row_security_active(relation) OR ${name('may see')}(relation, ${side}_row) THEN ${side} END AS ${side}`;
  // The join also keeps anybody from writing through the view.
  return `CREATE OR REPLACE VIEW ${name('feed')} WITH (security_barrier) AS
  SELECT xid, number, relation, epoch, parked, seen.before, seen.after
  FROM ${name('changes')} change, LATERAL (SELECT ${seen('before')}, ${seen('after')} OFFSET 0) seen
  WHERE ${condition} AND has_table_privilege(relation, 'SELECT')
    AND (coalesce(seen.before, seen.after) IS NOT NULL OR coalesce(change.before, change.after) IS NULL)`;
}

/**
 * What format 3 has added or changed. Instances of format 2 go on working with it, and nothing in it keeps their dumps from being
 * restored over it. An annex's feed records the tables of another namespace, `recorded`, and knows them by another `trigger`.
 */
export function leaseDefinitions(
  namespace: string,
  trigger = RECORDING_TRIGGER,
  recorded?: string,
): string[] {
  const name = (part: string): string => shared(namespace, part);
  return [
    guardFunction(name, trigger, recorded),
    listenFunction(name, trigger),
    plpgsql(
      `${name('reached')}(listener uuid) RETURNS pg_snapshot STABLE ${AS_OWNER}`,
      `BEGIN RETURN (SELECT seen FROM ${name('listeners')} WHERE id = listener AND until > clock_timestamp() LIMIT 1); END`,
    ),
    `REVOKE ALL ON FUNCTION ${name('guard')} FROM PUBLIC`,
    `GRANT EXECUTE ON FUNCTION ${name('listen')}, ${name('reached')} TO PUBLIC`,
    // This only locks the view before its table, as its readers do.
    `ALTER VIEW ${name('feed')} SET (security_barrier)`,
    ...['listeners', 'changes'].map((part) => `ALTER TABLE ${name(part)} DISABLE ROW LEVEL SECURITY`),
    // After a restore, a record's `relation` may be the oid of a table that more roles may read.
    `ALTER TABLE ${name('changes')} ADD home oid DEFAULT ${literal(name('changes'))}::regclass`,
    feedView(name, 'home = change.tableoid'),
    `SELECT ${name('guard')}()`,
  ];
}

/**
 * Lets nobody else write to the feed's tables, or read them without the right to read every table that they record, though a grant
 * on all tables takes them in. Row security would do that, but it stops pg_dump. So they get it only once a recorded table has it,
 * which stops pg_dump too. It is never taken away, since the owner may want it.
 */
function guardFunction(
  name: (part: string) => string,
  trigger: string,
  recorded: string | undefined,
): string {
  const own = ['listeners', 'changes'].map((part) => `${literal(name(part))}::regclass`).join(', ');
  const namespace =
    recorded === undefined
      ? `SELECT relnamespace FROM pg_class WHERE oid IN (${own})`
      : `SELECT oid FROM pg_namespace WHERE nspname = ${literal(recorded)}`;
  return plpgsql(
    `${name('guard')}() RETURNS void SET lock_timeout = 100 ${AS_OWNER}`,
    `DECLARE
  recorded oid[] := ARRAY(SELECT tgrelid FROM pg_trigger JOIN pg_class c ON c.oid = tgrelid WHERE tgname = '${trigger}'
    AND relnamespace IN (${namespace}));
  guarded boolean := EXISTS (SELECT FROM pg_class WHERE oid = ANY (recorded) AND relrowsecurity);
  command text;
BEGIN
  BEGIN
    FOR command IN SELECT format('ALTER TABLE %s ENABLE ROW LEVEL SECURITY', oid::regclass)
      FROM pg_class WHERE oid IN (${own}) AND guarded AND NOT relrowsecurity
    LOOP EXECUTE command; END LOOP;
  EXCEPTION WHEN lock_not_available OR deadlock_detected THEN NULL;
  END;
  FOR command IN SELECT format('REVOKE %s ON %s FROM %s CASCADE', privilege_type, oid::regclass,
      CASE grantee WHEN 0 THEN 'PUBLIC' ELSE grantee::regrole::text END)
    FROM pg_class, aclexplode(relacl) WHERE oid IN (${own}) AND grantee <> relowner
      AND (privilege_type <> 'SELECT' OR (guarded AND NOT relrowsecurity)
        OR EXISTS (SELECT FROM unnest(recorded) relation WHERE NOT has_table_privilege(grantee, relation, 'SELECT')))
  LOOP EXECUTE command; END LOOP;
END`,
  );
}

/** Renews a listener's lease on these gates and ends its others, and deletes the changes that nobody waits for. */
function listenFunction(name: (part: string) => string, trigger: string): string {
  const listeners = name('listeners');
  return plpgsql(
    `${name('listen')}(listener uuid, gates oid[], reached pg_snapshot, waited oid[])
  RETURNS TABLE (its_gate oid, its_relation oid, is_kept boolean, is_settled boolean) ${AS_OWNER}`,
    `DECLARE
  caller name := coalesce(nullif(current_setting('role'), 'none'), session_user);
  ended oid[];
BEGIN
  PERFORM pg_advisory_xact_lock(${LISTENERS_LOCK}, ${literal(listeners)}::regclass::oid::integer);
  PERFORM ${name('guard')}();
  WITH gone AS (DELETE FROM ${listeners} WHERE until < clock_timestamp() OR (id = listener AND gate <> ALL (gates)) RETURNING gate)
    SELECT coalesce(array_agg(gate), '{}') INTO ended FROM gone;
  UPDATE ${listeners} SET until = clock_timestamp() + interval '${LEASE_SECONDS} s', seen = coalesce(reached, seen),
    settled = settled OR gate = ANY (waited) WHERE id = listener;
  DELETE FROM ${name('changes')} c
    WHERE NOT EXISTS (SELECT FROM ${listeners} l WHERE l.relation = c.relation AND NOT pg_visible_in_snapshot(c.xid, l.seen))
      -- Only a record that came in a dump can be seen before its transaction has ended.
      OR (NOT pg_visible_in_snapshot(c.xid, (SELECT pg_current_snapshot())) AND c.xid <> (SELECT pg_current_xact_id()));
  FOR its_gate, its_relation IN
    SELECT DISTINCT d.refobjid, t.tgrelid FROM pg_depend d JOIN pg_trigger t ON t.oid = d.objid
    WHERE d.classid = 'pg_trigger'::regclass AND d.refclassid = 'pg_class'::regclass AND d.refobjid = ANY (gates || ended)
      AND t.tgname = '${trigger}' AND d.refobjid <> t.tgrelid
      -- Only one of our own triggers makes a sequence a gate.
      AND EXISTS (SELECT FROM pg_proc WHERE oid = t.tgfoid AND prosecdef AND pg_has_role(proowner, current_user, 'USAGE')
        AND strpos(prosrc, ${literal(name('changes'))}) > 0)
  LOOP
    IF its_gate = ANY (gates) THEN
      IF NOT has_table_privilege(caller, its_relation, 'SELECT') THEN
        RAISE insufficient_privilege USING MESSAGE = format('permission denied to listen to %s', its_relation::regclass);
      END IF;
      is_settled := EXISTS (SELECT FROM ${listeners} WHERE gate = its_gate AND settled);
      INSERT INTO ${listeners} VALUES (listener, its_gate, its_relation, pg_current_snapshot(),
        clock_timestamp() + interval '${LEASE_SECONDS} s', is_settled) ON CONFLICT DO NOTHING;
      is_kept := NOT FOUND;
      RETURN NEXT;
    END IF;
    -- A gate closes a little after its last lease, so that no renewal can come in between.
    PERFORM setval(its_gate, coalesce((SELECT date_part('epoch', max(until))::bigint + 5 FROM ${listeners} WHERE gate = its_gate), 0));
  END LOOP;
END`,
  );
}
