import type { Table } from '../table/table.js';
import { type Access, accessesFor, accessThrough, countUpTo, narrowest } from './access.js';
import { ALWAYS, conjunctsOf } from './condition.js';
import { constraintsOf } from './constraints.js';
import type { CheckedQuery } from './read-query.js';
import { type Fit, fitOf, type Start, startOf } from './walk.js';

export interface OrderedAccess {
  readonly access: Access;
  readonly fit: Fit;
  readonly start: Start | undefined;
}

export interface Plan {
  /** If present, walk this and stop when there are enough rows. */
  readonly ordered: OrderedAccess | undefined;
  /** Otherwise, or if the walk finds too little: read all of this, or else the table, and sort what matches. */
  readonly narrowest: Access | undefined;
}

export function planQuery(table: Table, query: CheckedQuery): Plan {
  const conjuncts = conjunctsOf(query.condition);
  const constraints = constraintsOf(conjuncts);
  const accesses = accessesFor(table, conjuncts, constraints);
  const best = narrowest(accesses);
  const wanted = query.offset + query.limit;

  const ordered = (access: Access, fit: Fit): OrderedAccess => ({
    access,
    fit,
    start:
      query.after && access.index && startOf(table, access.index, fit, query.order, query.after, constraints),
  });
  const bestFit = best?.index && fitOf(table, best.index, query.order, constraints);
  if (best && bestFit?.complete) return { ordered: ordered(best, bestFit), narrowest: undefined };

  // Walking in order passes about `table.size / matches` rows for each that it keeps.
  const worthWalking = Math.min(2 * Math.sqrt(wanted * table.size), table.size / 2);
  let chosen: { access: Access; fit: Fit } | undefined =
    best && bestFit ? { access: best, fit: bestFit } : undefined;
  for (const index of table.indexes) {
    const fit = index === best?.index ? undefined : fitOf(table, index, query.order, constraints);
    if (fit === undefined) continue;
    const narrowed = accesses.find((access) => access.index === index);
    if (narrowed === undefined && index.shape.isMultiple) continue;
    // Without a limit, scanning rows as they lie in memory and sorting the matches beats jumping about.
    const scanIsBetter = !Number.isFinite(wanted) && index === table.primary && query.condition !== ALWAYS;
    if (narrowed === undefined && scanIsBetter) continue;
    const access = narrowed ?? accessThrough(table, index, constraints);
    if (chosen === undefined || isBetter(access, fit, chosen.access, chosen.fit)) chosen = { access, fit };
  }
  if (chosen === undefined) return { ordered: undefined, narrowest: best };
  if (chosen.access === best) return { ordered: ordered(best, chosen.fit), narrowest: undefined };
  const { settles } = chosen.access;
  if (
    best === undefined ||
    (best.settles.length > 0 && best.settles.every((condition) => settles.includes(condition)))
  ) {
    return { ordered: ordered(chosen.access, chosen.fit), narrowest: undefined };
  }
  if (countUpTo(best, worthWalking + 1) > worthWalking)
    return { ordered: ordered(chosen.access, chosen.fit), narrowest: best };
  return bestFit
    ? { ordered: ordered(best, bestFit), narrowest: undefined }
    : { ordered: undefined, narrowest: best };
}

function isBetter(access: Access, fit: Fit, other: Access, otherFit: Fit): boolean {
  const lead =
    Number(fit.complete) - Number(otherFit.complete) ||
    access.settles.length - other.settles.length ||
    fit.terms - otherFit.terms;
  return lead > 0;
}
