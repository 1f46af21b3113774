// The generator reads the same settings, but importing it would load the compiler.
import { existsSync, readFileSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { CommandError } from './failures.js';
import { displayPath } from './terminal.js';

interface Settings {
  readonly out: string;
  readonly project: string;
  /** The options for importing each table. */
  readonly imports: Readonly<Record<string, unknown>>;
}

/** What `"rowdex"` in the nearest package.json gives, or the defaults. Paths are absolute. */
export function readSettings(): Settings {
  const manifest = nearestManifest(process.cwd());
  const stored = manifest === undefined ? {} : storedSettings(manifest);
  const root = manifest === undefined ? '.' : dirname(manifest);
  return {
    out: resolve(root, stored.out || 'src/generated'),
    project: resolve(root, stored.project || 'tsconfig.json'),
    imports: stored.import ?? {},
  };
}

function nearestManifest(folder: string): string | undefined {
  const path = join(folder, 'package.json');
  if (existsSync(path)) return path;
  return dirname(folder) === folder ? undefined : nearestManifest(dirname(folder));
}

function storedSettings(manifest: string): {
  readonly out?: string;
  readonly project?: string;
  readonly import?: Settings['imports'];
} {
  const refuse = (problem: string): CommandError => new CommandError(`${displayPath(manifest)} ${problem}.`);
  let settings: Record<string, unknown>;
  try {
    settings = JSON.parse(readFileSync(manifest, 'utf8').replace(/^\uFEFF/, ''))?.rowdex ?? {};
  } catch (error) {
    throw refuse(`cannot be read: ${(error as Error).message}`);
  }
  if (typeof settings !== 'object' || Array.isArray(settings))
    throw refuse('has a "rowdex" that is not an object');
  for (const name of ['out', 'project']) {
    if (name in settings && typeof settings[name] !== 'string')
      throw refuse(`has a "rowdex.${name}" that is not a path`);
  }
  if (typeof (settings.import ?? {}) !== 'object')
    throw refuse('has a "rowdex.import" that is not an object');
  return settings;
}
