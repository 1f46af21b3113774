import { decimalOf, ValueFault } from '@rowdex/runtime/tools';

/** A number as JavaScript writes it, under each decimal mark that allows the text. With no mark in it, under `any`. */
type NumberReadings = Partial<Record<'.' | ',' | 'any', string>>;

const SPACES = "[ \\u00a0\\u202f\\u2009'’]";

/** Thousands in threes, or in the Indian way, and then perhaps a fraction and an exponent. */
const grammar = (group: string, mark: string): RegExp =>
  new RegExp(
    `^(\\d*|[1-9]\\d{0,2}(?:(?:${group}|${SPACES})\\d{3})+|[1-9]\\d?(?:${group}\\d\\d)+${group}\\d{3})(?:${mark}(\\d*))?(e[+-]?\\d+)?$`,
    'i',
  );

const GRAMMARS = [
  ['.', grammar(',', '\\.')],
  [',', grammar('\\.', ',')],
] as const;

export function readNumber(text: string): NumberReadings {
  if (/^(NaN|-?Infinity)$/.test(text)) return { any: text };
  // Accounts write a negative number in brackets, or with the sign after it.
  const negative = /^[-−](.+)$|^\((.+)\)$|^(.+)-$/.exec(text)?.slice(1).find(Boolean);
  const digits = negative ?? text.replace(/^\+/, '');
  const readings: NumberReadings = {};
  for (const [mark, pattern] of GRAMMARS) {
    const [match, whole = '', fraction = '', exponent = ''] = pattern.exec(digits) ?? [];
    if (match === undefined || whole + fraction === '') continue;
    const plain = `${negative ? '-' : ''}${whole.replace(/\D/g, '') || '0'}${fraction && `.${fraction}`}${exponent}`;
    readings[/[.,]/.test(digits) ? mark : 'any'] = plain;
  }
  if (Object.keys(readings).length === 0) throw new ValueFault('It is not a number.');
  return readings;
}

export function toNumber(plain: string): number {
  const value = Number(plain);
  const whole = /^-?\d+$/.test(plain);
  const lost = Number.isFinite(value)
    ? whole && String(value) !== plain && BigInt(value) !== BigInt(plain)
    : /\d/.test(plain);
  if (lost) throw new ValueFault('A number cannot hold it exactly. Use a bigint or a string field.');
  return value;
}

export function toBigInt(plain: string): bigint {
  const whole = /^(-?\d+)(\.0+)?$/.exec(plain)?.[1];
  if (whole === undefined) throw new ValueFault('It is not a whole number written in full.');
  return BigInt(whole);
}

export function exactDecimal(value: number | bigint): string {
  const decimal = decimalOf(value);
  if (decimal !== undefined) return decimal;
  throw new ValueFault('As a number it may have lost digits. Write it as text.');
}
