// Bytes cannot be frozen, and whoever has them can transfer them away, as a byte stream's `enqueue` does. So a value
// that holds any is never given out. Readers get a copy, and the latest copies are kept, or a loop over `row.bytes[i]`
// would make one at each step.
import { sameBytes } from '#platform';
import { isDetached } from './objects.js';
import { holdsBytes, ValueCopier } from './value-copier.js';

/** Each read looks at this much of a kept copy, to see that it is whole. Beyond those bytes, only lengths are compared. */
const MOST_COMPARED_BYTES = 4096;
const MOST_COMPARED_ARRAYS = 16;

/** Of one generation. A few are kept whatever their size, for a loop that reads several values in turn. */
const [LEAST_LOANS, MOST_LOANS, MOST_LENT_BYTES] = [4, 256, 2 ** 22];

interface Loan {
  readonly copy: object;
  readonly arrays: readonly (readonly [copy: Uint8Array, stored: Uint8Array])[];
  /** Where the next look begins, if there are too many arrays for one. */
  next: number;
}

/** By stored value. A WeakRef would not do: it keeps its target until the event loop turns. */
let [loans, olderLoans] = [new Map<object, Loan>(), new Map<object, Loan>()];
let lentBytes = 0;

/** What a reader gets for a stored value. */
export function lend(stored: unknown, asBuffers: boolean): unknown {
  if (!holdsBytes(stored)) return stored;
  const loan = loans.get(stored) ?? olderLoans.get(stored);
  if (loan !== undefined && looksWhole(loan)) return loan.copy;
  if (loans.size >= (lentBytes > MOST_LENT_BYTES ? LEAST_LOANS : MOST_LOANS))
    [loans, olderLoans, lentBytes] = [new Map(), loans, 0];
  const copier = new ValueCopier(undefined, { asBuffers });
  const copy = copier.copy(stored, 'unknown') as object;
  loans.set(stored, { copy, arrays: copier.byteArrays ?? [], next: 0 });
  lentBytes += copier.bytes;
  return copy;
}

/** As `lend`, but shared with nobody. */
export function copyOfBytes(stored: unknown, asBuffers: boolean): unknown {
  return holdsBytes(stored) ? new ValueCopier(undefined, { asBuffers }).copy(stored, 'unknown') : stored;
}

function looksWhole(loan: Loan): boolean {
  const { arrays } = loan;
  let total = 0;
  for (let left = Math.min(arrays.length, MOST_COMPARED_ARRAYS); left > 0; left--) {
    const [copy, stored] = arrays[loan.next] as Loan['arrays'][number];
    loan.next = (loan.next + 1) % arrays.length;
    total += stored.length;
    if (copy.length !== stored.length || isDetached(copy)) return false;
    if (total <= MOST_COMPARED_BYTES && !sameBytes(copy, stored)) return false;
  }
  return true;
}
