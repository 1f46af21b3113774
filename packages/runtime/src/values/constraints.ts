// What constraints mean. The generator, every write and every migration ask here.
import type { Constraints, DecimalSize, FieldDescription } from '../schema/description.js';
import { decimalOf, plainDecimal, scaleOf } from './decimal.js';
import { decimalKey } from './decimal-key.js';
import { showValue } from './show.js';

export const CONSTRAINT_NAMES = ['integer', 'min', 'max', 'minLength', 'maxLength', 'pattern'] as const;

/** For a present value of the field's type: what it breaks, in words that go on from the field's name. */
export type BreachOf = (value: unknown) => string | undefined;

/** Those among the options of `@Field`, as plain data. */
export function constraintsIn(options: Readonly<Record<string, unknown>>): Constraints | undefined {
  const entries = CONSTRAINT_NAMES.flatMap((name) => {
    const value = options[name];
    if (value === undefined || value === false) return [];
    const { source, flags } = value as RegExp;
    return [[name, name === 'pattern' ? { source, flags } : value === 0 ? 0 : value]];
  });
  return entries.length === 0 ? undefined : Object.fromEntries(entries);
}

export function decimalIn({ decimal }: Readonly<Record<string, unknown>>): DecimalSize | undefined {
  const { scale, precision } = (decimal ?? {}) as DecimalSize;
  return decimal === undefined ? undefined : { scale, ...(precision !== undefined && { precision }) };
}

type Rules = Pick<FieldDescription, 'constraints' | 'decimal'>;

/** `undefined` where there is nothing to break. A decimal must be in its plain form. */
export function breachFinder({ constraints, decimal }: Rules): BreachOf | undefined {
  if (decimal) return constraints || decimal.precision ? ofDecimal(decimal, constraints ?? {}) : undefined;
  if (constraints === undefined) return undefined;
  const { integer, min, max } = constraints;
  return integer || min !== undefined || max !== undefined ? ofNumber(constraints) : ofSequence(constraints);
}

const must = (rule: string, value: unknown): string => `must be ${rule}, but is ${showValue(value)}`;

/** As `BreachOf`, for a text that is to be a decimal of this scale. */
export function misspelling(text: string, scale: number): string | undefined {
  const plain = plainDecimal(text, scale);
  if (plain === undefined) return must(`a decimal such as '${plainDecimal('12', scale)}'`, text);
  return scaleOf(plain) > scale
    ? `must have at most ${digits(scale)} after the point, but is ${showValue(text)}`
    : undefined;
}

/** For a present value as a caller gives it, where a decimal need not be in its plain form. */
export function breachOfGiven(
  value: unknown,
  { decimal }: Rules,
  breachOf: BreachOf | undefined,
): string | undefined {
  if (decimal === undefined) return breachOf?.(value);
  const [text, { scale }] = [String(value), decimal];
  return misspelling(text, scale) ?? breachOf?.(plainDecimal(text, scale));
}

const digits = (count: number): string => `${count} digit${count === 1 ? '' : 's'}`;

function ofDecimal({ scale, precision }: DecimalSize, { min, max }: Constraints): BreachOf {
  const [least, most] = [min, max].map(
    (bound) => bound !== undefined && decimalKey(decimalOf(bound) as string),
  );
  const wholeDigits = (precision ?? Number.POSITIVE_INFINITY) - scale;
  return (value) => {
    const [plain, key] = [value as string, decimalKey(value as string)];
    const isLong = plain.length - scale > wholeDigits;
    if (isLong && plain.replace(/^-?0?|\..*/g, '').length > wholeDigits)
      return `must have at most ${digits(wholeDigits)} before the point, but is ${showValue(value)}`;
    if (least && key < least) return must(`at least ${min}`, value);
    return most && key > most ? must(`at most ${max}`, value) : undefined;
  };
}

function ofNumber({ integer, min, max }: Constraints): BreachOf {
  return (value) => {
    if (integer && !Number.isInteger(value)) return must('a whole number', value);
    if (min !== undefined && !((value as number) >= (min as number))) return must(`at least ${min}`, value);
    return max !== undefined && !((value as number) <= (max as number))
      ? must(`at most ${max}`, value)
      : undefined;
  };
}

function ofSequence({ minLength = 0, maxLength = Number.POSITIVE_INFINITY, pattern }: Constraints): BreachOf {
  const expression = pattern && new RegExp(pattern.source, pattern.flags);
  return (value) => {
    // A code point is one unit or two, so most texts need no counting.
    if (typeof value !== 'string' || value.length < 2 * minLength || value.length > maxLength) {
      const length = lengthOf(value);
      if (length < minLength) return `must have at least ${counted(minLength, value)}, but has ${length}`;
      if (length > maxLength) return `must have at most ${counted(maxLength, value)}, but has ${length}`;
    }
    return expression?.test(value as string) === false
      ? `must match ${expression}, but is ${showValue(value)}`
      : undefined;
  };
}

function lengthOf(value: unknown): number {
  if (typeof value !== 'string') return (value as readonly unknown[]).length ?? (value as Set<unknown>).size;
  let length = 0;
  for (let at = 0; at < value.length; at += (value.codePointAt(at) as number) > 0xffff ? 2 : 1) length++;
  return length;
}

function counted(count: number, value: unknown): string {
  const unit = typeof value === 'string' ? 'character' : ArrayBuffer.isView(value) ? 'byte' : 'item';
  return `${count} ${unit}${count === 1 ? '' : 's'}`;
}

/** As they are written in `@Field`. */
export function showConstraints({ pattern, ...others }: Constraints): string[] {
  const plain = Object.entries(others).map(([name, value]) => (value === true ? name : `${name}: ${value}`));
  return pattern ? [...plain, `pattern: /${pattern.source}/${pattern.flags}`] : plain;
}

export function showDecimal({ scale, precision }: DecimalSize): string {
  return precision === undefined ? `decimal(scale ${scale})` : `decimal(${precision}, ${scale})`;
}
