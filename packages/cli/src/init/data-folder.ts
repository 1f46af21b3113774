import { statSync } from 'node:fs';
import type { Project } from '@rowdex/codegen/init';
import { isDatabase, readSchema } from '@rowdex/runtime';
import { CommandError } from '../failures.js';
import { openStored } from '../stored.js';
import { displayPath } from '../terminal.js';

/** Before any file is written. */
export async function assertWritable(path: string, { models }: Project): Promise<void> {
  if (statSync(path, { throwIfNoEntry: false })?.isDirectory() === false)
    throw new CommandError(
      `${displayPath(path)} is a file, where the database's folder would be. Nothing was written.`,
    );
  if (!(await isDatabase(path))) return;
  const stray = Object.keys((await readSchema(path)).tables()).find(
    (name) => !models.some(({ table }) => table === name),
  );
  if (stray !== undefined)
    throw new CommandError(
      `${displayPath(path)} has the table ${stray}, which has no model. Put its model back, or to start again, delete the .rdx files there. Nothing was written.`,
    );
  await (await openStored(path, { readOnly: false, autosave: false })).close();
}
