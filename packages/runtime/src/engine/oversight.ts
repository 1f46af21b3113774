// What a server tells a tool about a write, beyond its result. None of it is public.
import type { Tally } from '../repository/any-repository.js';
import type { EngineWrite } from './engine.js';

export interface TallyingWrite extends EngineWrite {
  /** Runs `work`, and counts what it does. A server that keeps no statistics counts nothing. */
  tallied(work: () => Promise<unknown>): Promise<Tally[]>;
}

/** What may have made the server pass over a row. */
export interface Obstacles {
  readonly triggers: readonly string[];
  readonly hasPolicies: boolean;
}

/** The error for such a write has them under this key. */
export const OBSTACLES = Symbol.for('rowdex.obstacles');
