import type { Row } from '../model/field.js';

export type Compare = (a: Row, b: Row) => number;

export interface Span {
  readonly offset: number;
  readonly limit: number;
}

/** Each item that comes or goes moves the others. Beyond this many, filling the window afresh costs less. */
export const MOST_MOVES = 256;

/** About how many items `slice` copies in the time that a loop sets one. */
const ITEMS_COPIED_FOR_ONE_SET = 16;

const NONE: readonly Row[] = Object.freeze([]);

/** Items in an order, of which a span is shown. It notes where that has been touched, so that publishing compares no more. */
export abstract class Window {
  /** From the first on, and perhaps beyond the span. */
  items: Row[] = [];
  /** It is changed in place, unless whoever shares it has frozen it. */
  published = NONE;
  protected shown: Row[] = [];
  /** How many of `shown` are as they were published, at its start and at its end. */
  #head = Number.POSITIVE_INFINITY;
  #tail = Number.POSITIVE_INFINITY;

  constructor(readonly span: Span) {}

  /** An item comes into the span. Returns what is shown for it. */
  protected abstract enter(item: Row): Row;
  protected abstract leave(item: Row): void;
  protected abstract looksAlike(a: Row, b: Row): boolean;

  /** Where an item stands, or -1. */
  find(item: Row, compare: Compare): number {
    const at = this.#placeOf(item, compare);
    return at < this.items.length && compare(this.items[at] as Row, item) === 0 ? at : -1;
  }

  insert(item: Row, compare: Compare): void {
    this.#insertAt(this.#placeOf(item, compare), item);
  }

  /** For items that come after all the others. */
  append(items: readonly Row[]): void {
    for (const item of items) this.#insertAt(this.items.length, item);
  }

  removeAt(at: number): void {
    const [{ items }, { offset, limit }] = [this, this.span];
    const first = Math.max(at, offset);
    const leaving = first < offset + limit ? items[first] : undefined;
    items.splice(at, 1);
    if (leaving === undefined) return;
    this.leave(leaving);
    this.#splice(first - offset, 1);
    const next = items.length >= offset + limit ? items[offset + limit - 1] : undefined;
    if (next !== undefined) this.#splice(limit - 1, 0, this.enter(next));
  }

  /** For a new version of an item that keeps its place. */
  replaceAt(at: number, item: Row): void {
    const old = this.items[at] as Row;
    this.items[at] = item;
    if (!this.#isShown(at)) return;
    this.leave(old);
    this.showAt(at, this.enter(item));
  }

  showAt(at: number, shown: Row): void {
    if (!this.#isShown(at)) return;
    const place = at - this.span.offset;
    this.shown[place] = shown;
    this.#head = Math.min(this.#head, place);
    this.#tail = Math.min(this.#tail, this.shown.length - place - 1);
  }

  reset(items: Row[]): void {
    for (const item of this.inSpan) this.leave(item);
    this.items = items;
    this.shown = this.inSpan.map((item) => this.enter(item));
    [this.#head, this.#tail] = [0, 0];
  }

  /** Returns whether it looks other than it did. */
  publish(): boolean {
    const { shown, published } = this;
    const [start, end] = [this.#head, shown.length - this.#tail];
    [this.#head, this.#tail] = [Number.POSITIVE_INFINITY, Number.POSITIVE_INFINITY];
    let isAlike = shown.length === published.length;
    for (let i = start; isAlike && i < end; i++)
      isAlike = shown[i] === published[i] || this.looksAlike(shown[i] as Row, published[i] as Row);
    if (isAlike) return false;
    const isLong = end - start > shown.length / ITEMS_COPIED_FOR_ONE_SET;
    if (isLong || shown.length !== published.length || Object.isFrozen(published))
      this.published = shown.slice();
    else for (let i = start; i < end; i++) (published as Row[])[i] = shown[i] as Row;
    return true;
  }

  protected get inSpan(): Row[] {
    return this.items.slice(this.span.offset, this.span.offset + this.span.limit);
  }

  #isShown(at: number): boolean {
    return at >= this.span.offset && at < this.span.offset + this.span.limit;
  }

  #insertAt(at: number, item: Row): void {
    const [{ items }, { offset, limit }] = [this, this.span];
    const first = Math.max(at, offset);
    items.splice(at, 0, item);
    if (first >= offset + limit || first >= items.length) return;
    if (this.shown.length === limit) {
      this.leave(items[offset + limit] as Row);
      this.#splice(limit - 1, 1);
    }
    this.#splice(first - offset, 0, this.enter(items[first] as Row));
  }

  #splice(at: number, count: number, ...added: Row[]): void {
    this.#head = Math.min(this.#head, at);
    this.#tail = Math.min(this.#tail, this.shown.length - at - count);
    this.shown.splice(at, count, ...added);
  }

  /** The position of the first item that does not come before this one. */
  #placeOf(item: Row, compare: Compare): number {
    let [low, high] = [0, this.items.length];
    while (low < high) {
      const middle = (low + high) >>> 1;
      if (compare(this.items[middle] as Row, item) < 0) low = middle + 1;
      else high = middle;
    }
    return low;
  }
}
