import type { ValueType } from '@rowdex/runtime';
import type { ImportOptions } from '../options.js';
import { DateGuess } from './date-guess.js';

/** An object with more keys than this, over all rows, has data for its keys. */
const MOST_KEYS = 60;
/** Deeper down it is likely a tree, whose next file may be deeper still. */
const DEEPEST = 7;

type Scalar = 'string' | 'number' | 'bigint' | 'boolean' | 'date' | 'bytes' | 'null' | 'undefined';

/** The type that all the JSON values in one place have. */
export class Shape {
  count = 0;
  readonly dates: DateGuess;
  areWhole = true;
  readonly #scalars = new Set<Scalar>();
  #isUnknown = false;
  #items: Shape | undefined;
  #objects = 0;
  #members: Map<string, Shape> | undefined;
  /** Takes the place of `#members` in a record. */
  #rest: Shape | undefined;

  constructor(
    readonly options: ImportOptions,
    readonly depth = 0,
  ) {
    this.dates = new DateGuess(options);
  }

  get isNullable(): boolean {
    return this.#scalars.has('null');
  }

  get mayBeUndefined(): boolean {
    return this.#scalars.has('undefined');
  }

  add(value: unknown): void {
    this.count++;
    if (typeof value === 'string') this.dates.add(value);
    else if (typeof value === 'number') this.areWhole &&= Number.isSafeInteger(value);
    if (typeof value !== 'object' || value === null)
      this.#scalars.add(value === null ? 'null' : (typeof value as Scalar));
    else if (value instanceof Date) this.#scalars.add('date');
    else if (value instanceof Uint8Array) this.#scalars.add('bytes');
    else if (this.depth >= DEEPEST || value instanceof Set || value instanceof Map) this.#isUnknown = true;
    else if (Array.isArray(value)) {
      this.#items ??= this.#inner();
      for (const item of value) this.#items.add(item);
    } else {
      this.#objects++;
      for (const [key, item] of Object.entries(value)) this.#memberOf(key).add(item);
    }
  }

  /**
   * That of the values that are there, or `undefined` if none is. With `isOpen` it stands inside a union, where an import
   * takes each value as JSON has it.
   */
  typeOf(isOpen = false): ValueType | undefined {
    if (this.#isUnknown) return 'unknown';
    let scalars = [...this.#scalars].filter((scalar) => scalar !== 'null' && scalar !== 'undefined').sort();
    if (!isOpen && !this.#items && this.#objects === 0) {
      if (scalars.join() === 'bigint,number' && this.areWhole) scalars = ['bigint'];
      if (scalars.join() === 'string' && this.depth > 0 && this.dates.isPossible && this.dates.isIso)
        scalars = ['date'];
    }
    const isUnion =
      isOpen || scalars.length + Number(this.#items !== undefined) + Number(this.#objects > 0) > 1;
    const members: ValueType[] = [...scalars];
    if (this.#items) members.push({ kind: 'array', of: this.#items.#wholeType(isUnion) });
    if (this.#objects > 0) members.push(this.#objectType(isUnion));
    return members.length > 1 ? { kind: 'union', of: members } : members[0];
  }

  #wholeType(isOpen: boolean): ValueType {
    const type = this.typeOf(isOpen);
    if (type === undefined || type === 'unknown') return 'unknown';
    const missing = (['null', 'undefined'] as const).filter((scalar) => this.#scalars.has(scalar));
    return missing.length === 0
      ? type
      : {
          kind: 'union',
          of: [...(typeof type === 'object' && type.kind === 'union' ? type.of : [type]), ...missing],
        };
  }

  #objectType(isOpen: boolean): ValueType {
    const members = [...(this.#members ?? [])];
    const hasNumbersForKeys = members.length > 0 && members.every(([key]) => /^[\d.-]+$/.test(key));
    if (hasNumbersForKeys) this.#becomeRecord();
    if (this.#rest || members.length === 0)
      return { kind: 'object', fields: {}, rest: this.#rest ? this.#rest.#wholeType(isOpen) : 'unknown' };
    return {
      kind: 'object',
      fields: Object.fromEntries(members.map(([key, shape]) => [key, shape.#wholeType(isOpen)])),
      optional: members.filter(([, { count }]) => count < this.#objects).map(([key]) => key),
    };
  }

  #memberOf(key: string): Shape {
    const known = this.#rest ?? this.#members?.get(key);
    if (known) return known;
    this.#members ??= new Map();
    // Every object would seem to have such a key.
    if (this.#members.size >= MOST_KEYS || key in Object.prototype) return this.#becomeRecord();
    return this.#members.set(key, this.#inner()).get(key) as Shape;
  }

  #becomeRecord(): Shape {
    this.#rest ??= this.#inner();
    for (const member of this.#members?.values() ?? []) this.#rest.#takeIn(member);
    this.#members = undefined;
    return this.#rest;
  }

  #takeIn(other: Shape): void {
    this.count += other.count;
    this.areWhole &&= other.areWhole;
    this.#isUnknown ||= other.#isUnknown;
    this.dates.isPossible &&= other.dates.isPossible && other.dates.isIso;
    for (const scalar of other.#scalars) this.#scalars.add(scalar);
    if (other.#items) {
      this.#items ??= this.#inner();
      this.#items.#takeIn(other.#items);
    }
    this.#objects += other.#objects;
    if (other.#rest) this.#becomeRecord().#takeIn(other.#rest);
    for (const [key, member] of other.#members ?? []) this.#memberOf(key).#takeIn(member);
  }

  #inner(): Shape {
    return new Shape({}, this.depth + 1);
  }
}
