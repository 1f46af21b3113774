// Where a first model goes in the project that is there, and what that project still lacks.
import { existsSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join, sep } from 'node:path';
import type { KnownTable } from '@rowdex/runtime/tools';
import { GenerateError } from '../diagnostics.js';
import { Generator, NO_MODEL } from '../generator.js';
import { isGenerated } from '../header.js';
import type { ImportExtension } from '../model-info.js';
import { RUNTIME_PACKAGES } from '../names.js';
import { readProjectConfig } from '../read/tsconfig.js';
import { readManifest, resolveSettings } from '../settings.js';

export interface ProjectModel extends KnownTable {
  /** Of the class. */
  readonly name: string;
  readonly exportName: string;
  readonly table: string;
  readonly file: string;
}

export interface Project {
  readonly root: string;
  /** The package to import the decorators from. */
  readonly runtime: string;
  readonly sources: string;
  /** It has source files of its own. */
  readonly hasSources: boolean;
  readonly models: readonly ProjectModel[];
  readonly modelFolder: string;
  readonly out: string;
  readonly importExtension: ImportExtension;
  /** `undefined` if it has one. */
  readonly newTsconfig: object | undefined;
}

/** Changes nothing. Rejects with a `GenerateError` if Rowdex is not installed, or the models that are there have faults. */
export async function inspectProject(cwd: string): Promise<Project> {
  const settings = resolveSettings({ cwd });
  const { root } = settings;
  const manifest = join(root, 'package.json');
  const isInstalled = (name: string): boolean =>
    createRequire(manifest)
      .resolve.paths(name)
      ?.some((folder) => existsSync(join(folder, name, 'package.json'))) ?? false;
  const runtime = RUNTIME_PACKAGES.find(isInstalled);
  if (runtime === undefined)
    throw new GenerateError(
      [
        {
          message: 'Rowdex is not installed in this project.',
          remedy: 'Install its packages here, and run this again.',
        },
      ],
      cwd,
    );

  const config = readProjectConfig(settings);
  const hasOut =
    existsSync(manifest) &&
    (readManifest(manifest).rowdex as { out?: string } | undefined)?.out !== undefined;
  const hasTsconfig = settings.project !== undefined;
  const usual = join(root, 'src');
  const covered = config.folders
    .map((folder) => join(folder))
    .filter((folder) => (folder + sep).startsWith(root + sep));
  const takesUsual =
    !hasTsconfig ||
    covered.includes(usual) ||
    (covered.includes(root) && (existsSync(usual) || config.files.length === 0));
  const sources = takesUsual ? usual : (covered.find((folder) => folder === root) ?? covered[0] ?? usual);
  const isForeign = (folder: string): boolean =>
    existsSync(join(folder, 'index.ts')) && !isGenerated(readFileSync(join(folder, 'index.ts'), 'utf8'));
  const candidates = [settings.out, join(sources, 'generated'), join(sources, 'rowdex')];
  const isOurs = existsSync(join(settings.out, 'index.ts')) && !isForeign(settings.out);
  const out =
    hasOut || isOurs ? settings.out : (candidates.slice(1).find((folder) => !isForeign(folder)) as string);
  const models = config.searched.length === 0 ? [] : modelsIn(cwd, out);
  const compilerOptions = {
    target: 'es2022',
    module: 'nodenext',
    strict: true,
    skipLibCheck: true,
    // Since version 6, TypeScript loads only the types that are named.
    ...(existsSync(join(root, 'node_modules/@types/node')) && { types: ['node'] }),
    rootDir: 'src',
    outDir: 'dist',
  };
  return {
    root,
    runtime,
    sources,
    hasSources: config.files.length > 0,
    models,
    modelFolder: models[0] ? dirname(models[0].file) : join(sources, 'models'),
    out,
    importExtension: config.importExtension,
    // A tsconfig of ours would take a project's other sources out of the generator's sight.
    newTsconfig: hasTsconfig || config.files.length > 0 ? undefined : { compilerOptions, include: ['src'] },
  };
}

function modelsIn(cwd: string, out: string): ProjectModel[] {
  try {
    return new Generator({ cwd, out })
      .draft()
      .models.map(({ className, exportName, description, file, getters, relations }) => ({
        name: className,
        exportName,
        table: description.name,
        file,
        description,
        members: [...getters, ...relations.map(({ name }) => name)],
      }));
  } catch (error) {
    if (error instanceof GenerateError && error.diagnostics[0]?.message.startsWith(NO_MODEL)) return [];
    throw error;
  }
}
