// The one checker of options. A query's are part of the query, and are checked with it.
import { RowdexError } from '../errors.js';
import { LONGEST_TIMER } from '../platform/timer.js';
import { isPlainObject } from './objects.js';
import { showValue } from './show.js';

/** A value that `isSecret`, such as a URL with its password, is shown in no message. */
export type Rule = readonly [expected: string, accepts: (value: unknown) => boolean, isSecret?: true];

export const FLAG: Rule = ['true or false', (value) => typeof value === 'boolean'];
export const CALLBACK: Rule = ['a function', (value) => typeof value === 'function'];

export function oneOf(...values: readonly (string | boolean)[]): Rule {
  const shown = values.map((value) => (typeof value === 'string' ? `'${value}'` : value));
  return [`${shown.slice(0, -1).join(', ')} or ${shown.at(-1)}`, (value) => values.includes(value as string)];
}

export function timeLimit(least: number): Rule {
  return [
    `from ${least} to ${LONGEST_TIMER} milliseconds, or Infinity`,
    (value) =>
      typeof value === 'number' && value >= least && (value <= LONGEST_TIMER || !Number.isFinite(value)),
  ];
}

export function listOfText(expected: string): Rule {
  return [expected, (value) => Array.isArray(value) && value.every((item) => typeof item === 'string')];
}

/** Any option may be `undefined`. `whose` is what an error calls the owner of the options. */
export function checkOptions<Options>(
  given: unknown,
  rules: Readonly<Record<keyof Options & string, Rule>>,
  whose: string,
): Partial<Options> {
  if (given !== undefined && !isPlainObject(given))
    throw invalidOption(`The options of ${whose} must be an object, but are ${showValue(given)}.`);
  for (const [name, value] of Object.entries(given ?? {})) {
    if (!Object.hasOwn(rules, name))
      throw invalidOption(
        `${showValue(name)} is not an option of ${whose}. The options are ${Object.keys(rules).join(', ')}.`,
      );
    const [expected, accepts, isSecret] = rules[name as keyof typeof rules];
    if (value !== undefined && !accepts(value))
      throw invalidOption(`${name} must be ${expected}${isSecret ? '' : `, but is ${showValue(value)}`}.`);
  }
  return { ...given } as Partial<Options>;
}

export function assertFunction(value: unknown, method: string): void {
  if (typeof value !== 'function')
    throw invalidOption(`${method} takes a function, but got ${showValue(value)}.`);
}

export function invalidOption(message: string, table?: string): RowdexError {
  return new RowdexError('INVALID_OPTION', message, { table });
}
