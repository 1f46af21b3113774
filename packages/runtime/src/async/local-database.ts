// A database in memory, with promises. Each call is the synchronous repository's own, made in its turn.
import { inThisContext } from '#platform';
import { JOURNAL, type OpenDatabase } from '../database/database.js';
import type { DatabaseInfo, Verification } from '../database/database-types.js';
import { ASYNC_DISPOSE, defineRepository } from '../database/members.js';
import type { Face } from '../database/open.js';
import { workThroughProxies } from '../database/through-proxies.js';
import { closedMeanwhile, RowdexError } from '../errors.js';
import type { RowChange, Unsubscribe } from '../live/events.js';
import { assertFunction } from '../repository/arguments.js';
import { MAX_DEPTH } from '../values/limits.js';
import { classPrototypesOf, isDate, isPlainObject } from '../values/objects.js';
import { readTransactionOptions } from './transaction-options.js';
import { openScopeOf, type Scope, Turns } from './turns.js';

type Methods = Record<string, (...args: unknown[]) => unknown>;

/** The scope of the handle that a repository belongs to. A function, since proxies that wrap what they return leave those alone. */
const SCOPE = Symbol('scope');
type Scoped = { readonly [SCOPE]: () => Scope };

/** Its own properties are the repositories. */
class LocalDatabase {
  readonly #database: OpenDatabase;
  readonly #turns: Turns;
  /** The prototype of every `tx`. */
  readonly #inTransaction: object;
  #closing: Promise<void> | undefined;

  constructor(database: OpenDatabase) {
    const turns = new Turns(database[JOURNAL]);
    this.#database = database;
    this.#turns = turns;
    const begin = (scope: Scope, work: unknown, options: unknown): Promise<unknown> =>
      this.#transaction(scope, work, options);
    this.#inTransaction = {
      transaction(this: Scoped, work: unknown, options: unknown) {
        return begin(this[SCOPE](), work, options);
      },
    };
    for (const [name, repository] of Object.entries(database)) {
      const value = withPromises(repository, turns);
      defineRepository(this, name, value);
      Object.defineProperty(this.#inTransaction, name, {
        get(this: Scoped) {
          return Object.create(value, { [SCOPE]: { value: this[SCOPE] } });
        },
      });
    }
    workThroughProxies(this);
  }

  get isOpen(): boolean {
    return this.#closing === undefined && this.#database.isOpen;
  }

  info(): DatabaseInfo {
    return this.#database.info();
  }

  transaction(work: unknown, options?: unknown): Promise<unknown> {
    return this.#transaction(this.#turns.root, work, options);
  }

  async subscribe(listener: (changes: readonly RowChange[]) => unknown): Promise<Unsubscribe> {
    return outsideTransactions(this.#turns, this.#turns.root, 'subscribe', () =>
      this.#database.subscribe(listener),
    );
  }

  save(): Promise<void> {
    return this.#database.save();
  }

  async sync(): Promise<void> {
    assertOutside(this.#turns, this.#turns.root, 'sync');
    return this.#database.sync();
  }

  compact(): Promise<void> {
    return this.#database.compact();
  }

  async backup(file: string): Promise<void> {
    return outsideTransactions(this.#turns, this.#turns.root, 'backup', () => this.#database.backup(file));
  }

  async restore(file: string): Promise<void> {
    return this.#alone('restore', () => this.#database.restore(file));
  }

  async verify(): Promise<Verification> {
    return this.#alone('verify', () => this.#database.verify());
  }

  close(): Promise<void> {
    const turns = this.#turns;
    turns.abort(new RowdexError('CLOSED', 'The database was closed, so the transaction is undone.'));
    this.#closing ??= (async () => turns.call(turns.root, () => this.#database.close()))().then(
      () => turns.stop(),
      (error: unknown) => {
        this.#closing = undefined;
        throw error;
      },
    );
    return this.#closing;
  }

  [ASYNC_DISPOSE](): Promise<void> {
    return this.close();
  }

  async #transaction(handle: Scope, work: unknown, options: unknown): Promise<unknown> {
    assertFunction(work, 'transaction');
    const run = (scope: Scope): unknown => {
      if (this.#closing) throw closedMeanwhile();
      return (work as (tx: object) => unknown)(
        Object.create(this.#inTransaction, { [SCOPE]: { value: () => scope } }),
      );
    };
    return this.#turns.transaction(this.#turns.scopeOf(handle), run, readTransactionOptions(options));
  }

  #alone<T>(method: string, work: () => Promise<T>): Promise<T> {
    const turns = this.#turns;
    assertOutside(turns, turns.root, method);
    return turns.hold(turns.root, work);
  }
}

