// What a server tells a tool about a write, beyond its result. None of it is public.
import type { EngineWrite } from './engine.js';

/** What has been done to a table of the server, which need not be the models'. It includes cascades, and what triggers write. */
export interface Tally {
  /** With its schema, if that is not the database's own. */
  readonly table: string;
  readonly deleted: number;
  readonly updated: number;
  /** Row security applies to this role there. */
  readonly mayHideRows: boolean;
}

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
