// Whether a namespace needs migrating for some models, and the plan if it does.
import { RowdexError } from '@rowdex/runtime';
import { misfit } from '@rowdex/runtime/engine';
import { originsOf } from '../layout/constraints.js';
import { Layout } from '../layout/layout.js';
import { quoted, SHARED_NAMES, shortened } from '../layout/names.js';
import { assertDistinctNames, relationsOf } from '../layout/parts.js';
import {
  catalogueDefinitions,
  feedDefinitions,
  historyDefinitions,
  leaseDefinitions,
  sharedObjectsOf,
} from '../layout/shared-parts.js';
import { FORMAT, type StoredTable } from '../layout/stored-table.js';
import type { Lease } from '../server/lease.js';
import type { Server } from '../server/server.js';
import type { Run } from '../sql/statement.js';
import {
  type Catalogue,
  fingerprintsOf,
  forgetPending,
  heldOf,
  NAMESPACE_FORMAT,
  noteFormat,
  notePending,
  readCatalogue,
  recording,
  type Survey,
  survey,
} from './catalogue.js';
import { execute, executeStage } from './execute.js';
import { type Frame, handingOver, planOf } from './plan.js';
import type { Plan, Stage, Step } from './steps.js';
import { defaultsOf, type MigrationRequest, type Transition, transitionsOf } from './target.js';

/**
 * How the models stand to a namespace:
 * - `current`: they are its models.
 * - `usable`: they are, but the tables are in an earlier format, or have other defaults.
 * - `earlier`: it has held them before, so they are an old instance's.
 * - `new`: they need a migration.
 */
export type SchemaStatus = 'current' | 'usable' | 'earlier' | 'new';

export function schemaStatusOf(
  { format, tables, history }: Catalogue,
  { definitions }: MigrationRequest,
): SchemaStatus {
  const wanted = fingerprintsOf(
    [...definitions].map(([model, definition]) => ({
      description: model.description,
      defaults: defaultsOf(model, definition),
    })),
  );
  const stored = fingerprintsOf(tables);
  if (format === 0) return 'new';
  if (stored.models !== wanted.models)
    return tables.length > 0 && history.some(({ models }) => models === wanted.models) ? 'earlier' : 'new';
  if (tables.some((table) => table.format < FORMAT)) return 'usable';
  if (stored.exactly === wanted.exactly) return format < NAMESPACE_FORMAT ? 'usable' : 'current';
  return history.some(({ exactly }) => exactly === wanted.exactly) ? 'earlier' : 'usable';
}

/** How models that need no migration see the tables. Throws if one has changed since by more than additions. */
export function layoutsFor(catalogue: Catalogue, { namespace, definitions }: MigrationRequest): Layout[] {
  const models = [...definitions.keys()];
  const wanted = fingerprintsOf(models.map(({ description }) => ({ description, defaults: {} }))).models;
  const { epochs } =
    [...catalogue.history, heldOf(catalogue.tables)].findLast((held) => held.models === wanted) ?? {};
  return models.map(({ name, description }) => {
    const stored = catalogue.tables.find((table) => table.description.name === name);
    if (stored === undefined || stored.epoch !== epochs?.[name]) {
      const message = `These models are earlier ones, and a migration has changed ${name} since by more than adding to it. Run the newest models, or go back on purpose with \`rowdex migrate\`.`;
      throw new RowdexError('SCHEMA_MISMATCH', message, { table: name });
    }
    const unfilled = stored.unfilled.filter((field) =>
      description.fields.some((own) => own.name === field && own.defaulted),
    );
    return new Layout(namespace, { ...stored, description, unfilled });
  });
}

/** Throws if the change would lose data, or needs a name that is taken. What a cut-off migration has left counts as gone. */
export async function planMigration(
  run: Run,
  catalogue: Catalogue,
  request: MigrationRequest,
): Promise<{ plan: Plan; layouts: Layout[] }> {
  const { namespace } = request;
  const found = await survey(run, namespace);
  // The models of format 1 are not in the history yet.
  const earlier =
    catalogue.history.length === 0 && catalogue.tables.length > 0 ? [heldOf(catalogue.tables)] : [];
  const transitions = transitionsOf(catalogue, found, request, catalogue.history.length + earlier.length + 1);
  const layouts = transitions.flatMap(({ to }) => to ?? []);
  const tables = layouts.map(({ stored }) => stored);
  const ours = [
    ...transitions.flatMap(({ stored }) => stored ?? []),
    ...(catalogue.pending ?? []).map((table) => new Layout(namespace, table)),
  ].flatMap(relationsOf);
  const known = new Set([...ours, ...SHARED_NAMES[FORMAT]].map(shortened));
  assertDistinctNames(
    layouts,
    [...found.relations.keys()].filter((name) => !known.has(name)),
  );
  const frame: Frame = {
    first: foundingOf(catalogue, found, namespace),
    pending: {
      note: 'Notes what is under way, so that it can be taken back if it is cut off.',
      statements: [notePending(namespace, tables)],
    },
    forgetPending: forgetPending(namespace),
    last: {
      note: 'Records the models.',
      statements: recording(namespace, catalogue, tables, [...earlier, heldOf(tables)]),
    },
  };
  return { plan: planOf(transitions, found, frame), layouts };
}

