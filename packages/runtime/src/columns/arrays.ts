export const NO_INTEGERS: Int32Array = new Int32Array(0);

/** The array itself if it has this position, and otherwise a longer copy. */
export function reaching(array: Int32Array, position: number): Int32Array {
  return position < array.length ? array : grown(array, position + 1);
}

/** A copy of at least this length, and half as long again as the array. */
export function grown<Items extends Int32Array | Float64Array | Uint8Array>(
  array: Items,
  length: number,
): Items {
  return lengthened(array, Math.max(16, Math.ceil(array.length * 1.5), length));
}

export function lengthened<Items extends Int32Array | Float64Array | Uint8Array>(
  array: Items,
  length: number,
): Items {
  const longer = new (array.constructor as new (length: number) => Items)(length);
  longer.set(array);
  return longer;
}

/** The positions of the marks that are not 0, of which there are at most `count`. */
export function marked(marks: Uint8Array, count: number): Int32Array {
  const positions = new Int32Array(count);
  let found = 0;
  for (let i = 0; i < marks.length && found < count; i++) if (marks[i] !== 0) positions[found++] = i;
  return positions.subarray(0, found);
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

/** For each of some positions that ascend, its place among them. `undefined` if the two are the same for all. */
export function placesOf(positions: Int32Array): Int32Array | undefined {
  const end = (positions.at(-1) ?? -1) + 1;
  if (end === positions.length) return undefined;
  const places = new Int32Array(end);
  for (let i = 0; i < positions.length; i++) places[positions[i] as number] = i;
  return places;
}

/** 0, 1, 2 and so on. */
export function countTo(length: number): Int32Array {
  const numbers = new Int32Array(length);
  for (let i = 0; i < length; i++) numbers[i] = i;
  return numbers;
}
