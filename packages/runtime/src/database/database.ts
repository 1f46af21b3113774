import type { RowdexError } from '../errors.js';
import type { TableSet } from '../memory/table-set.js';
import type { TableContents } from '../model/table-contents.js';
import { inTurn, type Mutex, track } from '../platform/promise-order.js';
import { contentsOf } from '../table/contents.js';
import { isUnwantedPromise, returnsLater } from '../values/objects.js';
import { assertFunction, invalidOption } from '../values/options.js';
import { BaseDatabase } from './base-database.js';
import type { Verification } from './database-types.js';
import type { Disk, OpenTables } from './disk.js';
import type { ErrorReporter } from './error-reporter.js';
import { memoryParts } from './memory-parts.js';
import type { Definitions } from './models.js';
import type { Settings } from './options.js';
import { findProblems } from './verify.js';

export const TABLES = Symbol('tables');

/** What `openDatabase` and `followDatabase` return: see `DatabaseMethods`. */
export class OpenDatabase extends BaseDatabase {
  readonly #disk: Disk;
  readonly #settings: Settings;
  readonly #opened: OpenTables;
  readonly #errors: ErrorReporter;
  /** Calls that touch the disk. `close` waits for them. */
  readonly #underWay = new Set<Promise<unknown>>();
  /** Backups and restores happen in the order of the calls. */
  readonly #copies: Mutex = {};

  constructor(
    disk: Disk,
    settings: Settings,
    opened: OpenTables,
    errors: ErrorReporter,
    definitions: Definitions,
  ) {
    const { tables, store, repair } = opened;
    const describe = (): object => ({
      path: settings.path,
      readOnly: settings.readOnly,
      bytesOnDisk: opened.bytesOnDisk(),
      unsavedChanges: store?.unsavedChanges ?? 0,
      repair,
    });
    super({ ...memoryParts(tables, definitions, describe), errors, shutDown: () => this.#shutDown() });
    this.#disk = disk;
    this.#settings = settings;
    this.#opened = opened;
    this.#errors = errors;
    // A read-only database sweeps too. It has no store, so that changes memory alone.
    tables.sweeper?.start(errors.report);
  }

  transaction<T>(work: (tx: this) => T): T {
    this.#opened.tables.gate.assertOpen();
    assertFunction(work, 'transaction');
    if (returnsLater(work)) throw asynchronousTransaction();
    return this.#opened.tables.journal.atomically(() => {
      const result = work(this);
      if (isUnwantedPromise(result)) throw asynchronousTransaction();
      return result;
    });
  }

  async sync(): Promise<void> {
    const { follower } = this.#opened;
    this.#opened.tables.gate.assertOpen();
    if (this.#settings.readOnly && follower === undefined)
      throw invalidOption(
        'A read-only database keeps the state that it opened in. To have it catch up, open it with followDatabase.',
      );
    await follower?.sync();
  }

  async save(): Promise<void> {
    this.#opened.tables.gate.assertOpen();
    await this.#saving(() => this.#opened.store?.save());
  }

  async compact(): Promise<void> {
    this.#opened.tables.gate.assertWritable();
    await this.#saving(() => this.#opened.store?.compact());
  }

  async backup(file: string): Promise<void> {
    const tables = this.#opened.tables;
    tables.gate.assertOpen();
    const path = this.#disk.absolutePath(file, 'The backup file');
    const state = new Promise<TableContents[]>((resolve) =>
      tables.journal.whenCommitted(() => resolve(tables.contents())),
    );
    await this.#copying(async () => this.#disk.writeBackup(path, await state, this.#settings));
  }

  async restore(file: string): Promise<void> {
    const { tables, store } = this.#opened;
    tables.gate.assertWritable();
    const path = this.#disk.absolutePath(file, 'The backup file');
    await this.#copying(async () => {
      const loaded = await this.#disk.readBackup(path, tables.models, this.#settings);
      const takeOver = (): void => tables.replaceWith(loaded);
      if (!store) return takeOver();
      const contents = loaded.map((table) => contentsOf(table));
      await store.replace(contents, takeOver);
    });
  }

  async verify(): Promise<Verification> {
    const [{ tables, store }, { path }] = [this.#opened, this.#settings];
    tables.gate.assertOpen();
    return this.#later(async () => {
      const problems = findProblems(tables.all).concat(
        path === undefined ? [] : await this.#disk.findDamage(path, store),
      );
      return { ok: problems.length === 0, problems };
    });
  }

  get [TABLES](): TableSet {
    return this.#opened.tables;
  }

  async #shutDown(): Promise<void> {
    const { tables, store, autosave, follower } = this.#opened;
    await Promise.allSettled([...this.#underWay, follower?.close()]);
    await this.#saving(() => store?.close()).catch((error: unknown) => {
      tables.gate.reopen();
      // Its alarm may have rung meanwhile.
      tables.sweeper?.review();
      throw error;
    });
    autosave?.stop();
    tables.stop();
  }

  #copying(work: () => Promise<void>): Promise<void> {
    return track(this.#underWay, inTurn(this.#copies, work));
  }

  /** Starts `work` after the current synchronous code, which may be a transaction. */
  #later<T>(work: () => Promise<T> | T): Promise<T> {
    return track(this.#underWay, Promise.resolve().then(work));
  }

  async #saving(work: () => Promise<void> | undefined): Promise<void> {
    try {
      await this.#later(work);
    } catch (error) {
      this.#errors.last = error as RowdexError;
      throw error;
    }
  }
}

function asynchronousTransaction(): RowdexError {
  return invalidOption(
    'A transaction must be synchronous, so its writes so far are undone. Any after an await would be outside it. Await before it or after it.',
  );
}
