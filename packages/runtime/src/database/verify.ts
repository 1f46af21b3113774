import { RowdexError } from '../errors.js';
import { References } from '../rules/references.js';
import { asIoError, type FileSystem } from '../storage/file-system.js';
import { corrupt } from '../storage/frame.js';
import { type LoadTarget, loadPath } from '../storage/load.js';
import { run } from '../storage/steps.js';
import type { Store } from '../storage/store.js';
import { findInconsistency } from '../table/consistency.js';
import type { Table } from '../table/table.js';
import type { Verification } from './database-types.js';

export async function verify(
  fs: FileSystem,
  path: string | undefined,
  tables: readonly Table[],
  store: Store | undefined,
): Promise<Verification> {
  const problems = new References(tables).dangling();
  for (const table of tables) {
    const field = findInconsistency(table);
    if (field === undefined) continue;
    const { name } = table.model;
    problems.push(
      new RowdexError('CORRUPT', `The index ${field} of ${name} disagrees with the rows. Call reindex().`, {
        table: name,
        field,
      }),
    );
  }
  if (path !== undefined) {
    const saved = store?.position;
    const target: LoadTarget = { begin: () => [], onDamage: (error) => void problems.push(error) };
    try {
      const { generation, log } = await run(loadPath(fs, path, target));
      // To anyone else a shortened log looks like a torn write, but the writer knows how far it got.
      if (log && saved && generation === saved.generation && log.end.offset < saved.offset) {
        problems.push(corrupt(log.path, log.end.offset, 'a finished save is no longer there'));
      }
    } catch (error) {
      problems.push(asIoError(error, 'read', path));
    }
  }
  return { ok: problems.length === 0, problems };
}
