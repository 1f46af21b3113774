import { RowdexError } from '../errors.js';
import { messageOf } from '../schema/show.js';
import { type Steps, sleep, type Wait } from './steps.js';

/** All that storage asks of a disk. Errors carry Node's `code`s. Nothing is durable until it is synced. */
export interface FileSystem {
  kindOf(path: string): 'file' | 'folder' | undefined;
  list(folder: string): string[];
  /** Makes the folder and its parents, where they are not there. */
  makeFolder(path: string, fileMode: number): void;
  removeFolderIfEmpty(path: string): void;
  /** Makes the creations, renames and removals in a folder durable. */
  syncFolder(path: string): Wait;
  /** Fails if the file exists. */
  create(path: string, mode: number): File;
  open(path: string, access: 'read' | 'write'): File;
  rename(from: string, to: string): void;
  /** A file that is not there is no error. */
  remove(path: string): Wait;
  /** `undefined` if another holder, in any process, has it. The system frees it when the holder dies. */
  lock(path: string, mode: number): Promise<Lock | undefined>;
}

export interface File {
  readonly path: string;
  size(): number;
  /** Whether `path` still leads to this file. */
  isLinked(): boolean;
  /** Returns how many bytes it read, which may be fewer than asked. None means the end of the file. */
  read(into: Uint8Array, position: number): number;
  /** Returns how many bytes it wrote, which may be fewer than given. */
  write(bytes: Uint8Array, position: number): number;
  truncate(size: number): void;
  sync(): Wait;
  /** Never fails: whatever matters was synced before. */
  close(): void;
}

export interface Lock {
  /** False once the lock file has been deleted or moved, which lets another writer in. */
  isHeld(): boolean;
  release(options?: { readonly removeFile: boolean }): Promise<void>;
}

export function codeOf(error: unknown): unknown {
  return (error as { code?: unknown } | undefined)?.code;
}

/** Gives a system's error the code `IO`. Ours pass unchanged. */
export function asIoError(error: unknown, action: string, path: string): RowdexError {
  if (error instanceof RowdexError) return error;
  return new RowdexError('IO', `Cannot ${action} ${path}: ${messageOf(error)}`, { path, cause: error });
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
