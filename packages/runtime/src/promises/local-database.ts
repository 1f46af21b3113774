import { BaseDatabase, type Listener, TRACED } from '../database/base-database.js';
import { type OpenDatabase, TABLES } from '../database/database.js';
import type { Verification } from '../database/database-types.js';
import type { ErrorReporter } from '../database/error-reporter.js';
import { readTransactionOptions } from '../database/options.js';
import { within } from '../database/scoped.js';
import { closedMeanwhile, RowdexError } from '../errors.js';
import type { Unsubscribe } from '../live/events.js';
import { Gate } from '../memory/gate.js';
import { SCOPE } from '../query/scope.js';
import { assertFunction } from '../values/options.js';
import { type AtLevel, LEVEL, withPromises } from './local-repository.js';
import { type Level, Turns } from './turns.js';

/** What `openAsyncDatabase` returns. Each call is the synchronous database's own, made in its turn. */
export class LocalDatabase extends BaseDatabase {
  readonly #database: OpenDatabase;
  readonly #turns: Turns;
  readonly #gate: Gate;

  constructor(database: OpenDatabase, errors: ErrorReporter) {
    /** The prototype of every `tx`. */
    const inTransaction = {};
    const turns = new Turns(database[TABLES], (level) =>
      Object.create(inTransaction, { [LEVEL]: { value: () => level } }),
    );
    const repositories = new Map(
      Object.entries(database).map(([name, own]) => [name, withPromises(own, turns)]),
    );
    // A gate of its own, since the calls that wait for their turn are made before the other closes.
    const gate = new Gate();
    super({
      gate,
      errors,
      models: database[TABLES].models,
      repositories,
      listen: (listener) => turns.callOutside(turns.root, 'subscribe', () => database.subscribe(listener)),
      describe: () => database.info(),
      async shutDown() {
        turns.abort(new RowdexError('CLOSED', 'The database was closed, so the transaction is undone.'));
        await turns
          .call(turns.root, () => database.close())
          .catch((error: unknown) => {
            gate.reopen();
            throw error;
          });
        turns.stop();
      },
    });
    this.#database = database;
    this.#turns = turns;
    this.#gate = gate;
    const self = this;
    Object.assign(inTransaction, {
      transaction(this: AtLevel, work: unknown, options: unknown) {
        return self.#transaction(this[LEVEL](), work, options);
      },
      [SCOPE](this: object, rules: unknown) {
        return within(this, database[TABLES].models, rules);
      },
    });
    for (const [name, repository] of repositories) {
      Object.defineProperty(inTransaction, name, {
        get(this: AtLevel) {
          return self[TRACED](name, Object.create(repository, { [LEVEL]: { value: this[LEVEL] } }));
        },
      });
    }
  }

  transaction(work: unknown, options?: unknown): Promise<unknown> {
    return this.#transaction(this.#turns.root, work, options);
  }

  override async subscribe(listener: Listener): Promise<Unsubscribe> {
    return super.subscribe(listener);
  }

  save(): Promise<void> {
    return this.#afterWrites(() => this.#database.save());
  }

  async sync(): Promise<void> {
    this.#turns.assertOutside(this.#turns.root, 'sync');
    return this.#database.sync();
  }

  compact(): Promise<void> {
    return this.#afterWrites(() => this.#database.compact());
  }

  async backup(file: string): Promise<void> {
    return this.#turns.callOutside(this.#turns.root, 'backup', () => this.#database.backup(file));
  }

  async restore(file: string): Promise<void> {
    return this.#alone('restore', () => this.#database.restore(file));
  }

  async verify(): Promise<Verification> {
    return this.#alone('verify', () => this.#database.verify());
  }

  async #transaction(handle: Level, work: unknown, options: unknown): Promise<unknown> {
    assertFunction(work, 'transaction');
    const isOutermost = this.#turns.isOutside(handle);
    const run = (tx: object): unknown => {
      if (isOutermost && !this.#gate.isOpen) throw closedMeanwhile();
      return (work as (tx: object) => unknown)(tx);
    };
    return this.#turns.transaction(this.#turns.levelOf(handle), run, readTransactionOptions(options));
  }

  /** A write that was called before is saved too, though its hooks may still be running. */
  #afterWrites(save: () => Promise<void>): Promise<void> {
    const turns = this.#turns;
    return turns.loneWrites.size > 0 && turns.isOutside(turns.root)
      ? Promise.allSettled(turns.loneWrites).then(save)
      : save();
  }

  #alone<T>(method: string, work: () => Promise<T>): Promise<T> {
    const turns = this.#turns;
    turns.assertOutside(turns.root, method);
    return turns.hold(turns.root, work);
  }
}
