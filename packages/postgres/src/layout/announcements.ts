// Triggers send each changed row with NOTIFY, which delivers a commit's messages together, in commit order. A payload
// must be under 8000 bytes and identical ones are sent once, so a change goes in numbered pieces.
import { plpgsql } from './definitions.js';
import type { Layout } from './layout.js';
import { literal, quoted, shortened } from './names.js';

/** Follows the last change of a commit. */
export const COMMITTED = 'commit';
export const LAST_PIECE = '.';
export const TRIGGER_NAME = 'rowdex:announce';
/** A trigger runs in the session of whoever writes, which may round doubles. */
export const EXACT_DOUBLES = 'SET extra_float_digits = 3';
/** In base64 with line breaks, that is under 7400 bytes. */
const PIECE_BYTES = 5400;

export function channelOf(namespace: string): string {
  return shortened(`rowdex:${namespace}`);
}

export function announcerOf(layout: Layout): string {
  return quoted(layout.namespace, layout.nameOf(':announce'));
}

/** A change is the JSON `[table, cells before, cells after]`, and a piece is `number mark base64`. */
export function announcementDefinitions(layout: Layout): string[] {
  const channel = literal(channelOf(layout.namespace));
  const cells = (version: string, absentOn: string): string =>
    `(SELECT ARRAY[${layout.announced.map((sql) => `(${sql})::text`).join(', ')}] FROM (SELECT ${version}.*) version WHERE TG_OP <> '${absentOn}')`;
  const body = `#variable_conflict use_column
DECLARE
  change bytea;
  sent bigint := coalesce(nullif(current_setting('rowdex.sent', true), ''), '0');
BEGIN
  IF TG_NARGS > 0 THEN PERFORM pg_notify(${channel}, '${COMMITTED} ' || sent); RETURN NULL; END IF;
  change := convert_to(json_build_array(${literal(layout.description.name)}, ${cells('OLD', 'INSERT')}, ${cells('NEW', 'DELETE')})::text, 'UTF8');
  FOR start IN 1 .. length(change) BY ${PIECE_BYTES} LOOP
    sent := sent + 1;
    PERFORM pg_notify(${channel}, concat_ws(' ', sent,
      CASE WHEN start + ${PIECE_BYTES} > length(change) THEN '${LAST_PIECE}' ELSE '+' END,
      encode(substr(change, start, ${PIECE_BYTES}), 'base64')));
  END LOOP;
  PERFORM set_config('rowdex.sent', sent::text, true);
  RETURN NULL;
END`;
  const events = `AFTER INSERT OR UPDATE OR DELETE ON ${layout.sql}`;
  const announcer = announcerOf(layout);
  return [
    plpgsql(`${announcer}() RETURNS trigger ${EXACT_DOUBLES}`, body),
    `CREATE TRIGGER ${quoted(TRIGGER_NAME)} ${events} FOR EACH ROW EXECUTE FUNCTION ${announcer}()`,
    `CREATE CONSTRAINT TRIGGER "rowdex:commit" ${events} INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION ${announcer}('commit')`,
  ];
}
