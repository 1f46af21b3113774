import { createReadStream, createWriteStream } from 'node:fs';
import { mkdtemp, rm, stat } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { ImportError } from './faults.js';

/** A regular file. */
export interface Source {
  readonly path: string;
  /** What the caller calls it. */
  readonly name: string;
}

/** A pipe or a device gives its bytes only once, so `work` gets a temporary copy of it. */
export async function withRereadable<T>(name: string, work: (source: Source) => Promise<T>): Promise<T> {
  const stats = await stat(name);
  if (stats.isDirectory()) throw new ImportError(name, [{ message: 'It is a folder. Name a file.' }]);
  if (stats.isFile()) return work({ path: name, name });
  const folder = await mkdtemp(join(tmpdir(), 'rowdex-import-'));
  try {
    const path = join(folder, 'copy');
    await pipeline(createReadStream(name), createWriteStream(path));
    return await work({ path, name });
  } finally {
    await rm(folder, { recursive: true, force: true });
  }
}
