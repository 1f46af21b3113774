// Reads a database or a backup, and changes nothing. The log is read first, so that a row which is passed on singly is
// passed on once, in its final form, while the snapshot streams by.
import { RowdexError } from '../errors.js';
import type { File, FileSystem } from '../platform/file-system.js';
import type { TableDescription } from '../schema/description.js';
import { MAX_ROWS } from '../values/limits.js';
import { openIfThere } from './file-operations.js';
import { FileReader } from './file-reader.js';
import { Folder } from './folder.js';
import { corrupt } from './frame.js';
import { type LogContents, readLog } from './log-reader.js';
import type { LogState } from './log-writer.js';
import type { Overlay } from './overlay.js';
import { passRows, type TableSink } from './pass-rows.js';
import { type FileHeader, totalRows } from './records.js';
import type { SnapshotSize } from './save-policy.js';
import { type Steps, sleep } from './steps.js';
import { findStrayLogs } from './stray-logs.js';

export interface StoredTable {
  readonly description: TableDescription;
  /** The file that describes it. */
  readonly path: string;
  readonly lastIncrement: number;
  /** How many rows the snapshot is likely to have. */
  readonly rowCount: number;
}

export interface LoadTarget {
  /** Called once, before any row. Returns a sink for each table, or `undefined` to skip it. */
  begin(tables: readonly StoredTable[]): readonly (TableSink | undefined)[];
  /** Throws, or else reading goes on past the damage. */
  onDamage(error: RowdexError): void;
}

export interface Loaded {
  /** `undefined` for a backup. */
  readonly generation: number | undefined;
  /** `undefined` if damage has destroyed every copy. */
  readonly header: FileHeader | undefined;
  readonly snapshot: SnapshotSize;
  readonly log:
    | (LogState & Pick<LogContents, 'torn' | 'last'> & { readonly path: string; readonly bytes: number })
    | undefined;
  /** About each later log that was never in use, but may hold saves that this one lacks. */
  readonly doubts: readonly RowdexError[];
}

type LoadedFiles = Pick<Loaded, 'header' | 'snapshot' | 'log'> & { readonly overlays?: readonly Overlay[] };

export function* loadBackup(fs: FileSystem, path: string, target: LoadTarget): Steps<Loaded> {
  if (fs.kindOf(path) !== 'file') throw notADatabase(path, 'There is no backup file at');
  const file = fs.open(path, 'read');
  try {
    const reader = new FileReader(file);
    if (!reader.looksLikeOurs()) throw notADatabase(path, 'There is no Rowdex backup in');
    return { generation: undefined, doubts: [], ...(yield* loadFiles(reader, undefined, target)) };
  } finally {
    file.close();
  }
}

/** Enough for a reader to get both files of a generation between two compactions of a running writer. */
const OPEN_ATTEMPTS = 8;

/** `undefined` if the folder holds no database. Without `locked`, a writer may be at work in it. */
export function* loadFolder(folder: Folder, locked: boolean, target: LoadTarget): Steps<Loaded | undefined> {
  for (let attempt = 1; ; attempt++) {
    const isLast = locked || attempt === OPEN_ATTEMPTS;
    const generation = folder.list().current;
    const files: (File | undefined)[] = [];
    try {
      const paths =
        generation === undefined ? [] : [folder.snapshotPath(generation), folder.logPath(generation)];
      for (const path of paths) files.push(openIfThere(folder.fs, path));
      if (isLast && generation === undefined) return undefined;
      if (isLast || (files.length > 0 && !files.includes(undefined))) {
        const [snapshot, log] = files.map((file) => file && new FileReader(file));
        for (const path of paths.filter((_, i) => files[i] === undefined))
          target.onDamage(corrupt(path, 0, 'it is missing'));
        const { overlays, ...loaded } = yield* loadFiles(snapshot, log, target);
        const strays = loaded.header
          ? yield* findStrayLogs(folder, generation as number, loaded.header, overlays)
          : [];
        for (const { error, isUnused } of strays) if (!isUnused) target.onDamage(error);
        return {
          generation,
          ...loaded,
          doubts: strays.filter(({ isUnused }) => isUnused).map(({ error }) => error),
        };
      }
    } finally {
      for (const file of files) file?.close();
    }
    yield sleep(attempt);
  }
}

