// A hash table with linear probing: pairs of a hash and an id plus one. An empty cell is two zeros. The low bits of the hash
// choose where a search starts. Snapshots hold cells as they are.

const LEAST_LENGTH = 16;

/** How many keys cells of this length may hold. A small table can afford to be sparse, which spares it mispredicted branches. */
export function capacityOf(length: number): number {
  return Math.floor((length >> 1) * (length <= 2 ** 13 ? 0.2 : length <= 2 ** 16 ? 0.4 : 0.8));
}

/** With room for this many keys, and one more. */
export function cellsFor(count: number): Int32Array {
  let length = LEAST_LENGTH;
  while (capacityOf(length) <= count) length *= 2;
  return new Int32Array(length);
}

/** The same keys, of which there are `count`, in `cellsFor` them. */
export function rehashed(old: Int32Array, count: number): Int32Array {
  const cells = cellsFor(count);
  const mask = cells.length - 2;
  // Cells from a file may hold more than they say.
  for (let from = 0, left = count; from < old.length && left > 0; from += 2) {
    if (old[from + 1] === 0) continue;
    let at = ((old[from] as number) << 1) & mask;
    while (cells[at + 1] !== 0) at = (at + 2) & mask;
    cells[at] = old[from] as number;
    cells[at + 1] = old[from + 1] as number;
    left--;
  }
  return cells;
}

/** For a file: no longer than need be, and with the ids that `places` gives. It may be the cells themselves. */
export function renumbered(old: Int32Array, count: number, places: Int32Array | undefined): Int32Array {
  const isSparse = count < capacityOf(old.length >> 1);
  const cells = isSparse ? rehashed(old, count) : places ? old.slice() : old;
  for (let at = 1; places !== undefined && at < cells.length; at += 2)
    if (cells[at] !== 0) cells[at] = (places[(cells[at] as number) - 1] as number) + 1;
  return cells;
}

/** Takes an id out. Returns `false` if it is not there or its run is longer than `patience`, and then the cells may hold it or repeat another. */
export function closeGap(cells: Int32Array, hash: number, id: number, patience: number): boolean {
  const mask = cells.length - 2;
  let gap = (hash << 1) & mask;
  let left = patience;
  for (; cells[gap + 1] !== id + 1; gap = (gap + 2) & mask) if (--left === 0) return false;
  // Later cells of the run move back into the gap, so that no tombstones build up.
  for (let at = (gap + 2) & mask; cells[at + 1] !== 0; at = (at + 2) & mask) {
    if (--left === 0) return false;
    const home = ((cells[at] as number) << 1) & mask;
    if (((at - home) & mask) >= ((at - gap) & mask)) {
      cells[gap] = cells[at] as number;
      cells[gap + 1] = cells[at + 1] as number;
      gap = at;
    }
  }
  cells[gap] = 0;
  cells[gap + 1] = 0;
  return true;
}
