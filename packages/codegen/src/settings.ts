import { existsSync, readFileSync } from 'node:fs';
import { dirname, join, resolve, sep } from 'node:path';
import { displayPath, GenerateError } from './diagnostics.js';

/** What is left out here is taken from `"rowdex"` in package.json. */
export interface GenerateOptions {
  /** The folder that the other paths are relative to. Default: the current one. */
  readonly cwd?: string | undefined;
  /** Globs, as in a tsconfig, of the files with models. One that starts with `!` excludes. Default: the project's files. */
  readonly include?: readonly string[] | undefined;
  /** Default: `tsconfig.json`. */
  readonly project?: string | undefined;
  /** Default: `src/generated`. */
  readonly out?: string | undefined;
}

/** With absolute paths. */
export interface Settings {
  readonly cwd: string;
  /** The folder of the nearest package.json, or else `cwd`. */
  readonly root: string;
  readonly include: readonly string[];
  readonly exclude: readonly string[];
  readonly project: string | undefined;
  readonly out: string;
}

type Stored = Omit<GenerateOptions, 'cwd'>;

export function resolveSettings(options: GenerateOptions): Settings {
  const cwd = resolve(options.cwd ?? '.');
  const manifest = findUp(cwd, 'package.json');
  const root = manifest === undefined ? cwd : dirname(manifest);
  const stored = manifest === undefined ? {} : storedSettings(manifest, cwd);
  // A setting that was written on Windows means the same elsewhere.
  const from = (base: string, path: string): string => resolve(base, path.replaceAll('\\', '/'));
  const path = (name: 'project' | 'out'): string | undefined =>
    options[name] === undefined ? stored[name] && from(root, stored[name]) : from(cwd, options[name]);
  const [base, globs] = options.include?.length ? [cwd, options.include] : [root, stored.include ?? []];
  const absolute = (glob: string): string => from(base, glob).replaceAll('\\', '/');
  const nearestProject = findUp(cwd, 'tsconfig.json');
  return {
    cwd,
    root,
    include: globs.filter((glob) => !glob.startsWith('!')).map(absolute),
    exclude: globs.filter((glob) => glob.startsWith('!')).map((glob) => absolute(glob.slice(1))),
    // A tsconfig above the package belongs to something else.
    project: path('project') || (nearestProject?.startsWith(join(root, sep)) ? nearestProject : undefined),
    out: path('out') || join(root, 'src', 'generated'),
  };
}

export function findUp(folder: string, name: string): string | undefined {
  if (existsSync(join(folder, name))) return join(folder, name);
  return dirname(folder) === folder ? undefined : findUp(dirname(folder), name);
}

/** Throws a `SyntaxError` if the file is not JSON. */
export function readManifest(path: string): Record<string, unknown> {
  return JSON.parse(readFileSync(path, 'utf8').replace(/^\uFEFF/, '')) ?? {};
}

function storedSettings(manifest: string, cwd: string): Stored {
  const refuse = (problem: string): GenerateError => {
    const remedy =
      'The settings look like this: "rowdex": { "include": ["src/models"], "project": "tsconfig.json", "out": "src/generated" }';
    return new GenerateError([{ message: `${displayPath(manifest, cwd)} ${problem}.`, remedy }], cwd);
  };
  let settings: unknown;
  try {
    settings = readManifest(manifest).rowdex ?? {};
  } catch (error) {
    throw refuse(`cannot be read: ${(error as Error).message}`);
  }
  if (typeof settings !== 'object' || Array.isArray(settings))
    throw refuse('has a "rowdex" that is not an object');
  for (const [name, value] of Object.entries(settings as object)) {
    // That one is for `rowdex import`.
    if (name === 'import') continue;
    if (!['include', 'project', 'out'].includes(name))
      throw refuse(`has the unknown setting "rowdex.${name}"`);
    const valid =
      name === 'include'
        ? Array.isArray(value) && value.every((glob) => typeof glob === 'string')
        : typeof value === 'string';
    if (!valid)
      throw refuse(
        `has a "rowdex.${name}" that is not ${name === 'include' ? 'an array of globs' : 'a path'}`,
      );
  }
  return settings as Stored;
}
