import { existsSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import type { DatabaseOptions, Schema, StoredTables } from '@rowdex/runtime';
import { Option } from 'commander';
import { CommandError } from './failures.js';
import { readSettings } from './settings.js';
import type { StoredDatabase } from './stored.js';
import { displayPath } from './terminal.js';

/** A project's generated index. */
export interface GeneratedModule {
  readonly schema: Schema<StoredTables>;
  openDatabase(options?: DatabaseOptions): Promise<StoredDatabase>;
}

export interface ProjectFlags {
  readonly generated?: string;
}

export const generatedOption = (): Option =>
  new Option('--generated <folder>', 'where the generated index is (default: as for generate)');

let registered: Promise<void> | undefined;

/** tsx is a peer dependency: it holds a native program, which the package `rowdex` must not bundle. */
async function registerTypeScript(): Promise<void> {
  try {
    // The project may be of either module system.
    (await import('tsx/esm/api')).register();
    (await import('tsx/cjs/api')).register();
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'ERR_MODULE_NOT_FOUND') throw error;
    throw new CommandError('This command loads your models with tsx. Add tsx to your devDependencies.');
  }
}

/** Loads the generated index, and with it the models, from their TypeScript sources. */
export async function loadGenerated(generated: string | undefined): Promise<GeneratedModule> {
  const settings = readSettings();
  const folder = generated === undefined ? settings.out : resolve(generated);
  const file = ['index.ts', 'index.js'].map((name) => join(folder, name)).find((path) => existsSync(path));
  if (file === undefined) {
    throw new CommandError(
      `There is no generated index in ${displayPath(folder)}. Run \`rowdex generate\` first, or name the folder with --generated.`,
    );
  }
  const loaded = await loadModule<GeneratedModule & { default: GeneratedModule }>(file);
  return 'openDatabase' in loaded ? loaded : (loaded as { default: GeneratedModule }).default;
}

/** Loads a module of the project, in TypeScript or JavaScript. */
export async function loadModule<Exports>(file: string): Promise<Exports> {
  const { project } = readSettings();
  if (existsSync(project)) process.env.TSX_TSCONFIG_PATH ??= project;
  registered ??= registerTypeScript();
  await registered;
  try {
    return await import(pathToFileURL(file).href);
  } catch (error) {
    throw new CommandError(`Cannot load ${displayPath(file)}: ${(error as Error).message}`);
  }
}
