// A process that runs out of heap ends with a dump that names no remedy, so Rowdex warns while there is still room.
import { heap, warn } from '#platform';
import { RowdexError } from '../errors.js';

const WARNING_SHARE = 0.75;
const MOST_ROWS_BETWEEN_LOOKS = 2048;
/** Of the heap's limit. Where rows are large, the looks come more often. */
const MOST_GROWTH_BETWEEN_LOOKS = 1 / 64;

let hasWarned = false;

/** Looks at the heap now and then, as one table's rows are made. */
export class HeapWatch {
  #rowsBetweenLooks = 16;
  #rowsLeft = 16;
  #lastUsed = 0;

  noteRow(): void {
    if (--this.#rowsLeft === 0) this.#look();
  }

  #look(): void {
    const { used, limit } = (hasWarned ? undefined : heap()) ?? {};
    if (used === undefined || limit === undefined) return;
    const isFast = used - this.#lastUsed > limit * MOST_GROWTH_BETWEEN_LOOKS;
    this.#rowsBetweenLooks = isFast
      ? Math.ceil(this.#rowsBetweenLooks / 4)
      : Math.min(2 * this.#rowsBetweenLooks, MOST_ROWS_BETWEEN_LOOKS);
    [this.#rowsLeft, this.#lastUsed] = [this.#rowsBetweenLooks, used];
    if (used < limit * WARNING_SHARE) return;
    hasWarned = true;
    const megabytes = (bytes: number): number => Math.round(bytes / 2 ** 20);
    const message = `This process uses ${megabytes(used)} MB of a heap of ${megabytes(limit)} MB, and is ended if that runs out. Rows are kept there. If the machine has the memory, start Node with --max-old-space-size=${2 * megabytes(limit)}.`;
    // The loop that fills the heap may never let a later tick come.
    warn(new RowdexError('LIMIT_EXCEEDED', message), true);
  }
}
