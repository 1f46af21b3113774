import { createReadStream, createWriteStream } from 'node:fs';
import { mkdtemp, open, rm, stat } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { createGunzip, type Gunzip } from 'node:zlib';
import { ImportError } from '../faults.js';

export const MOST_UNPACKED_BYTES = 2 ** 30;
/** Deflate packs no tighter than this. */
const BEST_RATIO = 1100;

/** A regular file. */
export interface Source {
  readonly path: string;
  /** What the caller calls it. */
  readonly name: string;
  readonly packing: 'gzip' | 'zip' | undefined;
}

/** A pipe or a device gives its bytes only once, so `work` gets a temporary copy of it. */
export async function withSource<T>(name: string, work: (source: Source) => Promise<T>): Promise<T> {
  const stats = await stat(name);
  if (stats.isDirectory()) throw new ImportError(name, [{ message: 'It is a folder. Name a file.' }]);
  if (stats.isFile()) return work(await sourceAt(name, name));
  const folder = await mkdtemp(join(tmpdir(), 'rowdex-import-'));
  try {
    const path = join(folder, 'copy');
    await pipeline(createReadStream(name), createWriteStream(path));
    return await work(await sourceAt(path, name));
  } finally {
    await rm(folder, { recursive: true, force: true });
  }
}

async function sourceAt(path: string, name: string): Promise<Source> {
  const file = await open(path);
  const [{ buffer }, { size }] = await Promise.all([file.read(Buffer.alloc(4)), file.stat()]).finally(() =>
    file.close(),
  );
  const start = buffer.toString('hex');
  if (start === 'd0cf11e0')
    throw new ImportError(name, [
      { message: 'It is a workbook in an old format, or with a password. Save it as .xlsx or CSV.' },
    ]);
  const source: Source = {
    path,
    name,
    packing: start === '504b0304' ? 'zip' : start.startsWith('1f8b08') ? 'gzip' : undefined,
  };
  // Before any row is kept.
  if (source.packing === 'gzip' && size * BEST_RATIO > MOST_UNPACKED_BYTES)
    for await (const _ of bytesOf(source));
  return source;
}

/** Large enough that the first chunk holds any title and header. */
const CHUNK_BYTES = 256 * 1024;

/** Unpacked. `onProgress` hears what share of the file has been read. */
export async function* bytesOf(
  { path, name, packing }: Source,
  onProgress?: (share: number) => void,
): AsyncGenerator<Buffer> {
  const { size } = await stat(path);
  const file = createReadStream(path, { highWaterMark: CHUNK_BYTES });
  const stream = packing === 'gzip' ? createGunzip({ chunkSize: CHUNK_BYTES }) : file;
  if (stream !== file) file.on('error', (error) => stream.destroy(error)).pipe(stream as Gunzip);
  let total = 0;
  try {
    for await (const bytes of stream as AsyncIterable<Buffer>) {
      total += bytes.length;
      if (packing && total > MOST_UNPACKED_BYTES)
        throw new ImportError(name, [
          {
            message:
              'It unpacks to more than 1 GiB, which is the limit for a compressed file. Unpack it first.',
          },
        ]);
      yield bytes;
      onProgress?.(Math.min(1, (packing ? file.bytesRead : total) / size));
    }
  } catch (error) {
    if (!String((error as NodeJS.ErrnoException).code).startsWith('Z_')) throw error;
    throw new ImportError(name, [{ message: `It cannot be unpacked: ${(error as Error).message}.` }]);
  } finally {
    file.destroy();
  }
}
