import { realTime } from '#platform';
import type { Settings } from '../database/options.js';
import { type WriteSet, writesIn } from '../model/commit.js';
import type { Model } from '../model/model.js';
import type { News, ReplicaSource } from '../replica/source.js';
import { asIoError } from '../storage/file-operations.js';
import type { Folder } from '../storage/folder.js';
import { type Loaded, loadPath } from '../storage/load.js';
import { LogTail } from '../storage/log-tail.js';
import type { Overlay } from '../storage/overlay.js';
import { Pacer, run, type Steps } from '../storage/steps.js';
import { TableLoader } from './table-loader.js';

/** A load that has failed is tried again once the files differ, or after this many times its own duration. */
const PATIENCE = 20;

/** The saves of a folder's writer, for a follower. */
export class FolderSource implements ReplicaSource {
  onRing = (): void => {};
  readonly #folder: Folder;
  readonly #models: readonly Model[];
  readonly #settings: Settings;
  readonly #stopWatching: (() => void) | undefined;
  /** `undefined` while the folder has to be loaded afresh. */
  #tail: LogTail | undefined;
  /** A migration can make anything of a row, so the rows of other models than the writer's are all made again for each save. */
  #schemaDiffers = false;
  #failed: { readonly error: unknown; readonly files: string; readonly until: number } | undefined;

  /** `loader` has read `first`. */
  constructor(folder: Folder, settings: Settings, first: Loaded, loader: TableLoader) {
    this.#folder = folder;
    this.#models = loader.models;
    this.#settings = settings;
    this.#goOnFrom(first, loader.schemaChanged);
    this.#stopWatching = folder.fs.watch?.(folder.path, () => this.onRing());
  }

  async read(): Promise<News> {
    try {
      const tail = this.#tail;
      const saves = tail && (await run(tail.read()));
      if (!tail || !saves || (this.#schemaDiffers && saves.length > 0)) return await this.#load();
      // A save that has changed no row in the end may still have moved a counter.
      return {
        commits: await run(this.#commitsOf(saves)),
        increments: this.#schemaDiffers ? [] : tail.increments,
      };
    } catch (error) {
      this.forget();
      throw asIoError(error, 'read', this.#folder.path);
    }
  }

  forget(): void {
    this.#tail?.close();
    this.#tail = undefined;
  }

  async close(): Promise<void> {
    this.#stopWatching?.();
  }

  *#commitsOf(saves: readonly Overlay[][]): Steps<WriteSet[]> {
    const [commits, pacer] = [[] as WriteSet[], new Pacer()];
    for (const overlays of saves) {
      const commit: WriteSet = new Map();
      for (const [i, model] of this.#models.entries()) {
        for (const [key, row] of (overlays[i] as Overlay).rows) {
          const { size } = writesIn(commit, model).set(key, row && model.fromStored(row.values()));
          if (size % 256 === 0) yield* pacer.pace();
        }
      }
      commits.push(commit);
    }
    return commits;
  }

  async #load(): Promise<News> {
    this.forget();
    const { fs, path } = this.#folder;
    const [files, start] = [fs.kindOf(path) === 'folder' ? this.#folder.list().files.join() : '', realTime()];
    if (this.#failed?.files === files && start < this.#failed.until) throw this.#failed.error;
    try {
      const loader = new TableLoader(this.#models, this.#settings);
      const loaded = await run(loadPath(fs, path, loader));
      const tables = loader.finish();
      this.#goOnFrom(loaded, loader.schemaChanged);
      this.#failed = undefined;
      return { tables, increments: tables.map(({ lastIncrement }) => lastIncrement) };
    } catch (error) {
      this.#failed = { error, files, until: start + PATIENCE * (realTime() - start) };
      throw error;
    }
  }

  #goOnFrom({ generation, header, log }: Loaded, schemaChanged: boolean): void {
    this.#schemaDiffers = schemaChanged;
    if (generation !== undefined && header && log)
      this.#tail = new LogTail(this.#folder, { generation, header, ...log.end, last: log.last });
  }
}
