import { realDelay, realTime, warn } from '#platform';
import { RowdexError } from '../errors.js';
import type { Model } from '../model/model.js';
import type { FileSystem } from '../platform/file-system.js';
import { buildFolderOf } from '../platform/node-paths.js';
import { asIoError } from '../storage/file-operations.js';
import { Folder } from '../storage/folder.js';
import { Generations } from '../storage/generations.js';
import { isEmpty, type Loaded, loadFolder, loadPath, notADatabase } from '../storage/load.js';
import { run, type Steps } from '../storage/steps.js';
import { Store } from '../storage/store.js';
import { contentsOf } from '../table/contents.js';
import type { RepairReport } from './database-types.js';
import type { OpenedFiles } from './disk.js';
import { Follower } from './follower.js';
import type { Settings } from './options.js';
import { TableLoader } from './table-loader.js';

const LOOK_AGAIN_MILLISECONDS = 20;

/** With `initialLoad: false`, the folder gets whatever rows `loader` already has. */
export async function openFiles(
  fs: FileSystem,
  path: string,
  models: readonly Model[],
  settings: Settings,
  onError: (error: RowdexError) => void,
  loader = new TableLoader(models, settings, settings.repair === 'force'),
): Promise<OpenedFiles> {
  try {
    if (settings.readOnly) {
      if (settings.follow) await waitForDatabase(new Folder(fs, path), settings.lockTimeout);
      const loaded = await run(loadPath(fs, path, loader));
      const [{ snapshot, log }, { schemaChanged }] = [loaded, loader];
      // An unfinished save may be a live writer's, so it is no repair to leave it out.
      const repair = reportOf(false, loader.losses, undefined);
      return {
        tables: loader.finish(),
        store: undefined,
        bytesRead: snapshot.bytes + (log?.bytes ?? 0),
        repair,
        follow: settings.follow
          ? (tables, report) =>
              new Follower(new Folder(fs, path), settings, { loaded, schemaChanged }, tables, report)
          : undefined,
      };
    }
    if (fs.kindOf(path) === 'file')
      throw notADatabase(path, 'A database is a folder, but there is a file at');
    const folder = new Folder(fs, path);
    fs.makeFolder(path, settings.fileMode);
    const lock = await folder.lock(settings.fileMode, settings.lockTimeout);
    warnOfBuildFolder(path);
    let generations: Generations | undefined;
    try {
      generations = new Generations(folder, lock, models, settings);
      const repair = await run(prepareFolder(generations, loader, settings));
      const { tables } = loader;
      const live = {
        contents: () => tables.map(contentsOf),
        increments: () => tables.map(({ lastIncrement }) => lastIncrement),
      };
      const store = new Store(generations, live, onError);
      return { tables, store, bytesRead: 0, repair };
    } catch (error) {
      await (generations === undefined ? lock.release() : generations.close());
      throw error;
    }
  } catch (error) {
    throw asIoError(error, 'open', path);
  }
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
    yield* generations.advance(yield* generations.draft(tables.map(contentsOf)));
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
