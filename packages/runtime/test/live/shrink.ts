import { isComposite } from './values.js';

/** Copies of a value that each lack some items of one list, or one property. Those that lack most come first. */
function* smaller(value) {
  if (!isComposite(value)) return;
  if (Array.isArray(value)) {
    for (let size = value.length; size > 0; size >>= 1)
      for (let at = 0; at < value.length; at += size) yield value.toSpliced(at, size);
    for (const [at, item] of value.entries()) for (const less of smaller(item)) yield value.with(at, less);
    return;
  }
  for (const name of Object.keys(value)) {
    const { [name]: _, ...others } = value;
    yield others;
  }
  for (const [name, item] of Object.entries(value))
    for (const less of smaller(item)) yield { ...value, [name]: less };
}

/** The least part of `value` that `stillFails`, as far as it is found in the time given. */
export async function shrink(value, stillFails, milliseconds) {
  const deadline = performance.now() + milliseconds;
  let least = value;
  // After a success it goes on from the same place, and it ends with a whole round without one.
  for (let from = 0, isDone = false; !isDone && performance.now() < deadline; ) {
    let [at, found] = [0, undefined];
    for (const candidate of smaller(least)) {
      if (at++ < from) continue;
      if (performance.now() > deadline) break;
      if (await stillFails(candidate)) found = candidate;
      if (found) break;
    }
    isDone = !found && from === 0;
    [least, from] = found ? [found, at - 1] : [least, 0];
  }
  return least;
}
