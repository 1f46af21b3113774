// Transactions with promises on tables in memory. One is open at a time at each level, and every other call waits for it.
import { newContext, nextTurn } from '#platform';
import type { TransactionOptions } from '../database/async-types.js';
import { RowdexError } from '../errors.js';
import type { Outcome } from '../memory/journal.js';
import type { TableSet } from '../memory/table-set.js';
import type { Change } from '../model/commit.js';
import type { Model } from '../model/model.js';
import { track } from '../platform/promise-order.js';
import { TimeLimit } from '../platform/time-limit.js';
import { invalidOption } from '../values/options.js';

const DEFAULT_TIMEOUT = 5000;
const CALLS_A_TURN = 1000;
const LONE_WRITE: TransactionOptions = {};

/** The database itself, or one transaction. */
export class Level {
  /** The transaction, or the long call, that has the turn here. */
  holder: Level | undefined;
  readonly waiting: (() => void)[] = [];
  hasEnded = false;
  /** Why it was undone. Its callback may go on, and must not write outside it. */
  failure: RowdexError | undefined;

  constructor(readonly parent?: Level) {}

  isWithin(other: Level): boolean {
    return this === other || (this.parent?.isWithin(other) ?? false);
  }
}

export class Turns {
  readonly root = new Level();
  /** The writes outside any transaction that have one for their hooks. */
  readonly loneWrites = new Set<Promise<unknown>>();
  readonly #tables: TableSet;
  /** Makes the `tx` of a transaction. */
  readonly #handleOf: (level: Level) => object;
  readonly #context = newContext<Level>();
  /** Where there is no context, it serves the calls that a hook makes before its first await. */
  #ofHook: Level | undefined;
  /** Of the outermost transaction. */
  #limit: TimeLimit | undefined;
  #mayAbort = false;
  #callsHeard = 0;
  /** Results wait for it, though their work is done. */
  #pause: Promise<void> | undefined;

  constructor(tables: TableSet, handleOf: (level: Level) => object) {
    this.#tables = tables;
    this.#handleOf = handleOf;
  }

  /** The level of a call that is made now through a handle: the database, or a transaction's `tx`. */
  levelOf(handle: Level): Level {
    const current = this.#context.getStore() ?? this.#ofHook;
    return current !== undefined && (handle.hasEnded || current.isWithin(handle)) ? current : handle;
  }

  isFree(level: Level): boolean {
    const { holder, waiting } = openLevelOf(level);
    return holder === undefined && waiting.length === 0;
  }

