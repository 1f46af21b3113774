import { existsSync, readFileSync } from 'node:fs';
import { dirname, join, relative, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import type { DatabaseOptions, Schema, StoredTables } from '@rowdex/runtime';
import { Option } from 'commander';
import { CommandError } from './failures.js';
import type { StoredDatabase } from './stored.js';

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
  let root = process.cwd();
  while (!existsSync(join(root, 'package.json')) && dirname(root) !== root) root = dirname(root);
  const manifest = join(root, 'package.json');
  const settings = existsSync(manifest)
    ? JSON.parse(readFileSync(manifest, 'utf8').replace(/^\uFEFF/, '')).rowdex
    : undefined;
  const base = existsSync(manifest) ? root : '.';
  const folder =
    generated === undefined ? resolve(base, settings?.out ?? 'src/generated') : resolve(generated);
  const file = ['index.ts', 'index.js'].map((name) => join(folder, name)).find((path) => existsSync(path));
  if (file === undefined) {
    throw new CommandError(
      `There is no generated index in ${relative('.', folder) || '.'}. Run \`rowdex generate\` first, or name the folder with --generated.`,
    );
  }
  const tsconfig = resolve(base, settings?.project ?? 'tsconfig.json');
  if (existsSync(tsconfig)) process.env.TSX_TSCONFIG_PATH ??= tsconfig;
  await registerTypeScript();
  try {
    const loaded = await import(pathToFileURL(file).href);
    return loaded.openDatabase ? loaded : loaded.default;
  } catch (error) {
    throw new CommandError(`Cannot load ${relative('.', file)}: ${(error as Error).message}`);
  }
}
