import { existsSync, realpathSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';

/** An absolute path without its symbolic links. The place need not exist. */
export function realPath(path: string): string {
  try {
    return realpathSync.native(path);
  } catch {
    return dirname(path) === path ? path : join(realPath(dirname(path)), basename(path));
  }
}

/** Those of Next.js, Nuxt, Nitro and SvelteKit, which each build empties. */
const BUILD_FOLDERS = ['.next', '.nuxt', '.output', '.svelte-kit'];

/** The folder of a framework's build that a path lies in, if any. */
export function buildFolderOf(path: string): string | undefined {
  const parent = dirname(path);
  if (parent === path) return undefined;
  // Next.js lets its folder have any name.
  const isNext = basename(path) === 'standalone' && existsSync(join(parent, 'BUILD_ID'));
  return isNext || BUILD_FOLDERS.includes(basename(parent)) ? parent : buildFolderOf(parent);
}
