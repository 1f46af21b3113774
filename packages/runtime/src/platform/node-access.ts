// Who may use a database's files, for a tool that replaces them and may run as another user than the service.
import fs from 'node:fs';

export interface Access {
  readonly uid: number;
  readonly gid: number;
  /** Of a file. */
  readonly mode: number;
}

/** That of the first of these that is there. A folder gives only its owner, so its files are private. */
export function accessOf(paths: readonly string[]): Access | undefined {
  const found = paths.map((path) => fs.statSync(path, { throwIfNoEntry: false })).find(Boolean);
  return found && { uid: found.uid, gid: found.gid, mode: 0o600 | (found.isFile() ? found.mode & 0o066 : 0) };
}

/** Whoever may read the files may enter the folder. */
export function folderMode(fileMode: number): number {
  return fileMode | ((fileMode & 0o444) >> 2);
}

/** Does what the system allows: only root can give a file away, and some file systems have no owners. */
export function giveAccess(path: string, { uid, gid, mode }: Access): void {
  if (process.getuid === undefined) return;
  // The folder's owner could have put a link in the file's place.
  const descriptor = fs.openSync(path, fs.constants.O_NOFOLLOW);
  try {
    fs.fchmodSync(descriptor, fs.fstatSync(descriptor).isFile() ? mode : folderMode(mode));
    fs.fchownSync(descriptor, process.getuid() === 0 ? uid : -1, gid);
  } catch {
  } finally {
    fs.closeSync(descriptor);
  }
}
