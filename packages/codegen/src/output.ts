import {
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { displayPath, GenerateError } from './diagnostics.js';
import { isGenerated } from './header.js';
import type { Settings } from './settings.js';

/** How the output folder differs from what it should hold. */
export interface OutputChanges {
  readonly write: ReadonlyMap<string, string>;
  readonly remove: readonly string[];
}

/** Throws if a file of the user's is in the way. */
export function compareOutput(modules: ReadonlyMap<string, string>, { out, cwd }: Settings): OutputChanges {
  const write = new Map<string, string>();
  const inTheWay: string[] = [];
  for (const [path, text] of modules) {
    const existing = existsSync(path) ? read(path) : undefined;
    if (existing === text) continue;
    if (existing === undefined || isGenerated(existing)) write.set(path, text);
    else inTheWay.push(path);
  }
  if (inTheWay.length > 0) {
    const remedy = 'Move it, or choose another folder with --out.';
    throw new GenerateError(
      inTheWay.map((path) => ({
        message: `${displayPath(path, cwd)} is in the way, and was not written by Rowdex.`,
        remedy,
      })),
      cwd,
    );
  }
  const others = (existsSync(out) ? readdirSync(out) : [])
    .filter((name) => name.endsWith('.repository.ts'))
    .map((name) => join(out, name));
  // On a file system that ignores case, a name in another case is the same file.
  const wanted = new Set([...modules.keys()].map((path) => path.toLowerCase().normalize()));
  return {
    write,
    remove: others
      .filter((path) => !wanted.has(path.toLowerCase().normalize()) && isGenerated(read(path)))
      .sort(),
  };
}

/** Every file is drafted before any is replaced, so a full disk leaves the old output whole. */
export function applyChanges({ write, remove }: OutputChanges, { out }: Settings): void {
  const draftOf = (path: string): string => `${path}.${process.pid}.tmp`;
  if (write.size > 0) mkdirSync(out, { recursive: true });
  try {
    for (const [path, text] of write) writeFileSync(draftOf(path), text);
    for (const path of write.keys()) renameSync(draftOf(path), path);
  } finally {
    for (const path of write.keys()) rmSync(draftOf(path), { force: true });
  }
  for (const path of remove) rmSync(path, { force: true });
}

/** Git may have checked the file out with CRLF, which is no change. */
function read(path: string): string {
  return statSync(path).isFile() ? readFileSync(path, 'utf8').replaceAll('\r\n', '\n') : '';
}
