import type { Audience } from '../live/audience.js';
import type { Unsubscribe } from '../live/events.js';
import type { KeyLocks } from '../live/key-locks.js';
import type { Gate } from '../memory/gate.js';
import type { Model } from '../model/model.js';
import type { Engine, EngineTable } from './engine.js';

export type TableReads = Omit<EngineTable, 'write'>;

/** All that a repository reaches of its engine, besides `Host.write`. */
export interface HostEngine extends Pick<Engine, 'inOneState'> {
  table(model: Model): TableReads;
}

/** A table's place in a database over an engine. */
export interface Host {
  readonly model: Model;
  /** Those of every table. */
  readonly models: readonly Model[];
  readonly engine: HostEngine;
  readonly gate: Gate;
  readonly audience: Audience<Promise<Unsubscribe>>;
  /** Callers queue here first, so that a key is asked of the engine once. */
  readonly locks: KeyLocks;
  /** Every write begins here, so that hooks hear of it. */
  readonly write: EngineTable['write'];
}
