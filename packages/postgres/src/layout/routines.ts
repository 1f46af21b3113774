// The trigger functions of a table. They run as their owner, so that a writer needs rights on the table alone.
import { type Layout, STAMP } from './layout.js';
import { BELL_LOCK, bellOf, dollarQuoted, literal, PARKING, quoted, shared } from './names.js';
import { type TakenPart, takenTablesOf } from './parts.js';
import { Reading } from './reading.js';

export interface Routine {
  /** Of the function, as SQL. */
  readonly sql: string;
  readonly definition: string;
  /** The definition of each, by name. */
  readonly triggers: ReadonlyMap<string, string>;
}

/** A local setting with the time of the statement in which a reader fills in defaults. */
const FILLING = 'rowdex.filling';

/** A condition that holds, and marks its own statement as one that only fills in defaults. */
export const MARK_AS_FILLING = `set_config('${FILLING}', statement_timestamp()::text, true) IS NOT NULL`;

/** Triggers fire in the order of their names, and a change has to be recorded before those that other triggers make of it. */
export const RECORDING_TRIGGER = ':rowdex:record';

/** Rowdex raises a version itself, so this `BEFORE` trigger never changes what it writes. */
export const VERSION_TRIGGER = 'rowdex:version';

/** Nor does this one, which sets a row's `STAMP`. */
export const STAMP_TRIGGER = 'rowdex:computed';

export const AS_OWNER = 'SECURITY DEFINER SET search_path = pg_catalog, pg_temp';

export function routinesOf(layout: Layout): Routine[] {
  const taken = takenTablesOf(layout).map((part) => takenRoutine(layout, part));
  if (layout.stored.format > 1)
    return [
      recorder(layout),
      ...(layout.counter ? [counterRoutine(layout)] : []),
      ...versionRoutines(layout),
      ...(layout.computed.length > 0 ? [stampRoutine(layout)] : []),
      ...taken,
    ];
  // These are only ever replaced or dropped, so their text is not needed.
  const announcer = { sql: layout.own(':announce'), triggers: ['rowdex:announce', 'rowdex:commit'] };
  return [
    { sql: announcer.sql, definition: '', triggers: new Map(announcer.triggers.map((name) => [name, ''])) },
    ...taken.map((routine) => ({ ...routine, definition: '' })),
  ];
}

function routine(sql: string, body: string, triggers: Record<string, string>): Routine {
  return {
    sql,
    definition: `CREATE OR REPLACE FUNCTION ${sql}() RETURNS trigger LANGUAGE plpgsql ${AS_OWNER} AS ${dollarQuoted(body)}`,
    triggers: new Map(
      Object.entries(triggers).map(([name, when]) => [
        name,
        `CREATE OR REPLACE TRIGGER ${quoted(name)} ${when} EXECUTE FUNCTION ${sql}()`,
      ]),
    ),
  };
}

export function takenRoutine(layout: Layout, { name, column }: TakenPart): Routine {
  const taken = quoted(layout.namespace, name);
  const { twin, sql, key } = column;
  const items = (row: string): string =>
    twin || key === sql ? `${row}.${key}` : `${shared(layout.namespace, 'lower')}(${row}.${sql})`;
  const body = `BEGIN
  IF TG_OP = 'TRUNCATE' THEN TRUNCATE ${taken}; RETURN NULL; END IF;
  DELETE FROM ${taken} WHERE item = ANY (${items('OLD')});
  INSERT INTO ${taken} SELECT DISTINCT unnest(${items('NEW')});
  RETURN NULL;
END`;
  return routine(taken, body, {
    [name]: `AFTER INSERT OR UPDATE OR DELETE ON ${layout.sql} FOR EACH ROW`,
    [`${name}:all`]: `AFTER TRUNCATE ON ${layout.sql}`,
  });
}

/** Moves the counter past the keys that a statement has brought, whoever made it. */
function counterRoutine(layout: Layout): Routine {
  const body = `#variable_conflict use_column
BEGIN
  PERFORM ${passingSql(layout, `FROM "rowdex:new"`)};
  RETURN NULL;
END`;
  return routine(layout.own(':count'), body, {
    'rowdex:count': `AFTER INSERT ON ${layout.sql} REFERENCING NEW TABLE AS "rowdex:new"`,
  });
}

/** Raises the version for an update that leaves it as it was: one by SQL, by a foreign key, or by a model that lacks it. */
function versionRoutines(layout: Layout): Routine[] {
  const version = layout.columns.find(({ field }) => field.version)?.sql;
  if (version === undefined) return [];
  // To fill in a default is part of reading the row.
  const body = `BEGIN
  IF current_setting('${PARKING}', true) = 'on' OR current_setting('${FILLING}', true) = statement_timestamp()::text THEN RETURN NEW; END IF;
  NEW.${version} := OLD.${version} + 1;
  RETURN NEW;
END`;
  const when = `BEFORE UPDATE ON ${layout.sql} FOR EACH ROW WHEN (NEW.${version} = OLD.${version})`;
  return [routine(layout.own(':version'), body, { [VERSION_TRIGGER]: when })];
}

