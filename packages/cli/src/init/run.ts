import { join } from 'node:path';
import { inspectProject, type NewModel, type Project } from '@rowdex/codegen/init';
import { isTableName, tableNames } from '@rowdex/runtime/tools';
import { ImportError, type ImportOptions } from '@rowdex/transfer';
import { type FoundTable, type TableDraft, withTablesOf } from '@rowdex/transfer/init';
import { CommandError, WRONG_CALL } from '../failures.js';
import { isServer, type ServerFlags } from '../postgres.js';
import { withProgress } from '../progress.js';
import { loadGenerated } from '../project.js';
import { afterFaults } from '../reading-options.js';
import { isSqlite } from '../sqlite/image.js';
import { counted, displayPath, printTable, tell } from '../terminal.js';
import { assertWritable } from './data-folder.js';
import { startFromServer } from './from-server.js';
import { startFromSqlite } from './from-sqlite.js';
import { classNames, firstModel, modelOf } from './models.js';
import { inRoot, write } from './output.js';

export interface InitFlags extends ImportOptions, ServerFlags {
  readonly from?: string;
  readonly table?: readonly string[];
}

export async function runInit({ from, table: chosen = [], namespace, ...options }: InitFlags): Promise<void> {
  if (isServer(from ?? '', { namespace })) {
    if (Object.keys(options).length > 0)
      throw new CommandError('The options for reading a file do not go with a URL.', WRONG_CALL);
    return startFromServer(await inspectProject(process.cwd()), from as string, namespace, chosen);
  }
  if (from === '')
    throw new CommandError(
      '--from is empty. If you gave a variable such as DATABASE_URL, set it first.',
      WRONG_CALL,
    );
  if (from !== undefined && isSqlite(from)) {
    if (Object.keys(options).length > 0)
      throw new CommandError('The options for reading a file do not go with a SQLite database.', WRONG_CALL);
    return startFromSqlite(await inspectProject(process.cwd()), from, chosen);
  }
  const table = chosen.at(-1);
  if (table !== undefined && !isTableName(table))
    throw new CommandError(
      `${JSON.stringify(table)} cannot name a table. Use letters and digits, such as "products".`,
      WRONG_CALL,
    );
  if (from === undefined && Object.keys(options).length > 0)
    throw new CommandError('The options for reading a file need --from.', WRONG_CALL);
  const project = await inspectProject(process.cwd());
  if (from === undefined) return startFromNothing(project, table);
  if (from === '-')
    throw new CommandError('--from takes a file, whose name and rows it reads more than once.', WRONG_CALL);
  let isWritten = false;
  try {
    await withTablesOf(from, options, async (found, others) => {
      if (table !== undefined && found.length > 1)
        throw new CommandError(
          `${from} has ${found.length} tables, and --table names one. Choose it with --sheet or --at.`,
          WRONG_CALL,
        );
      const tables = table === undefined ? tableNames(found.map(({ title }) => title)) : [table];
      await startFromFile(project, from, found, tables, options, () => {
        isWritten = true;
      });
      if (others.length > 0)
        tell(
          `\nLeft out, as hidden, empty or no table of objects: ${others.slice(0, 20).join(', ')}.`,
          'yellow',
        );
    });
  } catch (error) {
    const outcome = isWritten
      ? 'The model is written, and no row is imported. Go on with `rowdex generate` and `rowdex import`.'
      : 'Nothing was written.';
    if (isWritten && !(error instanceof ImportError)) tell(outcome, 'yellow');
    throw error instanceof ImportError ? afterFaults(error, error.message, outcome) : error;
  }
}

function assertFree({ models }: Project, tables: readonly string[]): void {
  const taken = models.find((model) => tables.includes(model.table));
  if (taken)
    throw new CommandError(
      `${displayPath(taken.file)} is the model of ${taken.table} already. Add rows with \`rowdex import\`, or choose another name with --table.`,
    );
}

async function startFromNothing(project: Project, given: string | undefined): Promise<void> {
  const table = given ?? 'notes';
  const wantsModel = given !== undefined || project.models.length === 0;
  if (wantsModel) assertFree(project, [table]);
  const [className] = classNames(
    [table],
    project.models.map(({ name }) => name),
  );
  const statements = [
    `db.${table}.insert({ text: 'Hello', topic: 'greetings', added: new Date() });`,
    `console.log(db.${table}.findByTopic('greetings'));`,
  ];
  const command = await write(project, {
    models: wantsModel ? [firstModel(table, className as string)] : [],
    imports: {},
    statements,
  });
  console.log(
    `\n${command ? `Next, run:\n${inRoot(project, command)}\n` : ''}After you change a model, run:\n  npx rowdex generate`,
  );
}

