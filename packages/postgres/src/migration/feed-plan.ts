// Adds the change feed to tables that are not managed, and takes it away. Each table has a short transaction of its own.
import { type FoundTable, findTables } from '../existing/found-tables.js';
import {
  anchorOf,
  annexOf,
  type FeedPlace,
  GATE_PREFIX,
  gateOver,
  recorderDefinitions,
  recordersIn,
  triggerDefinitions,
} from '../existing/recorders.js';
import { hasFeedSql, readShapes, shapesValue } from '../existing/shapes.js';
import { arrayText } from '../layout/column-types.js';
import { quoted, shortened } from '../layout/names.js';
import { feedDefinitions, leaseDefinitions } from '../layout/shared-parts.js';
import type { Run } from '../sql/statement.js';
import { handingOver } from './plan.js';
import type { Stage } from './steps.js';

export interface FeedRequest {
  readonly namespace: string;
  /** Whether some of the models are managed. */
  readonly hasManaged: boolean;
  /** The names in SQL of the others' tables. */
  readonly tables: readonly string[];
  /** Without either, tables that have the annex's feed only get that of the managed tables too. */
  readonly action: 'install' | 'remove' | undefined;
}

interface Gate {
  readonly name: string;
  /** The namespace and the name of the table whose triggers ask it. */
  readonly table: readonly [string, string] | null;
}

interface Home extends FeedPlace {
  readonly exists: boolean;
  readonly hasFeed: boolean;
  readonly recorders: number;
  /** The role that owns the feed, as SQL, if that is another one. */
  readonly otherOwner: string | null;
  readonly gates: readonly Gate[];
}

async function surveyHome(run: Run, place: FeedPlace): Promise<Home> {
  const text = `SELECT json_build_object('exists', n.oid IS NOT NULL, 'hasFeed', ${hasFeedSql(place.home)},
      'recorders', (SELECT count(*) FROM pg_proc WHERE pronamespace = n.oid AND proname IN ('rowdex:record row', 'rowdex:record truncation')),
      'otherOwner', (SELECT relowner::regrole::text FROM pg_class
        WHERE relnamespace = n.oid AND relname = 'rowdex:changes' AND pg_get_userbyid(relowner) <> current_user),
      'gates', ARRAY(SELECT json_build_object('name', g.relname, 'table', (
          SELECT ARRAY[nspname, c.relname] FROM pg_depend JOIN pg_trigger t ON t.oid = objid JOIN pg_class c ON c.oid = tgrelid
            JOIN pg_namespace ON pg_namespace.oid = c.relnamespace
          WHERE classid = 'pg_trigger'::regclass AND refclassid = 'pg_class'::regclass AND refobjid = g.oid AND tgname = $2 LIMIT 1))
        FROM pg_class g WHERE g.relnamespace = n.oid AND g.relkind = 'S' AND starts_with(g.relname, $3) ORDER BY g.relname))
    FROM (SELECT) one LEFT JOIN pg_namespace n ON nspname = $1`;
  const { rows } = await run({ text, values: [shortened(place.home), anchorOf(place), GATE_PREFIX] });
  return { ...place, ...JSON.parse(rows[0]?.[0] as string) };
}

async function surveyHomes(run: Run, namespace: string): Promise<[own: Home, annex: Home]> {
  return [
    await surveyHome(run, { namespace, home: namespace }),
    await surveyHome(run, { namespace, home: annexOf(namespace) }),
  ];
}

/** Where these models' listeners find the feed. With managed tables it is theirs, so that a commit to both kinds is read from one place. */
export async function feedHomeOf(run: Run, { namespace, hasManaged }: FeedRequest): Promise<string> {
  if (hasManaged) return namespace;
  const text = `SELECT ${hasFeedSql(namespace)} AND NOT ${hasFeedSql(annexOf(namespace))}`;
  return (await run({ text })).rows[0]?.[0] === 't' ? namespace : annexOf(namespace);
}

/** Empty if there is nothing to do. `run` must be inside a transaction. */
export async function planFeed(run: Run, request: FeedRequest): Promise<Stage[]> {
  const { namespace, hasManaged, tables, action } = request;
  const [own, annex] = await surveyHomes(run, namespace);
  if (action === 'remove') return [...removal(own), ...removal(annex)];
  if (action === undefined) {
    const hasGate = ({ gates }: Home, table: string): boolean =>
      gates.some((gate) => serves(gate, namespace, table));
    return installation(
      run,
      own,
      tables.filter((table) => hasGate(annex, table) && !hasGate(own, table)),
    );
  }
  // Instances that have no managed models stay with the annex while it is there.
  const usesOwn = hasManaged || (own.hasFeed && !annex.hasFeed);
  return [
    ...(usesOwn ? await installation(run, own, tables) : []),
    ...(!usesOwn || annex.hasFeed ? await installation(run, annex, tables) : []),
  ];
}

