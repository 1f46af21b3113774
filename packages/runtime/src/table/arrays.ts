export const NO_INTEGERS: Int32Array = new Int32Array(0);

/** The array itself if it has this position, and otherwise a longer copy. */
export function reaching(array: Int32Array, position: number): Int32Array {
  if (position < array.length) return array;
  const longer = new Int32Array(Math.max(16, position + 1, Math.ceil(array.length * 1.5)));
  longer.set(array);
  return longer;
}

/** Replaces each count by the sum of those before it, and returns the sum of all. */
export function countsToStarts(counts: Int32Array): number {
  let start = 0;
  for (let i = 0; i < counts.length; i++) {
    const count = counts[i] as number;
    counts[i] = start;
    start += count;
  }
  return start;
}

/** An empty array that has held `undefined`. V8 would otherwise change its layout, and copy it, when it first does. */
export function arrayOfAnything<T>(): (T | undefined)[] {
  return new Array(1).fill(undefined).slice(1);
}

/** `values[at]` for each of the positions. */
export function gather(values: Int32Array, positions: Int32Array): Int32Array {
  const gathered = new Int32Array(positions.length);
  for (let i = 0; i < positions.length; i++) gathered[i] = values[positions[i] as number] as number;
  return gathered;
}
