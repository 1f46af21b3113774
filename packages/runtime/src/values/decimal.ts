// Exact decimals, which rows hold as text. Their plain form has no plus, no zero in front, and no minus before zero.

import type { DecimalSize } from '../schema/description.js';

/** As many as PostgreSQL's `numeric` has before the point. */
const MOST_WHOLE_DIGITS = 131_072;
const MOST_SCALE = 1000;
/** A double tells all whole numbers below this apart, and can add a few of them. */
export const EXACT_UNITS = 1e15;

const SPELLING = /^([+-]?)(?=\.?\d)(\d*)(?:\.(\d*))?$/;
const [MINUS, POINT, ZERO] = [45, 46, 48];

export function isSoundSize({ scale, precision = MOST_WHOLE_DIGITS }: DecimalSize): boolean {
  const isWithin = (count: number, least: number, most: number): boolean =>
    Number.isInteger(count) && count >= least && count <= most;
  return isWithin(scale, 0, MOST_SCALE) && isWithin(precision, Math.max(1, scale), MOST_WHOLE_DIGITS);
}

/** The plain form, with at least `scale` digits after the point, and more only where they count. `undefined` if it is no decimal. */
export function plainDecimal(text: string, scale = 0): string | undefined {
  const [match, sign, given = '', fraction = ''] = SPELLING.exec(text) ?? [];
  if (match === undefined) return undefined;
  const whole = given.replace(/^0+/, '');
  let end = fraction.length;
  while (end > 0 && fraction.charCodeAt(end - 1) === ZERO) end--;
  if (whole.length > MOST_WHOLE_DIGITS || end > MOST_SCALE) return undefined;
  const digits = fraction.slice(0, end).padEnd(scale, '0');
  return (sign === '-' && whole.length + end > 0 ? '-' : '') + (whole || '0') + (digits && `.${digits}`);
}

/** A quick test for most texts that are in the plain form with just this scale. */
export function usualDecimals(scale: number): RegExp {
  return new RegExp(`^(?:0|-?[1-9]\\d{0,99})${scale === 0 ? '' : `\\.\\d{${scale}}`}$`);
}

export function scaleOf(plain: string): number {
  const point = plain.indexOf('.');
  return point < 0 ? 0 : plain.length - point - 1;
}

/** The same number without an exponent, or the text as it is. */
export function withoutExponent(text: string): string {
  const [match, sign, whole = '', fraction = '', exponent] =
    /^([+-]?)(\d+)(?:\.(\d*))?e([+-]?\d{1,3})$/i.exec(text) ?? [];
  if (match === undefined) return text;
  const point = whole.length + Number(exponent);
  const digits = '0'.repeat(Math.max(0, -point)) + (whole + fraction).padEnd(point, '0');
  return `${sign}${digits.slice(0, Math.max(0, point))}.${digits.slice(Math.max(0, point))}`;
}

/** The plain form of a text, a bigint, or a number that surely has the digits which were written for it. */
export function decimalOf(value: unknown): string | undefined {
  if (typeof value === 'string' || typeof value === 'bigint') return plainDecimal(String(value));
  const isAsWritten =
    typeof value === 'number' && Math.abs(value) < EXACT_UNITS && Number(value.toPrecision(15)) === value;
  return isAsWritten ? plainDecimal(withoutExponent(String(value))) : undefined;
}

/** A plain form without its point. That is exact below `EXACT_UNITS`, and beyond it never has two of one scale the wrong way round. */
export function unitsOf(plain: string): number {
  const isNegative = plain.charCodeAt(0) === MINUS;
  let units = 0;
  for (let at = Number(isNegative); at < plain.length; at++) {
    const code = plain.charCodeAt(at);
    if (code !== POINT) units = units * 10 + (code - ZERO);
  }
  if (units >= EXACT_UNITS) return Number(plain.replace('.', ''));
  return isNegative ? -units : units;
}

export function exactUnitsOf(plain: string): bigint {
  return BigInt(plain.replace('.', ''));
}

export function decimalOfUnits(units: bigint, scale: number): string {
  const digits = String(units < 0n ? -units : units).padStart(scale + 1, '0');
  const point = digits.length - scale;
  return (units < 0n ? '-' : '') + digits.slice(0, point) + (scale === 0 ? '' : `.${digits.slice(point)}`);
}

/** Of two plain forms. It has the greater of their scales. */
export function addDecimals(a: string, b: string): string {
  const scale = Math.max(scaleOf(a), scaleOf(b));
  const units = (plain: string): bigint => exactUnitsOf(plain) * 10n ** BigInt(scale - scaleOf(plain));
  return decimalOfUnits(units(a) + units(b), scale);
}