function assertOutside(turns: Turns, handle: Scope, method: string): void {
  if (openScopeOf(turns.scopeOf(handle)) !== turns.root)
    throw new RowdexError(
      'INVALID_OPTION',
      `${method} has to wait for the open transaction to end, so call it outside one.`,
    );
}

function outsideTransactions<T>(
  turns: Turns,
  handle: Scope,
  method: string,
  work: () => T,
): T | Promise<Awaited<T>> {
  assertOutside(turns, handle, method);
  return turns.call(turns.root, work);
}

/** For an argument of a call that has to wait, since its caller may go on to change it. */
function asItIsNow(value: unknown, copies = new Map<unknown, unknown>(), depth = 0): unknown {
  if (depth > MAX_DEPTH) return value;
  if (copies.has(value)) return copies.get(value);
  if (isDate(value)) return new Date(value.getTime());
  if (!Array.isArray(value) && !isPlainObject(value)) return value;
  // What contains itself is left for the call to refuse.
  copies.set(value, value);
  const copy = Array.isArray(value)
    ? value.map((item) => asItIsNow(item, copies, depth + 1))
    : Object.fromEntries(
        Object.entries(value).map(([name, item]) => [name, asItIsNow(item, copies, depth + 1)]),
      );
  copies.set(value, copy);
  return copy;
}

function withPromises(repository: Methods, turns: Turns): object {
  const call = (name: string, args: unknown[]): unknown => repository[name]?.(...args);
  const methods: Record<PropertyKey, unknown> = { [SCOPE]: () => turns.root };
  for (const name of classPrototypesOf(repository).flatMap(Object.getOwnPropertyNames)) {
    methods[name] = async function (this: Scoped, ...args: unknown[]): Promise<unknown> {
      if (name === 'subscribe' || name === 'watch')
        return outsideTransactions(turns, this[SCOPE](), name, () => call(name, args));
      const scope = turns.scopeOf(this[SCOPE]());
      const given = turns.isFree(scope) ? args : args.map((each) => asItIsNow(each));
      return turns.call(scope, () => call(name, given));
    };
  }
  const iterate = function (this: Scoped, query?: unknown): AsyncGenerator<unknown> {
    const [scope, given] = [turns.scopeOf(this[SCOPE]()), asItIsNow(query)];
    return (async function* () {
      // The iterator keeps to the rows of that moment, whatever is written later.
      yield* (await turns.call(scope, () => call('iterate', [given]))) as Iterable<unknown>;
    })();
  };
  Object.assign(methods, {
    constructor: repository.constructor,
    toTuple: (row: unknown) => call('toTuple', [row]),
    fromTuple: (values: unknown) => call('fromTuple', [values]),
    iterate,
    [Symbol.asyncIterator]: iterate,
  });
  if (methods.withLock)
    methods.withLock = async function (
      this: Scoped & Methods,
      key: unknown,
      work: Methods[string],
      options: unknown,
    ): Promise<unknown> {
      assertFunction(work, 'withLock');
      // The holder before starts this one, and must not pass its transaction on.
      const withRow = inThisContext(async (signal: AbortSignal): Promise<unknown> => {
        const row = await this.get?.(key);
        signal.throwIfAborted();
        return work(row, signal);
      });
      return call('withLock', [key, (_: unknown, signal: AbortSignal) => withRow(signal), options]);
    };
  return Object.create(methods);
}

export const WITH_PROMISES: Face = { name: 'asynchronous', over: (database) => new LocalDatabase(database) };
