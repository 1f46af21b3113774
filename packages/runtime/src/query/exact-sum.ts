/** Fewer than 2^53 numbers below this add up without overflow. */
const HUGE = 2 ** 960;

/**
 * Adds doubles without rounding until the end, so that the total depends neither on the order of the rows, nor on those that
 * have been taken out again. This is Shewchuk's method: the sum is kept as parts that do not overlap.
 */
export class ExactSum {
  readonly #parts: number[] = [];
  /** The sum of the huge numbers, which are whole. */
  #huge = 0n;
  /** How often each of the infinities and NaN is there. */
  #special: Map<number, number> | undefined;

  get total(): number {
    if (this.#special?.size) return [...this.#special.keys()].reduce((sum, value) => sum + value);
    if (this.#huge === 0n) return roundedTotal(this.#parts);
    const parts = [...this.#parts];
    for (let rest = this.#huge; rest !== 0n; ) {
      const piece = Number(rest);
      if (!Number.isFinite(piece) || !addTo(parts, piece)) return Math.sign(piece) * Number.POSITIVE_INFINITY;
      rest -= BigInt(piece);
    }
    return roundedTotal(parts);
  }

  /** With -1, it takes out a value that was added. */
  add(value: number, sign: 1 | -1 = 1): void {
    if (Math.abs(value) < HUGE) addTo(this.#parts, sign * value);
    else if (Number.isFinite(value)) this.#huge += BigInt(sign * value);
    else {
      this.#special ??= new Map();
      const count = (this.#special.get(value) ?? 0) + sign;
      if (count === 0) this.#special.delete(value);
      else this.#special.set(value, count);
    }
  }
}

/** Returns `false` if it has overflowed. */
function addTo(parts: number[], value: number): boolean {
  let kept = 0;
  let carried = value;
  for (let i = 0; i < parts.length; i++) {
    const part = parts[i] as number;
    const sum = carried + part;
    const lost = Math.abs(carried) < Math.abs(part) ? carried - (sum - part) : part - (sum - carried);
    if (lost !== 0) parts[kept++] = lost;
    carried = sum;
  }
  parts[kept++] = carried;
  if (parts.length !== kept) parts.length = kept;
  return Number.isFinite(carried);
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
