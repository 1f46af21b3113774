import { types } from 'node:util';
import type { DatabaseInfo, TableInfo, Verification } from './database-types.js';
import type { ErrorReporter } from './error-reporter.js';
import { RowdexError } from './errors.js';
import { Journal } from './journal.js';
import type { OpenedFiles } from './open-files.js';
import type { Settings } from './options.js';
import type { Model } from './schema/model.js';
import { isThenable } from './schema/objects.js';
import { showValue } from './schema/show.js';
import { Autosave } from './storage/autosave.js';
import { writeBackup } from './storage/backup.js';
import { asIoError, type FileSystem } from './storage/file-system.js';
import { loadBackup } from './storage/load.js';
import { absolutePath } from './storage/manage.js';
import { capture } from './storage/snapshot.js';
import { run } from './storage/steps.js';
import type { Table } from './table/table.js';
import { TableBinding } from './table-binding.js';
import { TableLoader } from './table-loader.js';
import { verify } from './verify.js';

/** Jest's contexts on Node 20 lack the symbol. */
const ASYNC_DISPOSE: typeof Symbol.asyncDispose = Symbol.asyncDispose ?? Symbol.for('nodejs.asyncDispose');

/** What `openDatabase` returns: see `DatabaseMethods`. Its own properties are the repositories. */
export class OpenDatabase {
  readonly #fs: FileSystem;
  readonly #settings: Settings;
  readonly #files: OpenedFiles;
  readonly #errors: ErrorReporter;
  readonly #journal: Journal;
  readonly #autosave: Autosave | undefined;
  /** Calls that touch the disk. `close` waits for them. */
  readonly #underWay = new Set<Promise<unknown>>();
  #lastRestore: Promise<unknown> = Promise.resolve();
  #closing: Promise<void> | undefined;

  constructor(
    fs: FileSystem,
    settings: Settings,
    files: OpenedFiles,
    errors: ErrorReporter,
    createRepository: (binding: TableBinding) => object,
  ) {
    this.#fs = fs;
    this.#settings = settings;
    this.#files = files;
    this.#errors = errors;
    const bindings = new Map<Model, TableBinding>();
    const journal = new Journal((change) => bindings.get(change.model)?.writer.undo(change));
    this.#journal = journal;
    journal.readOnly = settings.readOnly;
    for (const table of files.tables) {
      const binding = new TableBinding(table, journal);
      bindings.set(table.model, binding);
      Object.defineProperty(this, table.model.name, { value: createRepository(binding), enumerable: true });
    }
    if (files.store !== undefined) {
      const autosave = new Autosave(files.store, settings.autosave, settings.period, {
        onError: (error, exiting) => errors.report(error, exiting),
        onExit: () => journal.abandonTransactions(),
      });
      this.#autosave = autosave;
      journal.sink = (changes) => autosave.commit(changes);
    }
  }

  get isOpen(): boolean {
    return !this.#journal.closed;
  }

  transaction<T>(work: (tx: this) => T): T {
    this.#journal.assertOpen();
    if (typeof work !== 'function')
      throw new RowdexError('INVALID_OPTION', `transaction takes a function, but got ${showValue(work)}.`);
    if (types.isAsyncFunction(work) || types.isGeneratorFunction(work)) throw asynchronousTransaction();
    return this.#journal.atomically(() => {
      const result = work(this);
      if (!isThenable(result)) return result;
      // The caller gets our error instead, so nobody else could handle a rejection.
      Promise.resolve(result).catch(() => {});
      throw asynchronousTransaction();
    });
  }

  async save(): Promise<void> {
    this.#journal.assertOpen();
    await this.#saving(() => this.#files.store?.save());
  }

  async compact(): Promise<void> {
    this.#journal.assertWritable();
    await this.#saving(() => this.#files.store?.compact());
  }

  async backup(file: string): Promise<void> {
    this.#journal.assertOpen();
    const path = absolutePath(file, 'The backup file');
    await this.#track(() => run(writeBackup(this.#fs, path, capture(this.#files.tables), this.#settings)));
  }

  async restore(file: string): Promise<void> {
    this.#journal.assertWritable();
    const path = absolutePath(file, 'The backup file');
    const previous = this.#lastRestore;
    const restoring = this.#track(() => previous.then(() => this.#restore(path)));
    this.#lastRestore = restoring.catch(() => {});
    await restoring;
  }

  async verify(): Promise<Verification> {
    this.#journal.assertOpen();
    return this.#track(() => verify(this.#fs, this.#settings.path, this.#files.tables, this.#files.store));
  }

  info(): DatabaseInfo {
    this.#journal.assertOpen();
    const { tables, store, bytesRead, repair } = this.#files;
    return {
      path: this.#settings.path,
      readOnly: this.#settings.readOnly,
      tables: Object.fromEntries(tables.map((table) => [table.model.name, tableInfo(table)])),
      bytesOnDisk: store?.bytesOnDisk ?? bytesRead,
      unsavedChanges: store?.unsavedChanges ?? 0,
      lastError: this.#errors.last,
      repair,
    };
  }

  close(): Promise<void> {
    this.#closing ??= this.#close();
    return this.#closing;
  }

  [ASYNC_DISPOSE](): Promise<void> {
    return this.close();
  }

  async #close(): Promise<void> {
    this.#journal.closed = true;
    await Promise.allSettled(this.#underWay);
    try {
      await this.#saving(() => this.#files.store?.close());
    } catch (error) {
      this.#journal.closed = false;
      this.#closing = undefined;
      throw error;
    }
    this.#autosave?.stop();
  }

  async #restore(path: string): Promise<void> {
    const { tables, store } = this.#files;
    const loader = new TableLoader(
      tables.map((table) => table.model),
      this.#settings,
      false,
    );
    await run(loadBackup(this.#fs, path, loader)).catch((error: unknown) => {
      throw asIoError(error, 'read the backup', path);
    });
    const loaded = loader.finish();
    const pairs = tables.map((table, i) => ({ table, restored: loaded[i] as Table }));
    // Keys handed out since the backup are not handed out again.
    for (const { table, restored } of pairs)
      restored.lastIncrement = Math.max(table.lastIncrement, restored.lastIncrement);
    const takeOver = (): void => {
      for (const { table, restored } of pairs) {
        table.lastIncrement = Math.max(table.lastIncrement, restored.lastIncrement);
        table.reload(restored.liveRows());
      }
    };
    if (store === undefined) takeOver();
    else await store.replace(loaded, takeOver);
  }

  /** Starts `work` after the current synchronous code, which may be a transaction. */
  #track<T>(work: () => Promise<T> | T): Promise<T> {
    const promise = Promise.resolve().then(work);
    const forget = (): boolean => this.#underWay.delete(promise);
    this.#underWay.add(promise);
    promise.then(forget, forget);
    return promise;
  }

  async #saving(work: () => Promise<void> | undefined): Promise<void> {
    try {
      await this.#track(work);
    } catch (error) {
      this.#errors.last = error as RowdexError;
      throw error;
    }
  }
}

function tableInfo({ size, model, indexes }: Table): TableInfo {
  return {
    rows: size,
    version: model.description.version ?? 1,
    indexes: indexes.map(({ shape, keyTable }) => ({
      name: shape.name,
      fields: shape.fields.map((field) => field.name),
      unique: shape.unique,
      keys: keyTable.size,
    })),
  };
}

function asynchronousTransaction(): RowdexError {
  return new RowdexError('INVALID_OPTION', 'A transaction must be synchronous. Await before it or after it.');
}