function serves({ name, table }: Gate, namespace: string, wanted = table?.[1]): boolean {
  return (
    table?.[0] === shortened(namespace) &&
    table[1] === wanted &&
    name === shortened(`${GATE_PREFIX}${wanted}`)
  );
}

function stage(note: string, statements: readonly string[], locks: Partial<Stage> = {}): Stage {
  return { exclusive: [], shared: [], ...locks, steps: [{ note, statements }] };
}

async function installation(run: Run, home: Home, names: readonly string[]): Promise<Stage[]> {
  if (names.length === 0) return [];
  const found = (await findTables(run, home.namespace, names)).filter(
    ({ kind }) => kind === 'table' || kind === 'partitioned table',
  );
  if (found.length === 0) return [];
  const isFounded = home.hasFeed || home.home === home.namespace;
  const { shapes } = await readShapes(
    run,
    shapesValue(
      home,
      found.map(({ name }) => ({ name, columns: [] })),
    ),
  );
  const lacking = found.filter((_, i) => !shapes[i]?.obstacle && !(isFounded && shapes[i]?.isRecorded));
  if (lacking.length === 0) return [];
  // Those of tables that have been renamed or dropped go too.
  const stale = home.gates.filter(
    (gate) => !serves(gate, home.namespace) || lacking.some(({ name }) => name === gate.table?.[1]),
  );
  const owner = isFounded ? (home.otherOwner ?? undefined) : await otherOwnerOf(run, home, found);
  const recorders = stage('Makes the functions that record changes.', [
    ...recorderDefinitions(home.home),
    ...handingOver(
      recordersIn(home.home).map((name) => `FUNCTION ${name}`),
      owner,
    ),
  ]);
  return [
    ...(isFounded ? stale.map((gate) => dropping(home, gate)) : [...removal(home), founding(home, owner)]),
    ...(isFounded && home.recorders === 2 ? [] : [recorders]),
    ...lacking.map(({ name, kind }) =>
      stage(
        `Adds the feed's triggers to ${name}.`,
        [
          ...triggerDefinitions(home, name, kind !== 'table'),
          ...handingOver([`SEQUENCE ${gateOver(home, name)}`], owner),
        ],
        { shared: [quoted(home.namespace, name)] },
      ),
    ),
  ];
}

/** As SQL, if one role owns them all and it is not this one. The feed is then that role's, so that no trigger runs as an administrator. */
async function otherOwnerOf(
  run: Run,
  { namespace }: FeedPlace,
  tables: readonly FoundTable[],
): Promise<string | undefined> {
  const text = `SELECT min(relowner::regrole::text) FROM pg_class JOIN pg_namespace n ON n.oid = relnamespace
    WHERE nspname = $1 AND relname = ANY ($2::name[]) HAVING count(DISTINCT relowner) = 1 AND bool_and(pg_get_userbyid(relowner) <> current_user)`;
  const values = [shortened(namespace), arrayText(tables.map(({ name }) => name))];
  return (await run({ text, values })).rows[0]?.[0] ?? undefined;
}

function founding(place: FeedPlace, owner: string | undefined): Stage {
  return stage(`Makes the change feed for ${place.namespace}, in a namespace of its own.`, [
    `CREATE SCHEMA ${quoted(place.home)}${owner ? ` AUTHORIZATION ${owner}` : ''}`,
    ...(owner ? [`SET LOCAL ROLE ${owner}`] : []),
    `GRANT USAGE ON SCHEMA ${quoted(place.home)} TO PUBLIC`,
    ...feedDefinitions(place.home),
    ...leaseDefinitions(place.home, anchorOf(place), shortened(place.namespace)),
  ]);
}

function dropping({ home }: Home, { name, table }: Gate): Stage {
  const sql = table && quoted(...table);
  return stage(
    table ? `Takes the feed's triggers off ${table[1]}.` : 'Drops the gate of a table that is gone.',
    [`DROP SEQUENCE ${quoted(home, name)} CASCADE`],
    { exclusive: sql ? [sql] : [] },
  );
}

function removal(home: Home): Stage[] {
  const tables = home.gates.map((gate) => dropping(home, gate));
  if (home.home !== home.namespace)
    return home.exists
      ? [...tables, stage('Drops the change feed.', [`DROP SCHEMA ${quoted(home.home)} CASCADE`])]
      : [];
  const functions = `DROP FUNCTION IF EXISTS ${recordersIn(home.home).join(', ')} CASCADE`;
  return home.recorders > 0
    ? [...tables, stage('Drops the functions that record changes.', [functions])]
    : tables;
}
