import { realDelay, realTime, warn } from '#platform';
import type { RepairReport } from '../database/database-types.js';
import type { OpenTables } from '../database/disk.js';
import type { ErrorReporter } from '../database/error-reporter.js';
import type { Settings } from '../database/options.js';
import { RowdexError } from '../errors.js';
import { TableSet } from '../memory/table-set.js';
import { buildFolderOf } from '../platform/node-paths.js';
import { Replicator } from '../replica/replicator.js';
import { Autosave } from '../storage/autosave.js';
import { asIoError } from '../storage/file-operations.js';
import type { Folder } from '../storage/folder.js';
import { Generations } from '../storage/generations.js';
import { isEmpty, type Loaded, loadFolder, loadPath, notADatabase } from '../storage/load.js';
import { run, type Steps } from '../storage/steps.js';
import { Store } from '../storage/store.js';
import { contentsOf } from '../table/contents.js';
import { FolderSource } from './folder-source.js';
import type { TableLoader } from './table-loader.js';

const LOOK_AGAIN_MILLISECONDS = 20;
const READ_ONLY = 'The database was opened with readOnly: true.';

interface Opening {
  readonly folder: Folder;
  /** With `initialLoad: false`, the folder gets whatever rows it has already. */
  readonly loader: TableLoader;
  readonly settings: Settings;
  readonly errors: ErrorReporter;
}

export async function openFiles(opening: Opening): Promise<OpenTables> {
  const { folder, settings, errors } = opening;
  try {
    const opened = await (settings.readOnly ? openToRead(opening) : openToWrite(opening));
    if (opened.repair?.losses.length) errors.report(lossReport(opened, folder.path));
    return opened;
  } catch (error) {
    throw asIoError(error, 'open', folder.path);
  }
}

async function openToWrite({ folder, loader, settings, errors }: Opening): Promise<OpenTables> {
  const { fs, path } = folder;
  if (fs.kindOf(path) === 'file') throw notADatabase(path, 'A database is a folder, but there is a file at');
  fs.makeFolder(path, settings.fileMode);
  const lock = await folder.lock(settings.fileMode, settings.lockTimeout);
  warnOfBuildFolder(path);
  let generations: Generations | undefined;
  try {
    generations = new Generations(folder, lock, loader.models, settings);
    const repair = await run(prepareFolder(generations, loader, settings));
    const tables = new TableSet(loader.tables, {
      onError: errors.report,
      keep: (commit) => autosave.commit(commit),
    });
    const store = new Store(generations, tables, errors.report);
    const autosave: Autosave = new Autosave(store, settings.autosave, settings.period, {
      onError: errors.report,
      onExit: () => tables.abandonCalls(),
    });
    return { tables, store, autosave, repair, bytesOnDisk: () => store.bytesOnDisk };
  } catch (error) {
    await (generations === undefined ? lock.release() : generations.close());
    throw error;
  }
}

async function openToRead({ folder, loader, settings, errors }: Opening): Promise<OpenTables> {
  if (settings.follow) await waitForDatabase(folder, settings.lockTimeout);
  const loaded = await run(loadPath(folder.fs, folder.path, loader));
  const tables = loader.finish();
  // An unfinished save may be a running writer's, so it is no repair to leave it out.
  const repair = reportOf(false, loader.losses, undefined);
  const bytes = loaded.snapshot.bytes + (loaded.log?.bytes ?? 0);
  if (!settings.follow)
    return {
      tables: new TableSet(tables, { readOnly: READ_ONLY, onError: errors.report }),
      repair,
      bytesOnDisk: () => bytes,
    };
  const source = new FolderSource(folder, settings, loaded, loader);
  const follower = new Replicator(tables, source, {
    readOnly: 'A follower takes no writes. Make them in the process that writes its folder.',
    onError: errors.report,
    onFailure({ code, message, path, cause }) {
      const text = `${folder.path} cannot be followed for now, so reads show an earlier state. ${message}`;
      return new RowdexError(code ?? 'IO', text, { path, cause });
    },
  });
  return { tables: follower.tables, follower, repair, bytesOnDisk: () => folder.currentBytes() };
}

