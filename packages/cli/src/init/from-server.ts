// Models for the tables that a PostgreSQL database has. It changes nothing there, and no model that the project has.

import type { Project } from '@rowdex/codegen/init';
import { camelCase, type Omission, omissionText, sqlNameOf } from '@rowdex/runtime/tools';
import { assertAmong, CommandError } from '../failures.js';
import { inspectNamespace } from '../postgres.js';
import { counted, displayPath, printable, tell } from '../terminal.js';
import { adoptedModels } from './models.js';
import { inRoot, write } from './output.js';

/** Of the parts of tables. The models' comments name them all. */
const MOST_OMISSIONS = 30;

/** `given` are the names from `--table`. */
export async function startFromServer(
  project: Project,
  url: string,
  namespace: string | undefined,
  given: readonly string[],
): Promise<void> {
  const found = await inspectNamespace({ url, namespace });
  const known = project.models.filter(({ description }) => description.managed === false);
  if (found.tables.length === 0)
    throw new CommandError(
      `The namespace ${namespace ?? 'public'} has ${found.managed.length > 0 ? 'only tables that Rowdex has made, from models' : 'no tables'}. Check the URL and --namespace. Nothing was written.`,
    );
  const sqlNames = known.map(({ description }) => sqlNameOf(description));
  const all = [...new Set([...found.tables, ...sqlNames])];
  const chosen = given.length === 0 ? all : chosenAmong(all, given);
  const drift = found.drift(project.models);
  const adoption = found.adopt(chosen, project.models);
  const models = adoptedModels(
    adoption,
    project.models.map(({ name }) => name),
  );
  const [first] = models;
  const command =
    first &&
    (await write(project, {
      models,
      imports: {},
      statements: [`console.log(await db.${first.description.name}.findMany({ limit: 3 }));`],
      server: { namespace },
    }));

  if (first) console.log(`\nWrote ${counted(models.length, known.length > 0 ? 'new model' : 'model')}.`);
  const strangers = found.managed.filter(
    (name) => given.length === 0 && !project.models.some(({ table }) => table === name),
  );
  tellOmissions([
    ...adoption.omissions,
    ...strangers.map((table) => ({ table, reason: 'Rowdex has made it, from a model' })),
  ]);
  const compared = known.filter((_, i) => chosen.includes(sqlNames[i] as string));
  const drifted = compared.filter(({ table }) => drift.get(table)?.length);
  for (const { name, table, file } of drifted) {
    console.log(`\n${name}, in ${printable(displayPath(file))}, has drifted:`);
    for (const sentence of drift.get(table) ?? []) console.log(printable(`  ${sentence}`));
  }
  if (drifted.length > 0)
    console.log('\nThose models are as you left them. Edit them, and run `rowdex generate`.');
  else if (compared.length > 0) console.log('Nothing has drifted.');
  else if (!first) throw new CommandError('No table can be modelled. Nothing was written.');
  if (command) console.log(`\nSet DATABASE_URL, and run:\n${inRoot(project, command)}`);
}

/** Each may be a list with commas, and may be in camel case. */
export function chosenAmong(tables: readonly string[], given: readonly string[]): string[] {
  return given
    .flatMap((text) => (tables.includes(text) ? text : text.split(',').map((name) => name.trim())))
    .map((name) => {
      const table = tables.includes(name) ? name : (tables.find((each) => camelCase(each) === name) ?? name);
      assertAmong(table, tables, 'table');
      return table;
    });
}

export function tellOmissions(omissions: readonly Omission[]): void {
  if (omissions.length === 0) return;
  const parts = omissions.filter(({ part }) => part);
  const shown = [...omissions.filter(({ part }) => !part), ...parts.slice(0, MOST_OMISSIONS)];
  const more =
    parts.length > MOST_OMISSIONS
      ? [`${parts.length - MOST_OMISSIONS} more, which comments in the models name`]
      : [];
  tell(
    ['Left out:', ...[...shown.map(omissionText), ...more].map((text) => `  ${printable(text)}`)].join('\n'),
    'yellow',
  );
}
