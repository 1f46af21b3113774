// Bytes cannot be frozen, and whoever has them can transfer them away, as a byte stream's `enqueue` does. So a value
// that holds any is never given out. Readers share one copy, for as long as any of them has it and leaves it whole.
import { isDetached } from './objects.js';
import { holdsBytes, ValueCopier } from './value-copier.js';

/** Comparing more at every read would slow a loop over `row.bytes[i]` too much. Beyond it, only the lengths are. */
const MOST_COMPARED_BYTES = 4096;

type Pairs = readonly (readonly [copy: Uint8Array, stored: Uint8Array])[];

const loans = new WeakMap<object, WeakRef<object>>();
const pairsOfLoans = new WeakMap<object, Pairs>();

/** What a reader gets for a stored value. */
export function lend(stored: unknown): unknown {
  if (!holdsBytes(stored)) return stored;
  const lent = loans.get(stored)?.deref();
  if (lent !== undefined && isWhole(pairsOfLoans.get(lent) as Pairs)) return lent;
  const copier = new ValueCopier(undefined);
  const copy = copier.copy(stored, 'unknown') as object;
  loans.set(stored, new WeakRef(copy));
  pairsOfLoans.set(copy, copier.byteArrays as Pairs);
  return copy;
}

/** As `lend`, but shared with nobody. */
export function copyOfBytes(stored: unknown): unknown {
  return holdsBytes(stored) ? new ValueCopier(undefined).copy(stored, 'unknown') : stored;
}

function isWhole(pairs: Pairs): boolean {
  let total = 0;
  for (const [copy, stored] of pairs) {
    total += stored.length;
    if (copy.length !== stored.length || isDetached(copy)) return false;
    if (total <= MOST_COMPARED_BYTES && Buffer.compare(copy, stored) !== 0) return false;
  }
  return true;
}