/** Reads a folder or a backup file, without a lock. */
export function* loadPath(fs: FileSystem, path: string, target: LoadTarget): Steps<Loaded> {
  const kind = fs.kindOf(path);
  if (kind === 'file') return yield* loadBackup(fs, path, target);
  const loaded = kind && (yield* loadFolder(new Folder(fs, path), false, target));
  if (loaded === undefined) throw notADatabase(path, 'There is no Rowdex database at');
  return loaded;
}

/** The tables that a folder or a backup file holds, from whichever header is whole. */
export function* readDescriptions(fs: FileSystem, path: string): Steps<readonly TableDescription[]> {
  const kind = fs.kindOf(path);
  const folder = new Folder(fs, path);
  let damage: RowdexError | undefined;
  for (let attempt = 1; kind !== undefined && attempt <= OPEN_ATTEMPTS; attempt++) {
    const generation = kind === 'folder' ? folder.list().current : undefined;
    const paths =
      kind === 'file'
        ? [path]
        : generation === undefined
          ? []
          : [folder.snapshotPath(generation), folder.logPath(generation)];
    for (const [i, candidate] of paths.entries()) {
      const file = openIfThere(fs, candidate);
      try {
        const reader = file && new FileReader(file);
        if (kind === 'file' && !reader?.looksLikeOurs())
          throw notADatabase(path, 'There is no Rowdex backup in');
        const start = reader?.readHeader(i === 0 ? 'snapshot' : 'log', (error) => {
          damage ??= error;
        });
        if (start) return start.header.tables;
      } finally {
        file?.close();
      }
    }
    yield sleep(attempt);
  }
  throw damage ?? notADatabase(path, 'There is no Rowdex database at');
}

function* loadFiles(
  snapshot: FileReader | undefined,
  logReader: FileReader | undefined,
  target: LoadTarget,
): Steps<LoadedFiles> {
  const onDamage = (error: RowdexError): void => target.onDamage(error);
  const snapshotStart = snapshot?.readHeader('snapshot', onDamage);
  const logStart = logReader?.readHeader('log', onDamage);
  const header = (snapshotStart ?? logStart)?.header;
  const bytes = snapshot?.size ?? 0;
  const rows = header === undefined ? 0 : totalRows(header);
  const isOutdated = snapshot?.isOutdated ?? false;
  const size = { rows, bytes, headerBytes: snapshotStart?.end ?? 0, inflatedBytes: bytes, isOutdated };
  if (header === undefined) return { header, snapshot: size, log: undefined };

  let contents: LogContents | undefined;
  if (logReader && logStart && logStart.header.id !== header.id) {
    onDamage(corrupt(logReader.path, 0, 'it continues another snapshot than the one beside it'));
  } else if (logReader) {
    contents = yield* readLog(logReader, header, logStart?.end, onDamage);
  }

  const sinks = target.begin(
    header.tables.map((description, i) => ({
      description,
      path: ((snapshot ?? logReader) as FileReader).path,
      lastIncrement: (contents ?? header).increments[i] as number,
      rowCount: Math.max(0, Math.min(header.rowCounts[i] as number, bytes, MAX_ROWS)) | 0,
    })),
  );
  const from = snapshot && { reader: snapshot, start: snapshotStart?.end };
  const logged = logReader && contents && { overlays: contents.overlays, path: logReader.path };
  const { growth, inflation } = yield* passRows(header, from, logged, sinks, onDamage);
  size.inflatedBytes += inflation;
  if (logReader === undefined || contents === undefined) return { header, snapshot: size, log: undefined };
  const { overlays, ...log } = contents;
  return {
    header,
    snapshot: size,
    overlays,
    log: { ...log, growth, path: logReader.path, bytes: logReader.size },
  };
}

/** Whether a locked folder is sound and holds no row, so that nothing is lost with it. */
export function* isEmpty(folder: Folder): Steps<boolean> {
  const stop = (): never => {
    throw new Error('not empty');
  };
  const supersede: TableSink['supersede'] = (_, row) => (row ? stop() : 0);
  const sink: TableSink = { takesBlocks: false, addBlock: stop, addRow: stop, endSnapshot() {}, supersede };
  try {
    const loaded = yield* loadFolder(folder, true, {
      begin: (tables) => tables.map(() => sink),
      onDamage: stop,
    });
    return loaded?.log?.torn === false && loaded.doubts.length === 0;
  } catch {
    return false;
  }
}

export function notADatabase(path: string, problem: string): RowdexError {
  return new RowdexError('NOT_A_DATABASE', `${problem} ${path}. Check the path.`, { path });
}
