// sorted-btree's default export differs between module loaders, so trees come from its named `bulkLoad` only.
import { bulkLoad } from 'sorted-btree/extended/bulkLoad.js';
import { compareKeys, type Key } from '../values/key.js';
import { Digester } from './digester.js';

type Tree<K> = ReturnType<typeof bulkLoad<K, number>>;

const NODE_SIZE = 64;
const compareDigests = (a: number, b: number): number => (a < b ? -1 : a > b ? 1 : 0);

/**
 * Finds the leaf for a key, among numbered leaves that each start at a bound. A tree of the bounds' digests is small
 * enough to stay in the processor's cache, and answers unless the key ties with one. Then a tree of the bounds does.
 */
export class Directory {
  readonly #byBound: Tree<Key>;
  /** For each digest, the last leaf whose bound has it. */
  #byDigest!: Tree<number>;
  #digester!: Digester;
  /** How many more leaves may come before the digests are fitted to the bounds again. */
  #untilRefit = 0;
  readonly #pair: [number, number] = [0, 0];

  /** `bounds` must be in order. */
  constructor(bounds: Key[], leaves: number[]) {
    this.#byBound = bulkLoad(bounds, leaves, NODE_SIZE, compareKeys);
    this.#fit();
  }

  /** The leaf with the greatest bound that is at most `key`. */
  find(key: Key): number | undefined {
    const digest = this.#digester.signedOf(key);
    const pair = this.#byDigest.getPairOrNextLower(digest, this.#pair);
    return (pair !== undefined && pair[0] === digest ? this.#byBound.getPairOrNextLower(key) : pair)?.[1];
  }

  add(bound: Key, leaf: number): void {
    this.#byBound.set(bound, leaf);
    const digest = this.#digester.signedOf(bound);
    if (--this.#untilRefit < 0) this.#fit();
    else if (!this.#hasDigest(this.#byBound.nextHigherKey(bound), digest)) this.#byDigest.set(digest, leaf);
  }

  remove(bound: Key): void {
    this.#byBound.delete(bound);
    const digest = this.#digester.signedOf(bound);
    if (this.#hasDigest(this.#byBound.nextHigherKey(bound), digest)) return;
    const lower = this.#byBound.nextLowerPair(bound);
    if (lower !== undefined && this.#hasDigest(lower[0], digest)) this.#byDigest.set(digest, lower[1]);
    else this.#byDigest.delete(digest);
  }

  #fit(): void {
    const pairs = this.#byBound.toArray();
    const step = Math.ceil(pairs.length / 256);
    this.#digester = new Digester(
      pairs.filter((_, i) => i % step === 0 || i === pairs.length - 1).map(([bound]) => bound),
    );
    const lastOfEach = new Map(pairs.map(([bound, leaf]) => [this.#digester.signedOf(bound), leaf]));
    this.#byDigest = bulkLoad([...lastOfEach.keys()], [...lastOfEach.values()], NODE_SIZE, compareDigests);
    this.#untilRefit = pairs.length;
  }

  #hasDigest(bound: Key | undefined, digest: number): boolean {
    return bound !== undefined && this.#digester.signedOf(bound) === digest;
  }
}
