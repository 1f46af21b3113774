// A log whose number is greater than that of every snapshot. A compaction that was cut off leaves one, with copies of saves
// that the current log has too. After a partial copy of a folder, it may be the only place where its saves are.
import type { RowdexError } from '../errors.js';
import { valuesEqual } from '../values/value-equality.js';
import { openIfThere } from './file-operations.js';
import { FileReader } from './file-reader.js';
import type { Folder } from './folder.js';
import { corrupt } from './frame.js';
import { readLog } from './log-reader.js';
import type { Overlay } from './overlay.js';
import type { FileHeader } from './records.js';
import type { Steps } from './steps.js';

interface StrayLog {
  readonly error: RowdexError;
  /** Its snapshot lies beside it unfinished, so it was never in use, and the current log may just have moved on. */
  readonly isUnused: boolean;
}

/** A compaction writes one save and a seal before its snapshot is in place. */
const FIRST_UNIT_IN_USE = 3;

/** Those that say something which the current log, with these overlays, does not. */
export function* findStrayLogs(
  folder: Folder,
  current: number,
  header: FileHeader,
  overlays: readonly Overlay[] | undefined,
): Steps<StrayLog[]> {
  const strays: StrayLog[] = [];
  for (const generation of folder.list().logs.filter((number) => number > current)) {
    const file = openIfThere(folder.fs, folder.logPath(generation));
    if (file === undefined) continue;
    try {
      const reader = new FileReader(file);
      const start = reader.readHeader('log', () => {});
      const own = start?.header ?? header;
      const log = yield* readLog(reader, own, start?.end, () => {});
      const wasUsed = reader.findFrame(0, FIRST_UNIT_IN_USE) !== undefined;
      const known = valuesEqual(own.tables, header.tables) ? overlays : undefined;
      if (!wasUsed && log.overlays.every((overlay, i) => addsNothing(overlay, known?.[i]))) continue;
      const isUnused = !wasUsed && hasDraft(folder, own.id);
      // Looked at last, since a running writer may have finished its compaction, or given it up, meanwhile.
      const now = folder.list();
      if (now.current !== current || !now.logs.includes(generation)) continue;
      const problem = `it holds saves, but ${folder.snapshotPath(generation)}, which they continue, is missing`;
      strays.push({ error: corrupt(file.path, 0, problem), isUnused });
    } finally {
      file.close();
    }
  }
  return strays;
}

function addsNothing({ rows }: Overlay, known: Overlay | undefined): boolean {
  for (const [key, row] of rows)
    if (!known?.rows.has(key) || !valuesEqual(row?.values(), known.rows.get(key)?.values())) return false;
  return true;
}

function hasDraft(folder: Folder, id: string): boolean {
  return folder.list().drafts.some((path) => {
    const file = openIfThere(folder.fs, path);
    try {
      return file !== undefined && new FileReader(file).readHeader('snapshot', () => {})?.header.id === id;
    } finally {
      file?.close();
    }
  });
}
