import { PEERS } from '../engines/index.js';
import { geometricMean } from '../harness/measure.js';
import type { Medians } from '../harness/suite.js';
import { OPERATIONS } from './operations.js';

/** Rowdex against the other engines on one table. A ratio is NaN if an engine that it needs was not run. */
export class Comparison {
  constructor(readonly medians: Medians) {}

  of(engine: string, name: string): number {
    return this.medians[engine]?.[name] ?? Number.NaN;
  }

  /** How many times as fast as the best of these peers. */
  lead(name: string, peers: readonly string[] = PEERS): number {
    const times = peers.map((peer) => this.of(peer, name)).filter(Number.isFinite);
    return times.length === 0 ? Number.NaN : Math.min(...times) / this.of('Rowdex', name);
  }

  meanLead(peers: readonly string[] = PEERS): number {
    return geometricMean(OPERATIONS.map((name) => this.lead(name, peers)).filter(Number.isFinite));
  }

  toMaps(name: string): number {
    return this.of('Rowdex', name) / this.of('Maps', name);
  }
}
