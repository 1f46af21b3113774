// What init writes. It replaces no file, and only adds to package.json and .gitignore.
import { appendFileSync, existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { importPath, modelText, moduleName, type NewModel, type Project, quote } from '@rowdex/codegen/init';
import type { ImportOptions } from '@rowdex/transfer';
import { CommandError } from '../failures.js';
import { displayPath } from '../terminal.js';

export interface Plan {
  readonly models: readonly NewModel[];
  /** By table. */
  readonly imports: Readonly<Record<string, ImportOptions>>;
  /** The lines of the script that use `db`. */
  readonly statements: readonly string[];
  /** Where the tables are on a server, and not in ./data. */
  readonly server?: { readonly namespace: string | undefined };
}

type Manifest = {
  scripts?: Record<string, string>;
  rowdex?: { out?: string; include?: string[]; import?: object };
};

/** Returns the files that it has written or added to, and the script among them. */
export function writeFiles(project: Project, plan: Plan): { files: string[]; script: string | undefined } {
  const { root, sources, newTsconfig } = project;
  const models = modelFiles(project, plan.models);
  const inTheWay = [...models.keys()].find(existsSync);
  if (inTheWay)
    throw new CommandError(
      `${displayPath(inTheWay)} is there already. ${plan.server ? 'Move it, or choose other tables' : 'Choose another name'} with --table. Nothing was written.`,
    );
  const scriptPath = join(sources, project.hasSources ? 'try-rowdex.ts' : 'main.ts');
  const script = project.models.length === 0 && !existsSync(scriptPath) ? scriptPath : undefined;
  const fresh = new Map(models);
  if (script) fresh.set(script, scriptText(project, script, plan));
  if (newTsconfig) fresh.set(join(root, 'tsconfig.json'), `${JSON.stringify(newTsconfig, null, 2)}\n`);
  for (const [path, text] of fresh) {
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, text, { flag: 'wx' });
  }
  const files = [
    ...fresh.keys(),
    ...addToManifest(project, plan, [...models.keys()]),
    ...(plan.server ? [] : ignoreData(root)),
  ];
  return { files, script };
}

/** The texts, by path. */
function modelFiles(project: Project, models: readonly NewModel[]): Map<string, string> {
  const added = models.map(({ className: name, description }) => ({
    name,
    exportName: name,
    table: description.name,
    file: join(project.modelFolder, moduleName(name).replace(/repository$/, 'ts')),
  }));
  const classes = new Map([...project.models, ...added].map((model) => [model.table, model]));
  return new Map(
    added.map(({ file: path }, i) => [
      path,
      modelText(models[i] as NewModel, project.runtime, (table) => {
        const { name, exportName, file } = classes.get(table) as (typeof added)[number];
        const what =
          exportName === 'default' ? name : `{ ${exportName === name ? '' : `${exportName} as `}${name} }`;
        return { name, statement: `import ${what} from ${importPath(path, file, project.importExtension)};` };
      }),
    ]),
  );
}

/** In a function, since CommonJS has no await at the top. */
function scriptText(
  { out, importExtension, runtime }: Project,
  path: string,
  { statements, server }: Plan,
): string {
  const generated = importPath(path, join(out, 'index.ts'), importExtension);
  const namespace = server?.namespace === undefined ? '' : `, namespace: ${quote(server.namespace)}`;
  const opening = server
    ? `connectDatabase(schema, { url: process.env.DATABASE_URL${namespace} })`
    : `openDatabase({ path: ${quote('./data')} })`;
  const head = server
    ? `import { connectDatabase } from ${quote(runtime === 'rowdex' ? 'rowdex/postgres' : '@rowdex/postgres')};
import { schema } from ${generated};

// With @types/node, this line can go.
declare const process: { env: { DATABASE_URL?: string } };`
    : `import { openDatabase } from ${generated};`;
  const body = [`const db = await ${opening};`, ...statements, 'await db.close();'];
  return `${head}

async function main(): Promise<void> {
${body.map((line) => `  ${line}\n`).join('')}}

void main();
`;
}

function addToManifest({ root, out }: Project, { imports }: Plan, models: readonly string[]): string[] {
  const path = join(root, 'package.json');
  const text = existsSync(path) ? readFileSync(path, 'utf8').replace(/^\uFEFF/, '') : '{ "private": true }\n';
  const manifest: Manifest = JSON.parse(text);
  const before = JSON.stringify(manifest);
  const fromRoot = (file: string): string => relative(root, file).replaceAll('\\', '/');
  if (!Object.values(manifest.scripts ?? {}).some((command) => command.includes('rowdex generate'))) {
    const name = manifest.scripts?.generate === undefined ? 'generate' : 'generate:rowdex';
    manifest.scripts = { ...manifest.scripts, [name]: manifest.scripts?.[name] ?? 'rowdex generate' };
  }
  const settings = { out: fromRoot(out), ...manifest.rowdex };
  if (settings.include?.some((glob) => !glob.startsWith('!')))
    settings.include = [...settings.include, ...models.map(fromRoot)];
  if (Object.keys(imports).length > 0) settings.import = { ...imports, ...settings.import };
  manifest.rowdex = settings;
  if (JSON.stringify(manifest) === before) return [];
  const written = `${JSON.stringify(manifest, null, /^[ \t]+(?=")/m.exec(text)?.[0] ?? 2)}\n`;
  writeFileSync(path, text.includes('\r\n') ? written.replaceAll('\n', '\r\n') : written);
  return [path];
}

/** The folder may hold the user's data files too. */
function ignoreData(root: string): string[] {
  const path = join(root, '.gitignore');
  const text = existsSync(path) ? readFileSync(path, 'utf8') : undefined;
  if (text === undefined || /^\/?data\/?\s*$|\.rdx/m.test(text)) return [];
  appendFileSync(path, `${text === '' || text.endsWith('\n') ? '' : '\n'}/data/*.rdx\n`);
  return [path];
}
