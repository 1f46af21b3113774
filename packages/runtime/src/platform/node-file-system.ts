import fs from 'node:fs';
import { promisify } from 'node:util';
import type { Wait } from './file-system.js';
import { codeOf, type File, type FileSystem } from './file-system.js';
import { folderMode } from './node-access.js';
import { holderOf, isLinked, lockFile } from './node-lock.js';

export const nodeFileSystem: FileSystem = {
  kindOf(path) {
    try {
      return fs.statSync(path).isDirectory() ? 'folder' : 'file';
    } catch (error) {
      if (codeOf(error) === 'ENOENT' || codeOf(error) === 'ENOTDIR') return undefined;
      throw error;
    }
  },
  list: (folder) => fs.readdirSync(folder),
  makeFolder(path, fileMode) {
    fs.mkdirSync(path, { recursive: true, mode: folderMode(fileMode) });
  },
  removeFolderIfEmpty(path) {
    if (fs.readdirSync(path).length > 0) return;
    try {
      fs.rmdirSync(path);
    } catch (error) {
      // A mount point or a symbolic link stays.
      if (codeOf(error) !== 'EBUSY' && codeOf(error) !== 'ENOTDIR') throw error;
    }
  },
  syncFolder,
  create: (path, mode) => new NodeFile(path, fs.openSync(path, 'wx+', mode)),
  open: (path, access) => new NodeFile(path, fs.openSync(path, access === 'read' ? 'r' : 'r+')),
  rename: (from, to) => fs.renameSync(from, to),
  remove: (path) => ({
    now: () => fs.rmSync(path, { force: true }),
    later: () => fs.promises.rm(path, { force: true }),
  }),
  lock: lockFile,
  holderOf,
  watch(folder, onChange) {
    try {
      const watcher = fs.watch(folder, { persistent: false }, onChange).on('error', () => {});
      return () => watcher.close();
    } catch {
      return undefined;
    }
  },
};

/** One at a time, since its descriptor keeps a deleted file on the disk until the event loop turns. */
let isSyncingEarly = false;

class NodeFile implements File {
  readonly #descriptor: number;
  #open = true;

  constructor(
    readonly path: string,
    descriptor: number,
  ) {
    this.#descriptor = descriptor;
  }

  size(): number {
    return fs.fstatSync(this.#descriptor).size;
  }

  isLinked(): boolean {
    return isLinked(this.#descriptor, this.path);
  }

  read(into: Uint8Array, position: number): number {
    return fs.readSync(this.#descriptor, into, 0, into.length, position);
  }

  write(bytes: Uint8Array, position: number): number {
    return fs.writeSync(this.#descriptor, bytes, 0, bytes.length, position);
  }

  truncate(size: number): void {
    fs.ftruncateSync(this.#descriptor, size);
  }

  sync(): Wait {
    return {
      now: () => fs.fdatasyncSync(this.#descriptor),
      later: () => promisify(fs.fdatasync)(this.#descriptor),
    };
  }

  /** Only Linux reports a failed write to every descriptor, so only there can another one sync without hiding it. */
  beginSync(): void {
    if (process.platform !== 'linux' || isSyncingEarly) return;
    try {
      const descriptor = fs.openSync(this.path, 'r');
      isSyncingEarly = true;
      fs.fdatasync(descriptor, () => {
        isSyncingEarly = false;
        fs.close(descriptor, () => {});
      });
    } catch {}
  }

  close(): void {
    // A second close could hit another file that has been given the same number.
    if (!this.#open) return;
    this.#open = false;
    try {
      fs.closeSync(this.#descriptor);
    } catch {}
  }
}

function syncFolder(path: string): Wait {
  return {
    now() {
      let descriptor: number | undefined;
      try {
        descriptor = fs.openSync(path, 'r');
        fs.fsyncSync(descriptor);
      } catch (error) {
        if (!cannotSyncFolders(error)) throw error;
      } finally {
        if (descriptor !== undefined) fs.closeSync(descriptor);
      }
    },
    async later() {
      let handle: fs.promises.FileHandle | undefined;
      try {
        handle = await fs.promises.open(path, 'r');
        await handle.sync();
      } catch (error) {
        if (!cannotSyncFolders(error)) throw error;
      } finally {
        await handle?.close();
      }
    },
  };
}

/** Windows and some mounted file systems have no such operation, and a parent folder may be unreadable or read-only. */
function cannotSyncFolders(error: unknown): boolean {
  return ['EPERM', 'EISDIR', 'EINVAL', 'ENOTSUP', 'EACCES', 'EROFS'].includes(codeOf(error) as string);
}
