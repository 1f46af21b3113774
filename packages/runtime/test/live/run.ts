// Makes steps on an engine, and judges every live query after each.
import { setTimeout as sleep } from 'node:timers/promises';
import { vi } from 'vitest';
import { generated, START, TICK } from './schemas.js';
import { same } from './values.js';
import { Fault, Watcher } from './watcher.js';

const ABORTED = new Error('aborted');
const REFUSALS = ['DUPLICATE_KEY', 'REFERENCE_VIOLATION', 'NOT_FOUND'];
const PATIENCE = 10_000;

/**
 * An engine's `open(schema, { onError })` gives:
 * - `db`, which is written, `reader`, which is watched, and `close`;
 * - perhaps `sync`, after which the reader shows every commit;
 * - perhaps `sweep` and `hasUnswept`, without which expired rows are waited for.
 *
 * It may also say that it `isSynchronous`, that its `listenersWrite`, and that it `lags`, so that results are waited for.
 */
export class Run {
  faults = [];
  /** By id. */
  watchers = new Map();
  /** The next listeners to be called each make one of these steps. */
  #reactions = [];
  #hasReactions = false;
  #pending = [];

  constructor(
    readonly engine,
    readonly tables,
    readonly counts,
  ) {}

  async open() {
    const timers = this.engine.isSynchronous ? ['setTimeout', 'clearTimeout'] : [];
    vi.useFakeTimers({ toFake: ['Date', ...timers], now: START });
    const onError = (error) => this.faults.push(new Fault('onError', error.stack));
    this.opened = await this.engine.open(generated(this.tables), { onError });
  }

  async close() {
    await this.opened?.close();
    vi.useRealTimers();
  }

  async rows() {
    const entries = this.tables.map(async ({ name }) => [name, await this.opened.db[name].all()]);
    return Object.fromEntries(await Promise.all(entries));
  }

  /** Throws the first fault. */
  async step({ steps = [], reactions = [] }) {
    this.#reactions = [...reactions];
    this.#hasReactions = reactions.length > 0;
    for (const step of steps) await this.#make(step);
    do {
      await Promise.all(this.#pending.splice(0));
      await this.opened.sync?.();
    } while (this.#pending.length > 0);
    this.#reactions = [];
    await this.#judge();
    if (this.faults.length > 0) throw this.faults[0];
  }

  /** What a listener does. */
  react(watcher?) {
    // While no later commit can be waiting, even a result that is soon replaced must be true.
    if (this.engine.isSynchronous && !this.#hasReactions && !this.opened.hasUnswept())
      watcher?.expect(watcher.afresh());
    const step = this.#reactions.shift();
    if (step === undefined) return;
    if (step.method || step.steps) for (const each of this.watchers.values()) each.hasListenerWritten = true;
    if (step.stop === 'itself') watcher?.stop();
    else this.#pending.push(this.#make(step));
  }

  #make(step, db = this.opened.db) {
    const { table, method, values, steps, abort, start, stop, subscribe, tick, sweep } = step;
    if (tick === 'with timers' && this.engine.isSynchronous) vi.advanceTimersByTime(TICK);
    else if (tick) vi.setSystemTime(Date.now() + TICK);
    if (sweep) this.opened.sweep?.();
    if (stop) this.watchers.get(stop)?.stop();
    if (subscribe) return this.opened.reader.subscribe(() => this.react());
    if (start) {
      const watcher = new Watcher(step, this.opened.reader, this);
      this.watchers.set(start, watcher);
      return watcher.start();
    }
    if (method) return this.#attempt(() => db[table][method](...values));
    if (!steps) return undefined;
    const now = (tx) => {
      for (const inner of steps) this.#make(inner, tx);
      if (abort) throw ABORTED;
    };
    const later = async (tx) => {
      for (const inner of steps) await this.#make(inner, tx);
      if (abort) throw ABORTED;
    };
    return this.#attempt(() => db.transaction(this.engine.isSynchronous ? now : later));
  }

  /** A transaction goes on after a write that is refused. */
  #attempt(write) {
    const refused = (error) => {
      if (error !== ABORTED && !REFUSALS.includes(error.code))
        this.faults.push(new Fault(`threw ${error.code}`, error.stack));
    };
    try {
      const result = write();
      return result instanceof Promise ? result.catch(refused) : undefined;
    } catch (error) {
      return refused(error);
    }
  }

  async #judge() {
    const watchers = [...this.watchers.values()].filter(({ isStopped }) => !isStopped);
    // These reads may sweep, and so call listeners.
    const fresh = await Promise.all(watchers.map((watcher) => watcher.afresh()));
    const { hasUnswept } = this.opened;
    const expires = this.tables.some(({ fields }) => fields.some((field) => field.expires));
    if (this.engine.lags || (expires && !hasUnswept)) {
      const deadline = performance.now() + PATIENCE;
      const isCurrent = () => watchers.every(({ last }, i) => same(last, fresh[i]));
      while (!isCurrent() && this.faults.length === 0 && performance.now() < deadline) await sleep(1);
    }
    // A live query need not hear of an expiry before the sweep, but what it is told must be true.
    const isSwept = !hasUnswept?.();
    for (const [i, watcher] of watchers.entries())
      if (isSwept || (watcher.heardAt ?? Date.now()) === Date.now()) watcher.expect(fresh[i]);
  }
}
