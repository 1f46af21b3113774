import type { Key } from '../values/key.js';
import { Digester } from './digester.js';
import { type Keys, roughDigest } from './digests.js';

const ENOUGH_KEYS = 1024;
const SAMPLE_SIZE = 256;

/** The digests of a table's primary keys, for the runs of its groups. Strings often start alike, so theirs are fitted. */
export class RunDigests {
  readonly #keys: Keys;
  #digester: Digester | undefined;
  #isFitted = false;

  constructor(keys: Keys) {
    this.#keys = keys;
  }

  /** Fits once, when there are enough keys. Returns whether that has changed the digests. */
  fit(): boolean {
    if (this.#isFitted || this.#keys.length < ENOUGH_KEYS) return false;
    this.#isFitted = true;
    const step = Math.floor(this.#keys.length / SAMPLE_SIZE);
    const sample = Array.from({ length: SAMPLE_SIZE }, (_, i) => this.#keys[i * step]);
    const texts = sample.filter((key) => typeof key === 'string');
    if (texts.length > 1) this.#digester = new Digester(texts);
    return this.#digester !== undefined;
  }

  of(key: Key): number {
    return this.#digester === undefined ? roughDigest(key) : this.#digester.signedOf(key);
  }

  ofSlot(slot: number): number {
    return this.of(this.#keys[slot] as Key);
  }

  /** By slot. This reads the keys in the order in which they lie in memory. */
  all(): Int32Array {
    const keys = this.#keys;
    const digests = new Int32Array(keys.length);
    for (let slot = 0; slot < keys.length; slot++) {
      const key = keys[slot];
      if (key !== undefined) digests[slot] = this.of(key);
    }
    return digests;
  }
}
