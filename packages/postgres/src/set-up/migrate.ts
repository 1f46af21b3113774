import { RowdexError } from '@rowdex/runtime';
import {
  conversionFor,
  freshValuesFor,
  type Row,
  type Settings,
  valuesEqual,
  withoutModel,
} from '@rowdex/runtime/internal';
import { announcerOf } from '../layout/announcements.js';
import {
  assertDistinctNames,
  counterMoves,
  dropCounter,
  dropDefinitions,
  type ForeignKey,
  foreignKeysOf,
  tableDefinitions,
} from '../layout/definitions.js';
import { Layout } from '../layout/layout.js';
import { quoted } from '../layout/names.js';
import { batchesOf } from '../server/cursor.js';
import { outputsOf } from '../sql/select.js';
import type { Run } from '../sql/statement.js';
import { deleteExpired } from '../sql/writes.js';
import type { TableStore } from '../store/table-store.js';
import { isAnnouncing, startAnnouncing } from './announcing.js';
import { createCatalogue, lockCatalogue, readCatalogue, writeCatalogue } from './catalogue.js';

type MigrationSettings = Pick<Settings, 'migrations' | 'dropTables'>;

const OLD_ROWS = 'pg_temp."rowdex:old"';

/** Brings a namespace's tables into line with the models, in the caller's transaction. If they are, it changes nothing. */
export async function migrate(
  given: Run,
  namespace: string,
  stores: readonly TableStore[],
  settings: MigrationSettings,
): Promise<void> {
  const run: Run = (statement) => given({ ...statement, patient: true });
  await lockCatalogue(run, namespace);
  const stored = await readCatalogue(run, namespace);
  if (stored === undefined) await createCatalogue(run, namespace);
  const old = new Map(stored?.map((description) => [description.name, new Layout(namespace, description)]));
  const changed = stores.filter(
    ({ model }) => !valuesEqual(old.get(model.name)?.description, model.description),
  );
  const dropped = [...old.values()].filter(
    ({ description }) => !stores.some(({ model }) => model.name === description.name),
  );
  for (const { description } of dropped)
    if (!settings.dropTables.includes(description.name)) throw withoutModel(description.name);
  if (changed.length + dropped.length === 0) return;
  assertDistinctNames(stores.map(({ layout }) => layout));

  const touched = new Set(
    [...changed.map(({ layout }) => layout), ...dropped].map(({ description }) => description.name),
  );
  const linksOf = (layouts: Layout[]): ForeignKey[] =>
    layouts.flatMap(foreignKeysOf).filter(({ child, parent }) => touched.has(child) || touched.has(parent));

  for (const [name, layout] of old) {
    if (!touched.has(name)) continue;
    await run({ text: `LOCK ${layout.sql}` });
    if (layout.expires) await run(deleteExpired(layout));
  }
  // A table with checks pending cannot be altered.
  await run({ text: 'SET CONSTRAINTS ALL IMMEDIATE' });
  await runAll(
    run,
    linksOf([...old.values()]).map(({ drop }) => drop),
  );
  for (const layout of dropped) {
    const rest = [dropCounter(layout), `DROP FUNCTION IF EXISTS ${announcerOf(layout)}`];
    await runAll(run, [...dropDefinitions(layout), ...rest]);
  }
  for (const store of changed) {
    const before = old.get(store.model.name);
    await (before ? rebuild(run, before, store, settings) : runAll(run, tableDefinitions(store.layout)));
  }
  await runAll(
    run,
    linksOf(stores.map(({ layout }) => layout)).map(({ add }) => add),
  );
  await writeCatalogue(
    run,
    namespace,
    stores.map(({ model }) => model.description),
  );
}

async function runAll(run: Run, texts: readonly string[]): Promise<void> {
  for (const text of texts) await run({ text });
}

/** Every row goes through the runtime's own conversion, so both engines allow and refuse the same changes. */
async function rebuild(
  run: Run,
  old: Layout,
  store: TableStore,
  { migrations }: MigrationSettings,
): Promise<void> {
  const { model } = store;
  const { isCounted } = store.layout;
  let lastIncrement = 0;
  const { toRow } = conversionFor(
    old.description,
    model,
    migrations.get(model.name),
    freshValuesFor(model, () => lastIncrement),
  );
  await assertNoForeignColumn(run, old);
  const wasAnnouncing = await isAnnouncing(run, old);
  await runAll(run, [
    `CREATE TABLE ${OLD_ROWS} AS TABLE ${old.sql}`,
    ...dropDefinitions(old),
    ...counterMoves(old, store.layout),
    ...tableDefinitions(store.layout),
  ]);
  if (isCounted) lastIncrement = await store.advanceCounter(run, 0, 0);

  const convert = (values: unknown[]): Row => {
    const row = toRow(values);
    if (isCounted) lastIncrement = store.highestKey([row], lastIncrement);
    return row;
  };
  const text = `SELECT ${outputsOf(old)} FROM ${OLD_ROWS} ORDER BY ${old.identity.map(({ order }) => order).join(', ')}`;
  const bag: Row[] = [];
  for await (const batch of batchesOf(run, { text })) {
    const rows = batch.map((cells) => convert(old.read(cells)));
    if (model.description.kind === 'bag') bag.push(...rows);
    else await store.insert(run, rows);
  }
  // Rows that the change has made identical merge.
  await store.apply(run, store.call([], 'insertMany', bag).changes);
  if (isCounted) await store.advanceCounter(run, lastIncrement, 0);
  await run({ text: `DROP TABLE ${OLD_ROWS}` });
  if (wasAnnouncing) await startAnnouncing(run, store.layout);
}

async function assertNoForeignColumn(run: Run, layout: Layout): Promise<void> {
  const ours = [...layout.written, ...layout.identity]
    .map(({ sql }) => sql)
    .concat(layout.columns.map(({ key }) => key));
  const { rows } = await run({
    text: 'SELECT attname FROM pg_attribute WHERE attrelid = $1::regclass AND attnum > 0 AND NOT attisdropped',
    values: [layout.sql],
  });
  const [column] = rows.find(([name]) => !ours.includes(quoted(name as string))) ?? [];
  if (!column) return;
  const table = layout.description.name;
  const message = `The table ${table} has the column ${column}, which Rowdex did not create, and which a change of its model would drop. Move it to another table.`;
  throw new RowdexError('SCHEMA_MISMATCH', message, { table, field: column });
}
