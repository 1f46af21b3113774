import type { Disk } from '../database/disk.js';
import type { RowdexError } from '../errors.js';
import type { FileSystem } from '../platform/file-system.js';
import { realPath } from '../platform/node-paths.js';
import { writeBackup } from '../storage/backup.js';
import { asIoError } from '../storage/file-operations.js';
import { Folder } from '../storage/folder.js';
import { corrupt } from '../storage/frame.js';
import { type LoadTarget, loadBackup, loadPath } from '../storage/load.js';
import { absolutePath } from '../storage/manage.js';
import { run } from '../storage/steps.js';
import { openFiles } from './open-files.js';
import { TableLoader } from './table-loader.js';

export function diskOver(fs: FileSystem): Disk {
  return {
    absolutePath,
    realPath,
    open(path, models, settings, errors) {
      const loader = new TableLoader(models, settings, settings.repair === 'force' ? [] : undefined);
      return openFiles({ folder: new Folder(fs, path), loader, settings, errors });
    },

    writeBackup: (path, state, settings) => run(writeBackup(fs, path, state, settings)),

    async readBackup(path, models, settings) {
      const loader = new TableLoader(models, settings);
      await run(loadBackup(fs, path, loader)).catch((error: unknown) => {
        throw asIoError(error, 'read the backup', path);
      });
      return loader.finish();
    },

    async findDamage(path, store) {
      const [problems, saved] = [[] as RowdexError[], store?.position];
      const target: LoadTarget = { begin: () => [], onDamage: (error) => void problems.push(error) };
      try {
        const { generation, log } = await run(loadPath(fs, path, target));
        // To anyone else a shortened log looks like a torn write, but the writer knows how far it got.
        if (log && saved && generation === saved.generation && log.end.offset < saved.offset)
          problems.push(corrupt(log.path, log.end.offset, 'a finished save is no longer there'));
      } catch (error) {
        problems.push(asIoError(error, 'read', path));
      }
      return problems;
    },
  };
}
