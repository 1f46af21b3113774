import { commonPrefixLength } from '../columns/digests.js';
import type { Key } from '../values/key.js';

const GREATEST = 2 ** 32 - 1;
/** How many characters to survey for their alphabet. A digest never holds more. */
const WINDOW = 10;

/** Makes digests, to be read as unsigned, that tell a sample of keys apart well and are right for any key of its type. */
export class Digester {
  /** At least two keys of the sample have different digests. */
  readonly isUseful: boolean;
  /** For strings: the characters after this prefix, up to `#end`, are a number in the least base that holds them. */
  readonly #prefix: string = '';
  readonly #end: number = 0;
  readonly #leastCode: number = 0;
  readonly #base: number = 0;
  /** For numbers: the distance from the origin, scaled. */
  readonly #origin: number = 0;
  readonly #scale: number = 0;

  /** The keys must be distinct. */
  constructor(sample: readonly Key[]) {
    const [first] = sample;
    if (typeof first === 'string') {
      let start = first.length;
      for (const key of sample) start = commonPrefixLength(first, key as string, start);
      const [least, greatest] = codesFrom(start, sample as readonly string[]);
      this.#prefix = first.slice(0, start);
      this.#leastCode = least;
      // Digit 0 stands for the end of the string.
      this.#base = Math.max(2, greatest - least + 2);
      this.#end = start + Math.min(WINDOW, Math.floor(31.999 / Math.log2(this.#base)));
      this.isUseful = sample.length > 1;
      return;
    }
    const values = sample.map(Number);
    const least = values.reduce((a, b) => Math.min(a, b), Number.POSITIVE_INFINITY);
    const span = values.reduce((a, b) => Math.max(a, b), least) - least;
    // Whole numbers are not spread out, so that a narrow range takes fewer passes to sort.
    const scale = Math.min((GREATEST - 1) / span, values.every(Number.isInteger) ? 1 : Number.MAX_VALUE);
    this.isUseful = span > 0 && scale > 0;
    if (this.isUseful) [this.#origin, this.#scale] = [least, scale];
  }

  of(key: Key): number {
    if (typeof key === 'string') return this.#ofText(key);
    const scaled = ((typeof key === 'number' ? key : Number(key)) - this.#origin) * this.#scale;
    return scaled > 0 ? Math.min(scaled, GREATEST) | 0 : 0;
  }

  #ofText(text: string): number {
    const prefix = this.#prefix;
    const base = this.#base;
    const end = this.#end;
    let at = commonPrefixLength(prefix, text);
    if (at < prefix.length) return text < prefix ? 0 : GREATEST | 0;
    let digest = 0;
    let digit = 0;
    for (const stop = Math.min(end, text.length), zero = this.#leastCode - 1; at < stop; at++) {
      digit = text.charCodeAt(at) - zero;
      if (digit < 1 || digit >= base) break;
      digest = (Math.imul(digest, base) + digit) | 0;
    }
    // After the end, or a character outside the alphabet, the rest can tell nothing.
    for (const filler = digit >= base ? base - 1 : 0; at < end; at++)
      digest = (Math.imul(digest, base) + filler) | 0;
    return digest;
  }
}

function codesFrom(start: number, texts: readonly string[]): [least: number, greatest: number] {
  let least = 0xffff;
  let greatest = 0;
  for (const text of texts) {
    for (let at = Math.min(text.length, start + WINDOW) - 1; at >= start; at--) {
      least = Math.min(least, text.charCodeAt(at));
      greatest = Math.max(greatest, text.charCodeAt(at));
    }
  }
  return [least, greatest];
}
