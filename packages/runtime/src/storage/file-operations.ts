import { RowdexError } from '../errors.js';
import { codeOf, type File, type FileSystem } from '../platform/file-system.js';
import { messageOf } from '../values/show.js';
import { type Steps, sleep } from './steps.js';

const UNDER_PERMISSIONS =
  "Node's permission model has no flag that allows syncing a file, and without that no save is safe. Start Node without --permission (or --experimental-permission) to write a folder or a backup. Under it, readOnly: true works with --allow-fs-read for the folder, and so do memory alone and PostgreSQL.";

/** Gives a system's error the code `IO`. Ours pass unchanged. */
export function asIoError(error: unknown, action: string, path: string): RowdexError {
  if (error instanceof RowdexError) return error;
  const remedy = codeOf(error) === 'ERR_ACCESS_DENIED' ? ` ${UNDER_PERMISSIONS}` : '';
  return new RowdexError('IO', `Cannot ${action} ${path}: ${messageOf(error)}${remedy}`, {
    path,
    cause: error,
  });
}

export function openIfThere(fs: FileSystem, path: string): File | undefined {
  try {
    return fs.open(path, 'read');
  } catch (error) {
    if (codeOf(error) === 'ENOENT') return undefined;
    throw error;
  }
}

export function writeFully(file: File, bytes: Uint8Array, position: number): void {
  for (let done = 0; done < bytes.length; ) {
    const written = file.write(bytes.subarray(done), position + done);
    if (written === 0) throw new Error('the disk accepts no more bytes');
    done += written;
  }
}

/** Returns fewer bytes than `into` holds only at the end of the file. */
export function readFully(file: File, into: Uint8Array, position: number): number {
  let done = 0;
  while (done < into.length) {
    const read = file.read(into.subarray(done), position + done);
    if (read === 0) break;
    done += read;
  }
  return done;
}

const RENAME_DELAYS = [5, 10, 20, 50, 100, 200, 400, 800];

/** On Windows a virus scanner or an indexer that holds a new file makes a rename fail for a moment. */
export function* renamePatiently(fs: FileSystem, from: string, to: string): Steps {
  for (let attempt = 0; ; attempt++) {
    try {
      fs.rename(from, to);
      return;
    } catch (error) {
      // A rename can take effect and still report an error, as when a network loses the reply.
      if (codeOf(error) !== 'ENOENT' && fs.kindOf(from) === undefined && fs.kindOf(to) === 'file') return;
      const delay = RENAME_DELAYS[attempt];
      if (delay === undefined || !['EPERM', 'EBUSY', 'EACCES'].includes(codeOf(error) as string)) throw error;
      yield sleep(delay);
    }
  }
}
