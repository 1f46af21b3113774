import { RowdexError } from '../errors.js';
import type { TableContents } from '../model/table-contents.js';
import type { FileSystem } from '../platform/file-system.js';
import { basename, dirname, join, randomBytes } from '../platform/node-library.js';
import { asIoError, renamePatiently } from './file-operations.js';
import { Folder } from './folder.js';
import { discard, type WriteOptions, writeSnapshot } from './snapshot.js';
import type { Steps } from './steps.js';

/** An earlier file at `path` stays whole until the new one is. */
export function* writeBackup(
  fs: FileSystem,
  path: string,
  state: readonly TableContents[],
  options: WriteOptions,
): Steps {
  if (Folder.ownsName(basename(path))) {
    const message = `${basename(path)} is a name that databases use for their own files. Give the backup another.`;
    throw new RowdexError('INVALID_OPTION', message, { path });
  }
  const folder = new Folder(fs, dirname(path));
  const draft = join(folder.path, `.backup-${randomBytes(6).toString('hex')}.tmp`);
  try {
    fs.makeFolder(folder.path, options.fileMode);
    yield* folder.syncParents();
    yield* writeSnapshot(fs, draft, state, options);
    yield* renamePatiently(fs, draft, path);
    yield fs.syncFolder(folder.path);
  } catch (error) {
    yield* discard(fs, draft);
    throw asIoError(error, 'write the backup', path);
  }
}
