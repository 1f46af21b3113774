// What records the changes to tables that are not managed. Nothing here names a column or a type, or depends on one.
import { createHash } from 'node:crypto';
import { BELL_LOCK, bellOf, dollarQuoted, literal, quoted, shared } from '../layout/names.js';
import { AS_OWNER, RECORDING_TRIGGER, whileOpen } from '../layout/routines.js';

/** The feed that records the tables of `namespace`, and lies in `home`: that same namespace, or its annex. */
export interface FeedPlace {
  readonly namespace: string;
  readonly home: string;
}

/** Holds the feed of a namespace without managed tables, out of the way of its owner's tools. */
export function annexOf(namespace: string): string {
  return `rowdex:${namespace}`;
}

export const GATE_PREFIX = 'rowdex:gate:';

export function gateOver({ home }: FeedPlace, table: string): string {
  return quoted(home, `${GATE_PREFIX}${table}`);
}

/** The trigger by which `listen` finds a gate's table. It is the one for TRUNCATE, since partitions get no copy of that. */
export function anchorOf({ namespace, home }: FeedPlace): string {
  return home === namespace ? RECORDING_TRIGGER : `${RECORDING_TRIGGER}:annex`;
}

/** No two tables have the same, or one could not become a partition of the other. */
export function rowTriggerOf({ home }: FeedPlace, table: string): string {
  return `:rowdex:row ${createHash('sha256').update(quoted(home, table)).digest('hex').slice(0, 10)}`;
}

/** As SQL: the function for rows, and that for TRUNCATE. */
export function recordersIn(home: string): [string, string] {
  return [shared(home, 'record row'), shared(home, 'record truncation')];
}

/** With these, the text of a value is exact, and means the same to every session. */
const EXACT_TEXT = 'SET DateStyle = ISO SET IntervalStyle = iso_8601 SET extra_float_digits = 3';

/** A trigger's arguments are its gate, and whether its table is partitioned. */
export function recorderDefinitions(home: string): string[] {
  const [ofRows, ofTruncation] = recordersIn(home);
  const recorder = (name: string, settings: string, changes: string, insert: string): string => {
    // Tests spare the writer a subtransaction for each row. A transaction that has notified could not be prepared.
    const body = `BEGIN
  IF (pg_sequence_last_value(to_regclass(TG_ARGV[0])) > date_part('epoch', clock_timestamp())
    AND has_table_privilege(to_regclass(${literal(changes)}), 'INSERT')) IS NOT TRUE THEN RETURN NULL; END IF;
  ${insert}
  IF current_setting('max_prepared_transactions') = '0' AND pg_try_advisory_xact_lock(${BELL_LOCK}, hashtext(${literal(home)})) THEN
    PERFORM pg_notify(${literal(bellOf(home))}, '');
  END IF;
  RETURN NULL;
END`;
    return `CREATE OR REPLACE FUNCTION ${name}() RETURNS trigger LANGUAGE plpgsql ${settings} AS ${dollarQuoted(body)}`;
  };
  // Whoever adds a partition must be able to execute the function for rows. `listen` trusts the triggers of a function
  // that spells the table as usual, so this one does not.
  const changes = `${quoted(home)} . ${quoted('rowdex:changes')}`;
  const side = (row: string, unless: string): string =>
    `CASE WHEN TG_OP <> '${unless}' THEN json_build_array(names, format('%s', ${row})) END,
      CASE WHEN TG_OP <> '${unless}' AND guarded THEN ${shared(home, 'image')}(to_json(${row})) END`;
  // An old snapshot still shows a column that has been dropped, which has_column_privilege knows better. And to_json runs the casts of
  // a table's types, so it is not for a table to which somebody else has given this function.
  const ofRow = `DECLARE
    root oid := CASE TG_ARGV[1] WHEN 'partitioned' THEN pg_partition_root(TG_RELID)::oid ELSE TG_RELID END;
    guarded boolean;
    names name[];
  BEGIN
    SELECT relrowsecurity, ARRAY(SELECT attname FROM pg_attribute WHERE attrelid = TG_RELID AND attnum > 0
      AND has_column_privilege(attrelid, attnum, 'SELECT') IS NOT NULL ORDER BY attnum) INTO guarded, names FROM pg_class WHERE oid = root;
    IF guarded THEN guarded := EXISTS (SELECT FROM pg_trigger WHERE tgrelid = root AND tgfoid = to_regproc(${literal(ofTruncation)})); END IF;
    INSERT INTO ${changes} (relation, epoch, before, before_row, after, after_row) VALUES (root, 0,
      ${side('OLD', 'INSERT')},
      ${side('NEW', 'DELETE')});
  END;`;
  const usual = shared(home, 'changes');
  return [
    recorder(ofRows, `${AS_OWNER} ${EXACT_TEXT}`, changes, ofRow),
    recorder(ofTruncation, AS_OWNER, usual, `INSERT INTO ${usual} (relation, epoch) VALUES (TG_RELID, 0);`),
    `GRANT EXECUTE ON FUNCTION ${ofRows} TO PUBLIC`,
    `REVOKE ALL ON FUNCTION ${ofTruncation} FROM PUBLIC`,
  ];
}

/** A table's gate and triggers. Those depend on all that the recorders use, by way of their condition, so whatever drops a part takes them too. */
export function triggerDefinitions(place: FeedPlace, table: string, isPartitioned: boolean): string[] {
  const [gate, sql] = [gateOver(place, table), quoted(place.namespace, table)];
  const [[ofRows, ofTruncation], name] = [recordersIn(place.home), quoted(rowTriggerOf(place, table))];
  const [view, image] = ['feed', 'image'].map((part) => literal(shared(place.home, part)));
  const when = `WHEN (${whileOpen(gate, `${view}::regclass IS NOT NULL AND ${image}::regproc IS NOT NULL`)})`;
  const given = `(${literal(gate)}, '${isPartitioned ? 'partitioned' : 'plain'}')`;
  return [
    `CREATE SEQUENCE ${gate} MINVALUE 0`,
    `GRANT SELECT ON SEQUENCE ${gate} TO PUBLIC`,
    `CREATE TRIGGER ${name} AFTER INSERT OR UPDATE OR DELETE ON ${sql} FOR EACH ROW ${when} EXECUTE FUNCTION ${ofRows}${given}`,
    `CREATE TRIGGER ${quoted(anchorOf(place))} AFTER TRUNCATE ON ${sql} ${when} EXECUTE FUNCTION ${ofTruncation}${given}`,
    // Also for the writes of logical replication, and of tools that load fixtures.
    `ALTER TABLE ${sql} ENABLE ALWAYS TRIGGER ${name}`,
  ];
}
