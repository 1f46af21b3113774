import { scramble, shuffled } from '../people.js';

/** YCSB's. */
const SKEW = 0.99;

/** Ids from 1 to `size`, of which the nth commonest comes 1 / n^0.99 times as often as the first. The common ones lie apart. */
export function zipfianIds(size: number, count: number): Int32Array {
  const [sums, idOfRank] = [new Float64Array(size), shuffled(size, 17)];
  let total = 0;
  for (let rank = 0; rank < size; rank++) {
    total += (rank + 1) ** -SKEW;
    sums[rank] = total;
  }
  return Int32Array.from({ length: count }, (_, i) => {
    const target = (scramble(i, 19) / 2 ** 32) * total;
    let [low, high] = [0, size - 1];
    while (low < high) {
      const middle = (low + high) >> 1;
      if ((sums[middle] as number) < target) low = middle + 1;
      else high = middle;
    }
    return (idOfRank[low] as number) + 1;
  });
}
