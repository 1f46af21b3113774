import { type AsyncDatabase, RowdexError, type Schema, type StoredTables } from '@rowdex/runtime';
import { databaseOver } from '@rowdex/runtime/engine';
import { FLAG, invalidOption, listOfText, modelsOf, schemaFrom, sqlNameOf } from '@rowdex/runtime/tools';
import { PostgresEngine } from './engine.js';
import { type FoundTable, findTables } from './existing/found-tables.js';
import { layoutOver } from './existing/layouts.js';
import { originsOf } from './layout/constraints.js';
import { Layout } from './layout/layout.js';
import { type Catalogue, readCatalogue } from './migration/catalogue.js';
import { asOnlyMigrator, executeStage } from './migration/execute.js';
import { type FeedRequest, feedHomeOf, planFeed } from './migration/feed-plan.js';
import {
  layoutsFor,
  migrate,
  planMigration,
  type SchemaStatus,
  schemaStatusOf,
  undoOf,
} from './migration/migrate.js';
import { scriptOf } from './migration/script.js';
import type { Stage } from './migration/steps.js';
import type { MigrationRequest } from './migration/target.js';
import { isRefusal } from './server/errors.js';
import { type ConnectionSettings, readConnectionOptions } from './server/options.js';
import { Server, withServer } from './server/server.js';
import { withTransaction } from './server/transactions.js';
import type { Run } from './sql/statement.js';
import { TableStore } from './store/table-store.js';
import { DESCRIBING_RULES, type Survey, surveyOf, takesUnmanaged, unmanagedIn } from './survey.js';
import type { ConnectOptions, MigrateOptions, MigrationResult, SchemaOptions } from './types.js';

/** An instance that needs no migration waits this long to take back one that was cut off, and then leaves it. */
const TIDYING_PATIENCE = 1000;

/**
 * Connects the repositories of a generated schema to PostgreSQL, and creates or migrates their tables.
 *
 * @example
 * const db = await connectDatabase(schema, { url: process.env.DATABASE_URL });
 */
export async function connectDatabase<Tables>(
  schema: Schema<Tables>,
  options: ConnectOptions<NoInfer<Tables>>,
): Promise<AsyncDatabase<Tables>> {
  const definitions = modelsOf(schema);
  const settings = readConnectionOptions(options, [...definitions.keys()]);
  return (await connect<Tables>(definitions, settings)).database;
}

/** `afterCommit` holds back the result of each write and transaction. `followed` are the tables that `installFeed` is for, if not all. */
export async function connect<Tables>(
  definitions: MigrationRequest['definitions'],
  settings: ConnectionSettings,
  afterCommit?: () => Promise<void>,
  followed?: readonly string[],
): Promise<{ database: AsyncDatabase<Tables>; server: Server; stores: TableStore[]; feedHome: string }> {
  const server = new Server(settings);
  try {
    const stores = await storesOn(server, settings, definitions);
    const feedHome = await feedOn(server, settings, feedRequestOf(definitions, settings, followed));
    // A tool that has no models only looks, perhaps at a restored copy, so it deletes nothing unasked.
    const sweeps = [...definitions.values()].some(({ model }) => model() !== Object);
    const database = databaseOver<Tables>(
      definitions,
      settings,
      (events) => new PostgresEngine(server, stores, { ...settings, sweeps, feedHome }, events, afterCommit),
    );
    return { database, server, stores, feedHome };
  } catch (error) {
    await server.close();
    throw error;
  }
}

/** Migrates the managed tables if need be, and fits the other models to theirs. */
async function storesOn(
  server: Server,
  settings: ConnectionSettings,
  definitions: MigrationRequest['definitions'],
): Promise<TableStore[]> {
  const [{ namespace }, models] = [settings, [...definitions.keys()]];
  const request: MigrationRequest = { ...settings, definitions: managedAmong(definitions) };
  const layouts = await unmanagedLayouts(server, namespace, definitions);
  const stored: Layout[] = [];
  if (layouts.length === 0 || request.definitions.size > 0) {
    const catalogue = await (settings.migrate === 'auto' ? migrated : asItIs)(server, request);
    layouts.push(...layoutsFor(catalogue, request));
    // An index of a newer version can refuse a write too.
    stored.push(...catalogue.tables.map((table) => new Layout(namespace, table)));
  }
  for (const layout of layouts) layout.others = layouts;
  server.origins = originsOf([...stored, ...layouts]);
  if (request.definitions.size < models.length)
    server.managed = request.definitions.size > 0 ? 'some' : 'none';
  return models.map(
    (model) => new TableStore(layouts.find(({ name }) => name === model.name) as Layout, model),
  );
}

