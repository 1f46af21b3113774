import { wordsOf } from '@rowdex/runtime/tools';

const MOST_PARTS = 3;

/** `1` and `1.0` are one key. */
export function keyText(value: unknown): string {
  return typeof value === 'object' ? JSON.stringify(value) : String(value).replace(/^(\d+)\.0$/, '$1');
}

/** Finds out how many of a table's first id columns it takes to tell its rows apart. */
export class CompositeKey {
  readonly #parts: readonly { readonly heading: string; readonly position: number }[];
  /** The keys so far of the first part, of the first two, and so on, until one comes twice. */
  readonly #seen: (Set<string> | undefined)[];

  constructor(headings: readonly string[]) {
    const parts = headings
      .map((heading, position) => ({ heading, position }))
      .filter(({ heading }) => /^(uu|gu)?id$/i.test(wordsOf(heading).at(-1) ?? ''));
    this.#parts = parts.length > 1 ? parts.slice(0, MOST_PARTS) : [];
    this.#seen = this.#parts.map(() => new Set());
  }

  add(valueAt: (position: number, heading: string) => unknown): void {
    let key = '';
    for (const [i, { position, heading }] of this.#parts.entries()) {
      key += `${keyText(valueAt(position, heading))}\0`;
      const seen = this.#seen[i];
      if (seen !== undefined && seen.size === seen.add(key).size) this.#seen[i] = undefined;
    }
  }

  /** An id that never repeats needs no other, unless the table is only pairs of them. */
  headingsAmong(columns: number): string[] {
    const needed = this.#seen.findIndex(Boolean) + 1;
    const count = needed === 1 ? (columns === 2 ? 2 : 0) : needed;
    return this.#parts.slice(0, count).map(({ heading }) => heading);
  }
}