async function startFromFile(
  project: Project,
  file: string,
  found: readonly FoundTable[],
  tables: readonly string[],
  options: ImportOptions,
  onWritten: () => void,
): Promise<void> {
  const path = join(project.root, 'data');
  assertFree(project, tables);
  await assertWritable(path, project);
  const drafts: TableDraft[] = [];
  for (const [i, { draft, choice }] of found.entries())
    drafts.push(
      await withProgress(`Reading ${tables[i]}`, (onProgress) =>
        draft(tables[i] as string, { ...options, ...choice, onProgress }),
      ),
    );
  if (drafts.every(({ fields }) => fields.every(({ heading }) => heading === undefined)))
    throw new ImportError(file, [{ message: 'It has no rows to make a model from.' }]);
  const classes = classNames(
    tables,
    project.models.map(({ name }) => name),
  );
  const models = drafts.map((draft, i) => modelOf(draft, tables[i] as string, classes[i] as string, classes));
  const imports = Object.fromEntries(
    drafts.flatMap(({ options }, i) => (Object.keys(options).length > 0 ? [[tables[i], options]] : [])),
  );
  const statements = tables.map(
    (table) => `console.log(db.${table}.count(), db.${table}.findMany({ limit: 3 }));`,
  );
  const command = await write(project, { models, imports, statements });
  onWritten();

  const notes = await fill(path, project, found, tables, drafts);
  for (const [i, draft] of drafts.entries()) report(models[i] as NewModel, draft, notes[i] as string[]);
  const [table, { fields }] = [tables[0] as string, drafts[0] as TableDraft];
  const examples = fields.filter(
    ({ example, name }) =>
      example !== undefined &&
      /^(?!(and|or|not|in|is|null|true|false|like|ilike|between)$)[a-z]\w*$/i.test(name),
  );
  const field = examples.find(({ suggestion }) => suggestion === 'group') ?? examples[0];
  const filter = field
    ? ` "${field.name} = ${typeof field.example === 'string' ? `'${field.example}'` : field.example}"`
    : '';
  console.log(`\nTry:\n${inRoot(project, `npx rowdex query data ${table}${filter} --limit 10`, command)}`);
  console.log(`Add the next such file with:\n  npx rowdex import data ${table} <file>`);
}

/** Returns the notes on each table. Either all of them are stored, or none. */
async function fill(
  path: string,
  { out }: Project,
  found: readonly FoundTable[],
  tables: readonly string[],
  drafts: readonly TableDraft[],
): Promise<(readonly string[])[]> {
  const db = await (await loadGenerated(out)).openDatabase({ path, autosave: false });
  const notes = [];
  try {
    for (const [i, { importInto }] of found.entries()) {
      const [table, { options }] = [tables[i] as string, drafts[i] as TableDraft];
      notes.push(
        (
          await withProgress(`Importing ${table}`, (onProgress) =>
            importInto(db, table, { ...options, onProgress }),
          )
        ).notes,
      );
    }
  } catch (error) {
    for (const table of tables.slice(0, notes.length).reverse()) db[table]?.clear();
    throw error;
  } finally {
    await withProgress('Saving', () => db.close());
  }
  return notes;
}

function report(
  { description: { name: table }, className }: NewModel,
  { rows, fields, notes }: TableDraft,
  importNotes: readonly string[],
): void {
  console.log(`\n${table}: ${counted(rows, 'row')}, as the model ${className}`);
  const lines = fields.map(({ name, heading, type, optional, nullable, key }) => {
    const kind = typeof type === 'string' ? type : type.kind;
    const traits = [
      kind,
      optional && 'optional',
      nullable && 'nullable',
      key && 'primary key',
      heading === undefined && 'generated',
    ];
    return [name, traits.filter(Boolean).join(', '), heading];
  });
  printTable(['field', 'type', 'from'], lines);
  const remarks = fields.flatMap(({ name, remark }) => (remark ? `${name}: ${remark}` : []));
  const money = fields.flatMap(({ name, suggestion }) =>
    suggestion === 'money'
      ? `${name}: It looks like money. The model says how to make it an exact decimal.`
      : [],
  );
  for (const note of [...remarks, ...money, ...notes, ...importNotes]) tell(note, 'yellow');
}