/** Throws `SCHEMA_MISMATCH` unless each model that is not managed fits its table. */
async function unmanagedLayouts(
  server: Server,
  namespace: string,
  definitions: MigrationRequest['definitions'],
): Promise<Layout[]> {
  const others = [...definitions.keys()].flatMap(({ description }) =>
    description.managed === false ? description : [],
  );
  const find = (run: Run): Promise<FoundTable[]> => findTables(run, namespace, others.map(sqlNameOf));
  const found = others.length === 0 ? [] : await onServer(server, (run) => withTransaction(run, find));
  return others.map((description) => layoutOver(namespace, description, found));
}

function feedRequestOf(
  definitions: MigrationRequest['definitions'],
  { namespace, installFeed }: ConnectionSettings,
  followed?: readonly string[],
): FeedRequest {
  const all = [...definitions.keys()].map(({ description }) => description);
  const others = all.filter(({ managed }) => managed === false);
  return {
    namespace,
    hasManaged: others.length === 0 || others.length < all.length,
    tables: others.filter(({ name }) => followed?.includes(name) ?? true).map(sqlNameOf),
    action: installFeed ? 'install' : undefined,
  };
}

/** Installs the feed as far as that is wanted, and resolves to its namespace. */
async function feedOn(server: Server, settings: ConnectionSettings, request: FeedRequest): Promise<string> {
  if (request.tables.length > 0 && (settings.installFeed || settings.migrate === 'auto')) {
    await changeFeed(server, request, false).catch((error: unknown) => {
      if (settings.installFeed || !isRefusal(error)) throw error;
    });
  }
  return feedHomeOf(server.run, request);
}

/** Where there is nothing to do, it needs no right and no lock. */
async function changeFeed(server: Server, request: FeedRequest, isDryRun: boolean): Promise<Stage[]> {
  if (request.action === undefined && !(request.hasManaged && request.tables.length > 0)) return [];
  const planned = (run: Run): Promise<Stage[]> => withTransaction(run, (inside) => planFeed(inside, request));
  const expected = await onServer(server, planned);
  if (isDryRun || expected.length === 0) return expected;
  const done = await asOnlyMigrator(server, request.namespace, true, async (lease) => {
    const stages = await planned(lease.run);
    for (const stage of stages) await executeStage(lease, stage);
    return stages;
  });
  return done ?? [];
}

function managedAmong(definitions: MigrationRequest['definitions']): MigrationRequest['definitions'] {
  const managed = new Map([...definitions].filter(([{ description }]) => description.managed !== false));
  for (const { name: table, fields } of managed.keys()) {
    const reference = fields.references.find(
      (each) => ![...managed.keys()].some(({ name }) => name === each.table),
    );
    if (reference && [...definitions.keys()].some(({ name }) => name === reference.table)) {
      const message = `${table}.${reference.name} refers to ${reference.table}, which is not managed. Its foreign key would hold up that table's owner, so index the field instead.`;
      throw new RowdexError('INVALID_OPTION', message, { table, field: reference.name });
    }
  }
  return managed;
}

async function onServer<T>(server: Server, work: (run: Run) => Promise<T>): Promise<T> {
  const lease = await server.lease();
  try {
    await server.probe(lease);
    return await work(lease.run);
  } finally {
    lease.release();
  }
}

function catalogueOn(server: Server, namespace: string): Promise<Catalogue> {
  return onServer(server, (run) => readCatalogue(run, namespace));
}

async function asItIs(server: Server, request: MigrationRequest): Promise<Catalogue> {
  const catalogue = await catalogueOn(server, request.namespace);
  if (schemaStatusOf(catalogue, request) !== 'new') return catalogue;
  const message = `The tables in ${request.namespace} have to be ${catalogue.format === 0 ? 'created' : 'migrated'} for these models, and migrate is 'never'. Run \`rowdex migrate\` first.`;
  throw new RowdexError('SCHEMA_MISMATCH', message);
}

