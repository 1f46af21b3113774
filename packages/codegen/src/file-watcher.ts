import { statSync } from 'node:fs';
import { basename, dirname, join, relative, resolve, sep } from 'node:path';
import { type FSWatcher, watch } from 'chokidar';

const RELEVANT_FILE = /\.([cm]?tsx?|json)$/;
const SKIPPED_FOLDER = /^(node_modules|\..+)$/;

/** Reports changes to source and configuration files. It watches folders, since an atomic save replaces the file. */
export class FileWatcher {
  readonly #onChange: (path: string) => void;
  readonly #keepsAlive: boolean;
  readonly #onError: (error: Error) => void;
  readonly #watchers: { readonly folder: string; readonly deep: boolean; readonly watcher: FSWatcher }[] = [];
  #closed = false;

  constructor(onChange: (path: string) => void, onError: (error: Error) => void, keepsAlive: boolean) {
    this.#keepsAlive = keepsAlive;
    this.#onChange = onChange;
    this.#onError = onError;
  }

  /** Adds folders, with all below them, and files. Resolves, once they are watched, to whether any was new. */
  async follow(paths: Iterable<string>): Promise<boolean> {
    const started: Promise<void>[] = [];
    for (const given of paths) {
      const path = resolve(given);
      const deep = !RELEVANT_FILE.test(path);
      const folder = deep ? path : dirname(path);
      if (!this.#closed && !this.#covers(folder, deep)) started.push(this.#start(folder, deep));
    }
    await Promise.all(started);
    return started.length > 0;
  }

  async close(): Promise<void> {
    this.#closed = true;
    await Promise.all(this.#watchers.map(({ watcher }) => watcher.close()));
  }

  #covers(folder: string, deep: boolean): boolean {
    return this.#watchers.some((known) =>
      known.deep
        ? (folder + sep).startsWith(known.folder + sep) && !isSkipped(known.folder, folder)
        : !deep && known.folder === folder,
    );
  }

  #start(folder: string, deep: boolean): Promise<void> {
    const watcher = watch(folder, {
      persistent: this.#keepsAlive,
      ignoreInitial: true,
      ignorePermissionErrors: true,
      atomic: false,
      ...(!deep && { depth: 0 }),
      ignored: (path, stats) =>
        stats?.isFile() ? !RELEVANT_FILE.test(path) : stats !== undefined && isSkipped(folder, path),
    });
    this.#watchers.push({ folder, deep, watcher });
    const report = (path: string): void => {
      if (RELEVANT_FILE.test(path)) this.#onChange(resolve(path));
    };
    watcher.on('all', (_event, path) => report(path));
    // chokidar drops a second change that follows the first within 50 ms, but still passes on the system's event.
    watcher.on('raw', (_event, name, details) => {
      const { watchedPath = '' } = details as { watchedPath?: string };
      if (name)
        report(
          basename(watchedPath) === name && !isFolder(watchedPath) ? watchedPath : join(watchedPath, name),
        );
    });
    watcher.on('error', (error) => this.#onError(error as Error));
    return new Promise((ready) => watcher.once('ready', () => ready()));
  }
}

function isSkipped(root: string, path: string): boolean {
  return relative(root, path)
    .split(sep)
    .some((name) => SKIPPED_FOLDER.test(name));
}

function isFolder(path: string): boolean {
  return statSync(path, { throwIfNoEntry: false })?.isDirectory() ?? false;
}
