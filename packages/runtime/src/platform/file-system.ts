/** Something slow, which can be done at once or in the background. */
export interface Wait {
  now(): void;
  later(): Promise<void>;
}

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
  /** Calls `onChange` when a folder or its files may have changed, if the system tells. Returns what stops that. */
  watch?(folder: string, onChange: () => void): (() => void) | undefined;
  /** Who has a lock, if that can be told. */
  holderOf?(path: string): Holder | undefined;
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
  /** Has the system begin to write it out, so that a later `sync` waits less. It promises nothing, and hides no error from that. */
  beginSync?(): void;
  /** Never fails: whatever matters was synced before. */
  close(): void;
}

export interface Holder {
  readonly processId: number;
  /** Absent if it is this one. */
  readonly host: string | undefined;
  readonly isThisProcess: boolean;
}

export interface Lock {
  /** Why it does not reach other containers, if it does not. */
  readonly localBecause?: unknown;
  /** False once the lock file has been deleted or moved, which lets another writer in. */
  isHeld(): boolean;
  release(options?: { readonly removeFile: boolean }): Promise<void>;
}

export function codeOf(error: unknown): unknown {
  return (error as { code?: unknown } | undefined)?.code;
}