export function stampRoutine(layout: Layout): Routine {
  const body = `BEGIN
  NEW.${STAMP.sql} := greatest(-NEW.${STAMP.sql}, 0);
  RETURN NEW;
END`;
  return routine(layout.own(':stamp'), body, {
    [STAMP_TRIGGER]: `BEFORE INSERT OR UPDATE ON ${layout.sql} FOR EACH ROW`,
  });
}

/** What follows SELECT, to move the counter past the greatest key among some rows of the table. */
export function passingSql(layout: Layout, rows: string): string {
  const key = layout.primaryKey[0]?.sql;
  return passingKeySql(
    layout,
    `(SELECT least(floor(max(${key})), ${Number.MAX_SAFE_INTEGER}) ${rows} HAVING max(${key}) > 0)`,
  );
}

/** The same for one key. Only a counter that lies behind is touched. */
export function passingKeySql({ namespace, counter }: Layout, key: string): string {
  const sequence = `${literal(counter as string)}::regclass`;
  return `${shared(namespace, 'advance')}(${sequence}, given, 0) FROM (SELECT ${key}::bigint) passed (given) WHERE given > coalesce(pg_sequence_last_value(${sequence}), 0)`;
}

const isOpen = (gate: string): string =>
  `pg_sequence_last_value(${literal(gate)}) > date_part('epoch', clock_timestamp())`;

/** A trigger's condition, which spares the call. A writer that may not read the gate makes it anyway, so `otherwise` must hold. */
export function whileOpen(gate: string, otherwise = 'true'): string {
  return `CASE WHEN has_sequence_privilege(${literal(gate)}::regclass, 'SELECT') THEN ${isOpen(gate)} ELSE ${otherwise} END`;
}

/** Writes each change to the namespace's table of changes, while somebody listens. */
function recorder(layout: Layout): Routine {
  const { namespace, gate, stored } = layout;
  const { sources } = new Reading(layout);
  const names = `ARRAY[${sources.map(({ sql }) => literal(sql)).join(', ')}]`;
  const cells = (row: string): string =>
    `json_object(${names}, ARRAY[${sources.map(({ sql, type }) => `(${type.select(`${row}.${sql}`)})::text`).join(', ')}])`;
  // Policies may look at any column, so where there are some, the whole row is kept for them.
  const whole = (row: string): string =>
    `CASE WHEN guarded THEN ${shared(namespace, 'image')}(to_json(${row})) END`;
  const changes = shared(namespace, 'changes');
  const body = `#variable_conflict use_variable
DECLARE guarded boolean;
BEGIN
  IF (${isOpen(gate)}) IS NOT TRUE THEN RETURN NULL; END IF;
  guarded := (SELECT relrowsecurity FROM pg_class WHERE oid = TG_RELID);
  IF TG_OP <> 'TRUNCATE' THEN
    INSERT INTO ${changes} (relation, epoch, parked, before, before_row, after, after_row) VALUES (
      TG_RELID, ${stored.epoch}, current_setting('${PARKING}', true) = 'on',
      CASE WHEN TG_OP <> 'INSERT' THEN ${cells('OLD')} END,
      CASE WHEN TG_OP <> 'INSERT' THEN ${whole('OLD')} END,
      CASE WHEN TG_OP <> 'DELETE' THEN ${cells('NEW')} END,
      CASE WHEN TG_OP <> 'DELETE' THEN ${whole('NEW')} END);
  ELSE
    IF NOT row_security_active(TG_RELID) THEN
      INSERT INTO ${changes} (relation, epoch, before, before_row)
        SELECT TG_RELID, ${stored.epoch}, ${cells('":row"')}, ${whole('":row".*')} FROM ONLY ${layout.sql} ":row";
    END IF;
    -- TRUNCATE also takes the rows that a policy, or the transaction's snapshot, hides.
    IF row_security_active(TG_RELID) OR current_setting('transaction_isolation') NOT LIKE 'read %' THEN
      INSERT INTO ${changes} (relation, epoch) VALUES (TG_RELID, ${stored.epoch});
    END IF;
  END IF;
  IF pg_try_advisory_xact_lock(${BELL_LOCK}, hashtext(TG_TABLE_SCHEMA)) THEN
    PERFORM pg_notify(${literal(bellOf(namespace))}, '');
  END IF;
  RETURN NULL;
END`;
  return routine(layout.own(':record'), body, {
    [RECORDING_TRIGGER]: `AFTER INSERT OR UPDATE OR DELETE ON ${layout.sql} FOR EACH ROW WHEN (${whileOpen(gate)})`,
    'rowdex:record:all': `BEFORE TRUNCATE ON ${layout.sql}`,
  });
}