  /** Runs synchronous work at once, or else in its turn. */
  call<T>(level: Level, work: () => T): T | Promise<Awaited<T>> {
    const result = this.#inTurn(level, work);
    // A listener that awaits and then writes can set itself off for ever, and must not keep timers and saves from running.
    if (!this.#tables.dispatcher.isIdle && ++this.#callsHeard % CALLS_A_TURN === 0)
      this.#pause ??= nextTurn().then(() => {
        this.#pause = undefined;
      });
    return this.#pause ? Promise.resolve(result).finally(() => this.#pause) : result;
  }

  /** As `call`, for a write. If it can reach a hook it needs a transaction, in which that can await. */
  write<T>(level: Level, model: Model, work: () => T): T | Promise<T> {
    if (this.needsTransaction(level, model))
      return track(this.loneWrites, this.transaction(level, work, LONE_WRITE));
    // A hook may be added while it waits.
    return this.call(level, () =>
      this.needsTransaction(level, model) ? this.write(level, model, work) : work(),
    ) as T;
  }

  needsTransaction(level: Level, model: Model): boolean {
    return this.#tables.hooks.areReachedFrom(model) && openLevelOf(level) === this.root;
  }

  #inTurn<T>(level: Level, work: () => T): T | Promise<Awaited<T>> {
    const open = openLevelOf(level);
    const run = (): T => (level.hasEnded ? this.#afterEnd(level, work) : work());
    if (this.isFree(open)) return run();
    return new Promise((resolve, reject) =>
      open.waiting.push(() => {
        try {
          resolve(run() as Awaited<T>);
        } catch (error) {
          reject(error);
        }
      }),
    );
  }

  /** Keeps the turn until `work` has settled. */
  async hold<T>(level: Level, work: (own: Level) => Promise<T>): Promise<T> {
    const own = await this.call(level, () => {
      this.#tables.gate.assertOpen();
      this.#tables.gate.assertNotRefused();
      const parent = openLevelOf(level);
      parent.holder = new Level(parent);
      return parent.holder;
    });
    // The wait above also lets a commit whose listener has called us tell the others first.
    try {
      if (own.failure) throw own.failure;
      return await work(own);
    } finally {
      this.#release(own);
    }
  }

  async transaction<T>(
    level: Level,
    work: (tx: object) => T | PromiseLike<T>,
    options: TransactionOptions,
  ): Promise<T> {
    if (openLevelOf(level) !== this.root && Number.isFinite(options.timeout))
      throw invalidOption('A nested transaction shares the timeout of the outermost one. Set it there.');
    return this.hold(level, async (own) => {
      this.#tables.gate.assertOpen();
      const end = this.#tables.journal.begin();
      const done = this.#runAndCommit(own, work, end);
      try {
        return await (own.parent === this.root ? this.#limited(own, done, options, end) : done);
      } catch (error) {
        if (!own.hasEnded) this.outside(() => end('roll back'));
        own.failure ??= new RowdexError(
          'CLOSED',
          'The transaction that led to this write has been rolled back.',
        );
        throw error;
      }
    });
  }

  isOutside(handle: Level): boolean {
    return openLevelOf(this.levelOf(handle)) === this.root;
  }

  /** For a method that has to wait for open transactions to end. */
  assertOutside(handle: Level, method: string): void {
    if (this.isOutside(handle)) return;
    throw invalidOption(`${method} has to wait for the open transaction to end, so call it outside one.`);
  }

  callOutside<T>(handle: Level, method: string, work: () => T): T | Promise<Awaited<T>> {
    this.assertOutside(handle, method);
    return this.call(this.root, work);
  }

  /** Runs `work`, and whatever it starts, outside any transaction. */
  outside<T>(work: () => T): T {
    return this.#context.getStore() ? this.#context.run(this.root, work) : work();
  }

  /** Undoes the open transaction, unless it is only a write with its hooks. */
  abort(error: RowdexError): void {
    if (this.#mayAbort) this.#limit?.end(error);
  }

  stop(): void {
    this.#context.disable();
  }

  async #runAndCommit<T>(
    own: Level,
    work: (tx: object) => T | PromiseLike<T>,
    end: (outcome: Outcome) => void,
  ): Promise<T> {
    const [{ hooks, journal }, tx] = [this.#tables, this.#handleOf(own)];
    const isOutermost = own.parent === this.root;
    // The time limit is set first.
    await undefined;
    const result = await this.#settle(own, () => work(tx));
    // Once it is undone, the journal is another transaction's.
    const take = (): readonly Change[] => (own.failure ? [] : journal.takeUnheard());
    while (isOutermost && !own.failure && journal.hasUnheard)
      await hooks.runAwaiting(take, (call) => this.#settle(own, () => this.#asHook(own, () => call(tx))));
    if (own.failure) throw own.failure;
    own.hasEnded = true;
    if (isOutermost) this.#limit?.hold();
    this.outside(() => end('commit'));
    return result;
  }

  #asHook(own: Level, call: () => unknown): unknown {
    if (own.failure) throw own.failure;
    this.#ofHook = own;
    try {
      return call();
    } finally {
      this.#ofHook = undefined;
    }
  }

  /** The outcome of `work`, once the calls that it has not awaited are done too. */
  async #settle<T>(own: Level, work: () => T | PromiseLike<T>): Promise<T> {
    try {
      return await this.#context.run(own, work);
    } finally {
      while (!own.hasEnded && (own.holder || own.waiting.length > 0))
        await new Promise<void>((resolve) => own.waiting.push(resolve));
    }
  }

  #limited<T>(
    own: Level,
    done: Promise<T>,
    options: TransactionOptions,
    end: (outcome: Outcome) => void,
  ): Promise<T> {
    const { timeout = DEFAULT_TIMEOUT } = options;
    const message =
      options === LONE_WRITE
        ? `The hooks of a write have taken more than ${timeout} ms, so it is undone. Shorten them, or put the write in a transaction with a longer timeout.`
        : `The transaction has taken more than ${timeout} ms, and is undone. Every other call was waiting for it, so do slow work outside it, or raise timeout.`;
    const limit = new TimeLimit(timeout, () => new RowdexError('TIMEOUT', message));
    limit.onEnd = (failure) => {
      const levels: Level[] = [];
      for (let level: Level | undefined = own; level; level = level.holder) levels.push(level);
      for (const level of levels) Object.assign(level, { hasEnded: true, failure });
      this.outside(() => end('roll back'));
      for (const level of levels) for (const call of level.waiting.splice(0)) call();
    };
    this.#limit = limit;
    this.#mayAbort = options !== LONE_WRITE;
    return limit.race(done).finally(() => {
      limit.hold();
      limit.stop();
    });
  }

  #release(own: Level): void {
    const parent = own.parent as Level;
    own.hasEnded = true;
    parent.holder = undefined;
    parent.waiting.unshift(...own.waiting.splice(0));
    let done = 0;
    // A call may take the turn, and its listeners may add calls.
    this.outside(() => {
      while (done < parent.waiting.length && parent.holder === undefined)
        (parent.waiting[done++] as () => void)();
    });
    parent.waiting.splice(0, done);
  }

  #afterEnd<T>(level: Level, work: () => T): T {
    let failure: RowdexError | undefined;
    for (let ended = level; ended.hasEnded; ended = ended.parent as Level) failure = ended.failure ?? failure;
    if (failure?.code === 'TIMEOUT') throw failure;
    return this.#tables.gate.refusing(failure, work);
  }
}

function openLevelOf(level: Level): Level {
  return level.hasEnded ? openLevelOf(level.parent as Level) : level;
}
