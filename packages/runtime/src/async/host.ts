import type { Definition } from '../database/models.js';
import type { KeyLocks } from '../live/key-locks.js';
import type { Model } from '../model/model.js';
import type { Engine } from './engine.js';
import type { Listeners } from './listeners.js';

/** A table's place in a database with promises. */
export interface Host {
  readonly model: Model;
  readonly definition: Definition;
  /** Those of every table. */
  readonly models: readonly Model[];
  readonly engine: Engine;
  readonly listeners: Listeners;
  /** Callers queue here first, so that a key is asked of the engine once. */
  readonly locks: KeyLocks;
}
