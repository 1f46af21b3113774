import type { Definition } from '../database/models.js';
import type { CommitHooks } from '../live/commit-hooks.js';
import type { KeyLocks } from '../live/key-locks.js';
import type { Gate } from '../memory/gate.js';
import type { Model } from '../model/model.js';
import type { Engine, EngineTable } from './engine.js';
import type { Listeners } from './listeners.js';

/** A table's place in a database over an engine. */
export interface Host {
  readonly model: Model;
  readonly definition: Definition;
  /** Those of every table. */
  readonly models: readonly Model[];
  readonly engine: Engine;
  readonly gate: Gate;
  readonly hooks: CommitHooks;
  readonly listeners: Listeners;
  /** Callers queue here first, so that a key is asked of the engine once. */
  readonly locks: KeyLocks;
  /** Every write begins here, so that hooks hear of it. */
  readonly write: EngineTable['write'];
}
