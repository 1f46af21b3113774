// Removing a row from the indexes of a large table means waiting for memory a dozen times. JavaScript has no prefetch
// instruction, but a processor runs a few hundred instructions past a load that nothing waits for. So a removal first
// reads a little of each place that it will need, in as few instructions as it can, and waits for all at once.
//
// A method named `peek...` makes such reads. It changes nothing, and returns a meaningless number for `prefetch`.

const sink = new Int32Array(1);

/** The integers in one cache line. */
export const LINE = 16;

/** Keeps the compiler from dropping the loads that gave a value. */
export function prefetch(value: number): void {
  (sink[0] as number) ^= value;
}

export function peekInteger(integers: Int32Array, at: number): number {
  return at < integers.length ? (integers[at] as number) : 0;
}

export function peekStretch(integers: Int32Array, start: number, length: number): number {
  let sum = 0;
  for (let at = start, end = Math.min(start + length, integers.length); at < end; at += LINE)
    sum ^= integers[at] as number;
  return sum;
}
