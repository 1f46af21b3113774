import type { AsyncDatabase } from '../database/async-types.js';
import { BaseDatabase, type Listener, TRACE } from '../database/base-database.js';
import { ErrorReporter } from '../database/error-reporter.js';
import { modelInfo } from '../database/model-info.js';
import type { Definition, Definitions } from '../database/models.js';
import type { Settings } from '../database/options.js';
import { readTransactionOptions } from '../database/options.js';
import { isScoped } from '../database/scoped.js';
import { workThroughProxies } from '../database/through-proxies.js';
import type { Unsubscribe } from '../live/events.js';
import { KeyLocks } from '../live/key-locks.js';
import { Gate } from '../memory/gate.js';
import type { Model } from '../model/model.js';
import { assertFunction, invalidOption } from '../values/options.js';
import type { Engine, EngineEvents } from './engine.js';
import type { Host } from './host.js';
import { Listeners } from './listeners.js';
import { RemoteRepository, RemoteSet } from './remote-repository.js';
import { Transactions } from './transactions.js';
import { RemoteLiveQueries } from './watch.js';

/** The repositories with promises of some models, over the engine that `start` makes. */
export function databaseOver<Tables>(
  definitions: Definitions,
  { onError, onCall }: Pick<Settings, 'onError' | 'onCall'>,
  start: (events: EngineEvents) => Engine,
): AsyncDatabase<Tables> {
  return new RemoteDatabase(definitions, new ErrorReporter(onError), start)[TRACE](onCall) as never;
}

/** Shared, since the database may come from another copy of the runtime. */
const ENGINE = Symbol.for('rowdex.engine');

/** For `sql`, which goes past the repositories. */
export function engineOf(database: unknown): Engine {
  const given = database as (Partial<RemoteDatabase> & { primary?: Partial<RemoteDatabase> }) | undefined;
  const engine = given?.[ENGINE]?.();
  if (engine) return engine;
  if (isScoped(database))
    throw invalidOption(
      'sql takes no scoped database, since SQL would reach the rows outside the scope. Give it the database itself.',
    );
  if (given?.primary?.[ENGINE]) throw invalidOption('A replica runs no SQL. Give sql its primary.');
  throw invalidOption(
    'sql takes a database from connectDatabase, or a transaction of one. A database in memory or in a folder runs no SQL.',
  );
}

/** The generated methods only pass their arguments on to `indexes` and `referenced`, so they serve here as they are. */
function classOf({ primaryKey }: Model, definition: Definition): typeof RemoteRepository {
  const Class = class extends (primaryKey.unique ? RemoteSet : RemoteRepository) {};
  const { constructor: _, ...generated } = Object.getOwnPropertyDescriptors(definition.repository.prototype);
  Object.defineProperties(Class.prototype, generated);
  return Class;
}

class RemoteDatabase extends BaseDatabase {
  readonly #engine: Engine;
  readonly #transactions: Transactions;

  constructor(definitions: Definitions, errors: ErrorReporter, start: (events: EngineEvents) => Engine) {
    const [models, gate, listeners] = [[...definitions.keys()], new Gate(), new Listeners(errors.report)];
    const engine = start(listeners);
    const transactions = new Transactions(engine, models, () => this);
    const liveQueries = new RemoteLiveQueries(engine, listeners);
    const repositories = new Map<string, object>();
    for (const [model, definition] of definitions) {
      const locks = new KeyLocks(model.name);
      const write: Host['write'] = (work, traits) => transactions.write(model, work, traits);
      const audience: Host['audience'] = {
        subscribe: async (listener) => listeners.add(await engine.listen([model]), model, listener),
        watch: (watch) => liveQueries.add(host, watch),
        addHook: (hook) => transactions.hooks.add(model, hook),
      };
      const host = { model, models, engine, gate, audience, locks, write };
      const repository = new (classOf(model, definition))(host);
      gate.onClose(() => locks.close());
      workThroughProxies(repository);
      repositories.set(model.name, repository);
    }
    super({
      gate,
      errors,
      models,
      repositories,
      listen: async (listener) => listeners.add(await engine.listen(), undefined, listener),
      describe: () => ({ tables: Object.fromEntries(models.map((model) => [model.name, modelInfo(model)])) }),
      async shutDown() {
        listeners.clear();
        // A hook that closes the database would wait for itself.
        if (transactions.loneWrites.size > 0 && !engine.openTransaction)
          await Promise.allSettled(transactions.loneWrites);
        await engine.close();
      },
    });
    this.#engine = engine;
    this.#transactions = transactions;
  }

  [ENGINE](): Engine {
    return this.#engine;
  }

  async transaction<T>(work: (tx: this) => T | PromiseLike<T>, options?: unknown): Promise<T> {
    assertFunction(work, 'transaction');
    return this.#transactions.run(() => work(this), readTransactionOptions(options));
  }

  override async subscribe(listener: Listener): Promise<Unsubscribe> {
    return super.subscribe(listener);
  }
}
