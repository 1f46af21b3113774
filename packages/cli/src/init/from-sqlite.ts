// Models for the tables of a SQLite file, and their rows in ./data.
import { existsSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import type { Project } from '@rowdex/codegen/init';
import { openDatabase, RowdexError } from '@rowdex/runtime';
import {
  type AdoptedTable,
  type AnyRepository,
  adoptTables,
  type Omission,
  schemaFrom,
  tableNames,
} from '@rowdex/runtime/tools';
import { CommandError } from '../failures.js';
import { withProgress } from '../progress.js';
import { loadGenerated } from '../project.js';
import { type Contents, readSqlite } from '../sqlite/contents.js';
import { unreadable } from '../sqlite/image.js';
import type { Column, SqliteTable } from '../sqlite/table.js';
import { counted, displayPath, printable, printTable, tell } from '../terminal.js';
import { assertWritable } from './data-folder.js';
import { chosenAmong, tellOmissions } from './from-server.js';
import { adoptedModels } from './models.js';
import { inRoot, undoable, write } from './output.js';

/** `given` are the names from `--table`. */
export async function startFromSqlite(
  project: Project,
  file: string,
  given: readonly string[],
): Promise<void> {
  const path = join(project.root, 'data');
  await assertWritable(path, project);
  const contents = await readSqlite(file, (all) => (given.length === 0 ? all : chosenAmong(all, given)));
  if (contents.tables.length === 0) throw unreadable(file, 'has no ordinary tables.');
  const names = tableNames(contents.tables.map(({ name }) => name));
  const taken = project.models.find(({ table }) => names.includes(table));
  if (taken)
    throw new CommandError(
      `${displayPath(taken.file)} is the model of ${taken.table} already. Choose other tables with --table. Nothing was written.`,
    );
  const { tables, omissions: own } = adoptTables(contents.tables, { managed: true, known: project.models });
  const omissions = [...own, ...tables.flatMap(lostCollations)];
  await rehearse(file, tables, contents);

  const models = adoptedModels(
    { tables, omissions },
    project.models.map(({ name }) => name),
  );
  const first = tables[0]?.description.name;
  const statements = [`console.log(db.${first}.count(), db.${first}.findMany({ limit: 3 }));`];
  const hadFolder = existsSync(path);
  const { command, db } = await undoable(project, async (onWritten) => {
    const command = await write(project, { models, imports: {}, statements }, onWritten);
    return { command, db: await (await loadGenerated(project.out)).openDatabase({ path, autosave: false }) };
  });
  try {
    try {
      insertAll(db, tables, contents);
    } finally {
      await withProgress('Saving', () => db.close());
    }
  } catch (error) {
    if (!hadFolder) rmSync(path, { recursive: true, force: true });
    tell('The models are written, and no row is imported. Delete them before you try again.', 'yellow');
    throw error;
  }

  console.log();
  printTable(
    ['table', 'model', 'from', 'with'],
    tables.map(({ description, source }, i) => [
      description.name,
      models[i]?.className,
      source.name,
      counted((source as SqliteTable).count, 'row'),
    ]),
  );
  for (const { description, columns } of tables)
    for (const [field, { doc }] of columns)
      if (doc) tell(printable(`${description.name}.${field}: ${doc.join(' ')}`), 'yellow');
  tellOmissions([...(given.length === 0 ? contents.omissions : []), ...omissions]);
  console.log(`\nTry:\n${inRoot(project, `npx rowdex query data ${first} --limit 10`, command)}`);
}

function lostCollations({ description, source, columns }: AdoptedTable): Omission[] {
  return description.fields.flatMap(({ name, type, caseInsensitive }) => {
    const column = columns.get(name) as Column;
    const wasCaseless =
      column.ignoresCase || source.indexes.some(({ caseless }) => caseless?.includes(column.name));
    return wasCaseless && type === 'string' && !caseInsensitive
      ? { table: source.name, part: `the collation of ${column.name}`, reason: 'a key needs its case' }
      : [];
  });
}

/** In memory, so that a row which a model refuses is found before any file is written. */
async function rehearse(file: string, tables: readonly AdoptedTable[], contents: Contents): Promise<void> {
  const db = await openDatabase(schemaFrom(tables.map(({ description }) => description)));
  try {
    insertAll(db, tables, contents);
  } catch (error) {
    if (!(error instanceof RowdexError)) throw error;
    throw unreadable(
      file,
      `has a row that cannot be stored: ${error.message} Mend it, or choose other tables with --table.`,
    );
  } finally {
    await db.close();
  }
}

/** In one transaction, since rows may refer to each other in any order. */
function insertAll(
  db: { transaction(work: () => void): unknown },
  tables: readonly AdoptedTable[],
  { counters }: Contents,
): void {
  const repositoryOf = ({ description }: AdoptedTable): AnyRepository & { clear(): void } =>
    Reflect.get(db, description.name);
  db.transaction(() => {
    // A key that has been used is not generated again. This comes first, while no row can collide or cascade.
    for (const table of tables) {
      const last = counters.get(table.source.name) ?? 0;
      if (last <= 0) continue;
      repositoryOf(table).insert(rowOf(table, ({ isCounted, sample }) => (isCounted ? last : sample)));
      repositoryOf(table).clear();
    }
    for (const table of tables) {
      const { count } = table.source as SqliteTable;
      repositoryOf(table).insertMany(
        Array.from({ length: count }, (_, i) => rowOf(table, ({ values }) => values[i])),
      );
    }
  });
}

function rowOf({ columns }: AdoptedTable, valueIn: (column: Column) => unknown): object {
  const row: Record<string, unknown> = {};
  for (const [field, column] of columns) {
    const value = valueIn(column as Column);
    // A column takes the type of the key that it refers to.
    const isOtherWhole =
      typeof value === (column.type === 'bigint' ? 'number' : column.type === 'number' && 'bigint');
    row[field] = isOtherWhole ? (column.type === 'bigint' ? BigInt : Number)(value as number) : value;
  }
  return row;
}