async function migrated(server: Server, request: MigrationRequest): Promise<Catalogue> {
  const catalogue = await catalogueOn(server, request.namespace);
  const status = schemaStatusOf(catalogue, request);
  const isWanted = (now: SchemaStatus): boolean => now === 'new' || now === 'usable';
  if (!isWanted(status) && catalogue.pending === undefined) return catalogue;
  try {
    await asOnlyMigrator(server, request.namespace, isWanted(status), (lease) =>
      migrate(server, lease, request, isWanted, isWanted(status) ? undefined : TIDYING_PATIENCE),
    );
  } catch (error) {
    // The tables serve as they are, and a role or a server that may change nothing has to do without the rest.
    if (status === 'new' || (status === 'usable' && !isRefusal(error))) throw error;
  }
  return catalogueOn(server, request.namespace);
}

/**
 * Brings the tables into line with a generated schema, as `rowdex migrate` does. Unlike connecting, it also goes back to
 * models that the namespace has held before.
 */
export async function migrateDatabase<Tables>(
  schema: Schema<Tables>,
  options: MigrateOptions<NoInfer<Tables>>,
): Promise<MigrationResult> {
  const definitions = modelsOf(schema);
  const settings = readConnectionOptions(options, [...definitions.keys()], {
    dryRun: FLAG,
    removeFeed: FLAG,
    dropFields: listOfText("an array such as ['users.nickname']"),
  });
  const { dryRun = false, dropFields = [], removeFeed } = options;
  if (removeFeed && settings.installFeed) throw invalidOption('Give either installFeed or removeFeed.');
  const feed: FeedRequest = {
    ...feedRequestOf(definitions, settings),
    ...(removeFeed && { action: 'remove' }),
  };
  const request: MigrationRequest = { ...settings, definitions: managedAmong(definitions), dropFields };
  const isWanted = (status: SchemaStatus): boolean => status !== 'current';
  const planned = async (run: Run): Promise<Parameters<typeof scriptOf>[0]> => {
    const catalogue = await readCatalogue(run, request.namespace);
    return [
      ...(catalogue.pending ? [undoOf(catalogue, request.namespace)] : []),
      ...(isWanted(schemaStatusOf(catalogue, request))
        ? (await planMigration(run, catalogue, request)).plan.parts
        : []),
    ];
  };
  const migrating = (server: Server): Promise<Parameters<typeof scriptOf>[0] | undefined> =>
    dryRun
      ? onServer(server, planned)
      : asOnlyMigrator(server, request.namespace, true, (lease) => migrate(server, lease, request, isWanted));
  const parts = await withServer(settings, async (server) => {
    // The feed must come off whatever has become of its tables.
    if (!removeFeed) await unmanagedLayouts(server, request.namespace, definitions);
    return [
      ...((feed.hasManaged && (await migrating(server))) || []),
      ...(await changeFeed(server, feed, dryRun)),
    ];
  });
  return { changes: parts.length > 0, sql: scriptOf(parts) };
}

/**
 * The schema inside a namespace, for tools that have no models. Its rows are plain data, as with the runtime's `readSchema`.
 * Tables that Rowdex has not made are described as `rowdex init` would model them.
 *
 * @example
 * const db = await connectDatabase(await readSchema({ url }), { url, migrate: 'never' });
 */
export async function readSchema(options: SchemaOptions): Promise<Schema<StoredTables>> {
  const settings = readConnectionOptions(options, [], DESCRIBING_RULES);
  const { namespace } = settings;
  const survey = async (run: Run): Promise<Survey> => {
    const catalogue = await readCatalogue(run, namespace);
    const found = takesUnmanaged(catalogue, options.unmanaged)
      ? await withTransaction(run, () => unmanagedIn(run, namespace, catalogue))
      : [];
    return surveyOf(namespace, catalogue, found);
  };
  const { descriptions, omissions } = await withServer(settings, (server) => onServer(server, survey));
  for (const omission of omissions) options.onOmission?.(omission);
  return schemaFrom(descriptions);
}