/** A follower may start before the writer has made the folder. */
async function waitForDatabase(folder: Folder, timeout: number): Promise<void> {
  const [{ fs, path }, deadline] = [folder, realTime() + timeout];
  if (fs.kindOf(path) === 'file')
    throw notADatabase(path, 'Only a folder can be followed, but there is a file at');
  while (realTime() < deadline && (fs.kindOf(path) !== 'folder' || folder.list().current === undefined))
    await realDelay(LOOK_AGAIN_MILLISECONDS);
}

function warnOfBuildFolder(path: string): void {
  const build = buildFolderOf(path);
  if (build === undefined) return;
  const message = `The database ${path} is inside ${build}, so the next build will delete it. A standalone server changes its working folder: give an absolute path outside the build.`;
  warn(new RowdexError('INVALID_OPTION', message, { path }));
}

/** Fills the tables, and leaves the folder with one generation, which matches them. Writes nothing until all is read. */
function* prepareFolder(
  generations: Generations,
  loader: TableLoader,
  settings: Settings,
): Steps<RepairReport | undefined> {
  const { folder } = generations;
  const existing = folder.list().current;
  const loaded: Loaded | undefined = settings.initialLoad
    ? yield* loadFolder(folder, true, loader)
    : undefined;
  generations.noteLoaded(loaded);
  const tables = loader.finish();
  const log = loaded?.log;
  if (log?.torn && settings.repair === 'never') {
    const message = `${log.path} ends in an unfinished save, at byte ${log.end.offset}. Open with repair: 'auto' to drop it.`;
    throw new RowdexError('NEEDS_REPAIR', message, { path: log.path, offset: log.end.offset });
  }

  for (const doubt of loaded?.doubts ?? []) {
    if (settings.repair === 'never') {
      const message = `${doubt.path} is left from an unfinished compaction. Open with repair: 'auto' to set it aside.`;
      throw new RowdexError('NEEDS_REPAIR', message, { path: doubt.path });
    }
    loader.losses.push(doubt);
  }

  let setAside: string | undefined;
  if (existing === undefined) yield* generations.startOver();
  else if (loaded === undefined ? !(yield* isEmpty(folder)) : loader.losses.length > 0)
    setAside = yield* folder.setAside(settings.fileMode);

  const isUsable = loaded && setAside === undefined && !loader.schemaChanged;
  if (
    existing !== undefined &&
    isUsable &&
    loaded.header &&
    log &&
    (yield* generations.removeLogsAfter(existing))
  ) {
    yield* generations.resume(existing, loaded.header.id, loaded.snapshot, log);
  } else {
    yield* generations.advance(yield* generations.draft(tables.map((table) => contentsOf(table))));
  }
  yield* generations.settle();
  return reportOf(log?.torn ?? false, loader.losses, setAside);
}

function reportOf(
  tornWrite: boolean,
  losses: readonly RowdexError[],
  setAside: string | undefined,
): RepairReport | undefined {
  return tornWrite || losses.length > 0 || setAside !== undefined
    ? { tornWrite, losses, setAside }
    : undefined;
}

function lossReport({ repair, tables }: OpenTables, path: string): RowdexError {
  const places = new Set(
    repair?.losses
      .filter(({ code }) => code === 'CORRUPT')
      .map((loss) => `${loss.path} at byte ${loss.offset}`),
  );
  const shown =
    [...places].slice(0, 5).join(', ') + (places.size > 5 ? ` and ${places.size - 5} more places` : '');
  const kept = tables.all.map(({ model, size }) => `${model.name}: ${size}`).join(', ');
  const aside = repair?.setAside === undefined ? '' : ` The damaged files are in ${repair.setAside}.`;
  const message = `Data may be lost: damage was passed over in ${shown}. Rows kept: ${kept}.${aside}`;
  return new RowdexError('CORRUPT', message, { path, cause: repair?.losses[0] });
}
