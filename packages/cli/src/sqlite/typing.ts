// A field's type, from a column's declaration and its values. A conversion is used only if it suits every value.
import { plainDecimal, type SourceColumn, STRING_OR_NUMBER, withoutExponent } from '@rowdex/runtime/tools';
import type { Stored } from './database.js';

type Present = Exclude<Stored, null>;

export interface Typing extends Pick<SourceColumn, 'type' | 'decimal' | 'doc'> {
  /** `undefined` for a value that does not fit. */
  convert(value: Present): unknown;
  /** Any value of the field. */
  readonly sample: unknown;
}

const TRUTHS = new Map<Present, boolean>([
  [1, true],
  [0, false],
  ['t', true],
  ['f', false],
  ['true', true],
  ['false', false],
]);
const BOOLEAN: Typing = { type: 'boolean', sample: false, convert: (value) => TRUTHS.get(value) };

const TIME = /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d)(?::(\d\d)(?:\.(\d{1,3})0*)?)? ?(Z|[+-]\d\d:\d\d)?)?$/;

function dateOfText(value: Present): Date | undefined {
  const [, day, time = '00:00', seconds = '00', fraction = '', zone = 'Z'] =
    (typeof value === 'string' && TIME.exec(value)) || [];
  const local = `${day}T${time}:${seconds}.${fraction.padEnd(3, '0')}`;
  const date = new Date(local + zone);
  // Date would take the 30th of February.
  return new Date(`${local}Z`).toJSON() === `${local}Z` && date.toJSON() ? date : undefined;
}

/** Numbers count as milliseconds, as Prisma has them, only if one is too large for seconds and none looks like seconds of our time. */
function dates(values: readonly Present[]): Typing {
  const numbers = values.filter((value) => typeof value === 'number');
  const areMilliseconds =
    numbers.some((value) => Math.abs(value) >= 1e11) &&
    numbers.every(
      (value) => Number.isInteger(value) && Math.abs(value) < 1e13 && (value < 1e9 || value > 2.2e9),
    );
  return {
    type: 'date',
    sample: new Date(0),
    convert: (value) => (typeof value === 'number' && areMilliseconds ? new Date(value) : dateOfText(value)),
  };
}

function decimals(precision: number, scale: number): Typing {
  return {
    type: 'string',
    decimal: { precision, scale },
    sample: '0',
    convert(value) {
      const text =
        typeof value === 'object' ? undefined : plainDecimal(withoutExponent(String(value)), scale);
      const [whole = '', fraction = ''] = text?.replace(/^-?0?/, '').split('.') ?? [];
      return fraction.length <= scale && whole.length <= precision - scale ? text : undefined;
    },
  };
}

const plainOf = (number: string): string | undefined => plainDecimal(withoutExponent(number));

const JSON_TEXT: Typing = {
  type: 'unknown',
  sample: 0,
  convert(value) {
    // Such a column makes a number of a text that is one.
    if (typeof value !== 'string') return typeof value === 'number' ? value : undefined;
    try {
      const parsed: unknown = JSON.parse(value);
      const tokensOf = (text: string): string[] => text.match(STRING_OR_NUMBER) ?? [];
      const [given, kept] = [tokensOf(value), tokensOf(JSON.stringify(parsed))];
      const isRounded = given.some(
        (token) => token[0] !== '"' && plainOf(String(Number(token))) !== plainOf(token),
      );
      // A key that repeats would be lost, and JSON's null would become SQL's.
      return isRounded || given.length !== kept.length ? undefined : (parsed ?? undefined);
    } catch {
      return undefined;
    }
  },
};

const SAMPLES = { bigint: 0n, bytes: new Uint8Array(), number: 0, string: '' };
type Kind = keyof typeof SAMPLES;

const kindOf = (value: Present): Kind => (typeof value === 'object' ? 'bytes' : (typeof value as Kind));

/** For a column without values, by SQLite's rules of affinity. */
function declaredKinds(declared: string): Kind[] {
  if (/INT/.test(declared)) return ['number'];
  if (/CHAR|CLOB|TEXT|UUID|STRING|^TIME$/.test(declared)) return ['string'];
  if (/BLOB/.test(declared)) return ['bytes'];
  return /^(ANY)?$/.test(declared) ? ['bytes', 'number', 'string'] : ['number'];
}

function asStored(declared: string, values: readonly Present[]): Typing {
  const found = new Set<Kind>();
  for (const value of values) found.add(kindOf(value));
  const isWhole = (value: Present): boolean => typeof value === 'bigint' || Number.isSafeInteger(value);
  if (found.has('bigint') && values.every(isWhole))
    return {
      type: 'bigint',
      sample: 0n,
      convert: (value) => (isWhole(value) ? BigInt(value as number) : undefined),
    };
  const kinds = found.size > 0 ? [...found].sort() : declaredKinds(declared);
  return {
    type: kinds.length > 1 ? { kind: 'union', of: kinds } : (kinds[0] as Kind),
    sample: SAMPLES[kinds[0] as Kind],
    convert: (value) => (kinds.includes(kindOf(value)) ? value : undefined),
  };
}

/** What the declaration asks for, and a name for such a value. */
function wishOf(declared: string, values: readonly Present[]): [Typing, string] | undefined {
  const [, precision, scale = 0] =
    /^(?:DECIMAL|NUMERIC) *\( *(\d{1,3}) *(?:, *(\d+) *)?\)/.exec(declared) ?? [];
  if (Number(precision) >= Math.max(1, Number(scale)))
    return [decimals(Number(precision), Number(scale)), `a ${declared} without rounding`];
  if (/^BOOL/.test(declared)) return [BOOLEAN, 'a boolean'];
  if (/^JSON/.test(declared)) return [JSON_TEXT, 'JSON that JavaScript holds exactly'];
  const isIso = (value: Present): boolean => dateOfText(value)?.toJSON() === value;
  return /^(DATE|TIMESTAMP)/.test(declared) || (values.length > 0 && values.every(isIso))
    ? [dates(values), 'certain to be a date in whole milliseconds']
    : undefined;
}

/** Equal for the values that are one key in a model. */
export function keyOf(value: unknown): string {
  return value instanceof Date
    ? `date ${value.getTime()}`
    : typeof value === 'string'
      ? `"${value}`
      : String(value);
}

/** In a column that `isUnique` with others or alone, no two values may become one. */
export function typingOf(declared: string, values: readonly Present[], isUnique: boolean): Typing {
  const plain = (): Typing => asStored(declared.toUpperCase(), values);
  const [wish, name] = wishOf(declared.toUpperCase(), values) ?? [];
  if (!wish) return plain();
  const odd = values.find((value) => wish.convert(value) === undefined);
  if (odd !== undefined) {
    const shown =
      typeof odd === 'object' ? 'a blob' : typeof odd === 'string' ? JSON.stringify(odd.slice(0, 40)) : odd;
    return { ...plain(), doc: [`It is as SQLite had it, since ${shown} is not ${name}.`] };
  }
  const merges =
    isUnique &&
    wish !== JSON_TEXT &&
    new Set(values.map((value) => keyOf(wish.convert(value)))).size < new Set(values).size;
  return merges
    ? { ...plain(), doc: ['It is as SQLite had it, since it spells one value in two ways.'] }
    : wish;
}
