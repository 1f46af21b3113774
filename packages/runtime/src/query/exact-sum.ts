/**
 * Adds doubles without rounding until the end, so that the total does not depend on the order of the rows, and thus
 * not on which index reached them. This is Shewchuk's method: the sum is kept as parts that do not overlap.
 */
export class ExactSum {
  /** Infinities and NaN, and whatever overflows. */
  #special = 0;
  readonly #parts: number[] = [];

  get total(): number {
    return this.#special === 0 ? roundedTotal(this.#parts) : this.#special;
  }

  add(value: number): void {
    const parts = this.#parts;
    let kept = 0;
    let carried = value;
    for (let i = 0; i < parts.length; i++) {
      const part = parts[i] as number;
      const sum = carried + part;
      const lost = Math.abs(carried) < Math.abs(part) ? carried - (sum - part) : part - (sum - carried);
      if (lost !== 0) parts[kept++] = lost;
      carried = sum;
    }
    if (Number.isFinite(carried)) parts[kept++] = carried;
    else this.#special += carried;
    if (parts.length !== kept || this.#special !== 0) parts.length = this.#special === 0 ? kept : 0;
  }
}

/** The double nearest to the sum of parts, which are in ascending order of size. */
function roundedTotal(parts: readonly number[]): number {
  let total = 0;
  for (let i = parts.length - 1; i >= 0; i--) {
    const sum = total + (parts[i] as number);
    const lost = (parts[i] as number) - (sum - total);
    total = sum;
    if (lost === 0) continue;
    // A loss of exactly half a unit was rounded to even, but a smaller part on the same side breaks the tie.
    const beyondHalf =
      Math.sign(lost) === Math.sign(parts[i - 1] ?? 0) && total + 2 * lost - total === 2 * lost;
    return beyondHalf ? total + 2 * lost : total;
  }
  return total;
}
