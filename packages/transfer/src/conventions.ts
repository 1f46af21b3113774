// Whether 03/04 is March or April, and 1,234 is more or less than two, shows only in other cells. A cell that can be
// read in two ways waits until its column, or failing that the whole file, has settled the matter.
import { ValueFault } from '@rowdex/runtime/tools';
import { AmbiguousValue } from './faults.js';

export type Readings<T> = Readonly<Partial<Record<string, T>>>;

export interface Question {
  /** What the caller chose. */
  readonly given: string | undefined;
  /** What is wrong with a cell that stays open. */
  readonly ambiguous: string;
  /** What is wrong with a cell that cannot be read in the way that is settled. */
  contradicts(ways: string): string;
}

/** The ways in which all the cells of a column so far can be read. */
export class Convention<T> {
  #ways: readonly string[] | undefined;
  readonly #waiting: {
    readonly readings: Readings<T>;
    readonly fallback: string | undefined;
    readonly deliver: (read: () => T) => void;
  }[] = [];

  constructor(readonly question: Question) {
    this.#ways = question.given === undefined ? undefined : [question.given];
  }

  get way(): string | undefined {
    return this.#ways?.length === 1 ? this.#ways[0] : undefined;
  }

  /** The reading, or `undefined` if the cell must be passed to `defer`. */
  choose(readings: Readings<T>): T | undefined {
    if (readings.any !== undefined) return readings.any;
    const ways = (this.#ways ?? Object.keys(readings)).filter((way) => readings[way] !== undefined);
    if (ways.length === 0) throw new ValueFault(this.question.contradicts(this.#ways?.join(' or ') ?? ''));
    this.#ways = ways;
    if (ways.length > 1) return undefined;
    if (this.#waiting.length > 0) this.settle(undefined);
    return readings[ways[0] as string];
  }

  /** `fallback` is the way to read it if nothing in the file says otherwise. */
  defer(readings: Readings<T>, fallback: string | undefined, deliver: (read: () => T) => void): void {
    this.#waiting.push({ readings, fallback, deliver });
  }

  /** `elsewhere` is the way on which the file's other columns agree, if they do. */
  settle(elsewhere: string | undefined): void {
    for (const { readings, fallback, deliver } of this.#waiting.splice(0)) {
      deliver(() => {
        const possible = this.#ways ?? [];
        const way =
          this.way ?? [elsewhere, fallback].find((candidate) => possible.includes(candidate as string));
        // 03/03/2025 is the same day either way.
        const values = (way === undefined ? possible : [way]).map((candidate) => readings[candidate] as T);
        if (values.some((value) => value?.valueOf() !== values[0]?.valueOf()))
          throw new AmbiguousValue(this.question.ambiguous);
        return values[0] as T;
      });
    }
  }
}

export function settleAll(conventions: readonly Convention<unknown>[]): void {
  for (const convention of conventions) {
    const ways = new Set(
      conventions.flatMap((other) => (other.question === convention.question && other.way) || []),
    );
    convention.settle(ways.size === 1 ? [...ways][0] : undefined);
  }
}
