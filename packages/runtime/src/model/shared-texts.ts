import { ownText, SHORTEST_SHARED } from '../values/own-text.js';

const FEWEST_PLACES = 16;
const MOST_PLACES = 2 ** 16;

/** Lets the rows of a group share their key's string. It remembers one text for each value of some bits of a hash. */
export class SharedTexts {
  #texts = new Array<string>(FEWEST_PLACES).fill('');
  #misses = 0;

  /** `keep` gives what a row may hold for a text that is not known. */
  constructor(readonly keep: (text: string) => string = ownText) {}

  of(text: string): string {
    if (text.length >= SHORTEST_SHARED) return ownText(text);
    const place = roughHash(text) & (this.#texts.length - 1);
    const known = this.#texts[place] as string;
    if (known === text) return known;
    const own = this.keep(text);
    this.#texts[place] = own;
    // Each text is then at both of the places that it may have.
    if (++this.#misses > this.#texts.length / 4 && this.#texts.length < MOST_PLACES) {
      this.#texts = this.#texts.concat(this.#texts);
      this.#misses = 0;
    }
    return own;
  }
}

/** Of both ends alone. Texts that it does not tell apart are only shared less. */
function roughHash(text: string): number {
  const { length } = text;
  let hash = length;
  for (let i = 0; i < length; i = i === 3 && length > 12 ? length - 8 : i + 1)
    hash = Math.imul(hash ^ text.charCodeAt(i), 0x9e3779b1);
  return hash >>> 16;
}