function foundingOf({ format }: Catalogue, { exists, otherOwner }: Survey, namespace: string): Step[] {
  if (format === NAMESPACE_FORMAT) return [];
  const statements = [
    // IF NOT EXISTS would ask for the right to create one even where it is there.
    ...(exists ? [] : [`CREATE SCHEMA ${quoted(namespace)}`]),
    ...(format === 0 ? catalogueDefinitions(namespace) : []),
    ...(format < 2 ? [...historyDefinitions(namespace), ...feedDefinitions(namespace)] : []),
    ...leaseDefinitions(namespace),
    noteFormat(namespace),
    ...handingOver(sharedObjectsOf(namespace), otherOwner),
  ];
  return [{ note: 'Makes what the tables of a namespace share.', statements }];
}

/** Takes back what a migration to `pending` has done before it was cut off. */
export function undoOf({ tables, pending = [] }: Catalogue, namespace: string): Stage {
  const layoutIn = (list: readonly StoredTable[], name: string): Layout | undefined => {
    const table = list.find(({ description }) => description.name === name);
    return table && new Layout(namespace, table);
  };
  const names = new Set([...tables, ...pending].map(({ description }) => description.name));
  const transitions = [...names].map((name): Transition => {
    const to = layoutIn(pending, name);
    const found = layoutIn(tables, name);
    // A counter that format 1 did not record is not this migration's to drop.
    const hadCounter = found?.stored.format === 1 && !found.counter && to?.stored.counter;
    const from =
      found && hadCounter ? new Layout(namespace, { ...found.stored, counter: hadCounter }) : found;
    return { stored: from, from, to };
  });
  const nothing: Step = { statements: [] };
  const frame = { first: [], pending: nothing, last: nothing, forgetPending: forgetPending(namespace) };
  const { undo } = planOf(
    transitions,
    { exists: true, relations: new Map(), guarded: new Set(), defaulted: new Set() },
    frame,
  );
  return {
    ...undo,
    steps: undo.steps.map((step) => ({ ...step, note: 'Takes back a migration that was cut off.' })),
  };
}

/** The caller is the only migrator. Resolves to the parts that were carried out. */
export async function migrate(
  server: Server,
  lease: Lease,
  request: MigrationRequest,
  isWanted: (status: SchemaStatus) => boolean,
  undoPatience?: number,
): Promise<Plan['parts']> {
  const catalogue = await readCatalogue(lease.run, request.namespace);
  const undo = catalogue.pending ? [undoOf(catalogue, request.namespace)] : [];
  for (const stage of undo) await executeStage(lease, stage, undoPatience);
  if (!isWanted(schemaStatusOf(catalogue, request))) return undo;
  const { plan, layouts } = await planMigration(lease.run, { ...catalogue, pending: undefined }, request);
  server.origins = originsOf(layouts);
  await execute(lease, plan).catch((error: unknown) => {
    throw error instanceof RowdexError ? explained(error, request) : error;
  });
  return [...undo, ...plan.parts];
}

/** In a migration only a stored row can be refused, and the advice for a write does not apply to it. */
function explained(error: RowdexError, { definitions }: MigrationRequest): RowdexError {
  const { code, table, field, cause } = error;
  const model = [...definitions.keys()].find(({ name }) => name === table);
  if (model === undefined || !['DUPLICATE_KEY', 'REFERENCE_VIOLATION', 'INVALID_VALUE'].includes(code))
    return error;
  const { detail, message } = (cause ?? {}) as { detail?: string; message?: string };
  const problem = code !== 'INVALID_VALUE' && detail ? `${table}.${field}: ${detail}` : message;
  return misfit(problem ? new RowdexError(code, problem, { field, cause }) : error, model);
}
