import { RowdexError } from '../errors.js';
import { LONGEST_TIMER } from '../platform/timer.js';
import { isPlainObject } from '../values/objects.js';
import { showValue } from '../values/show.js';
import type { TransactionOptions } from './types.js';

const RULES: Record<
  keyof TransactionOptions,
  readonly [expected: string, accepts: (value: unknown) => boolean]
> = {
  isolation: [
    "'read committed', 'repeatable read' or 'serializable'",
    (value) => value === 'read committed' || value === 'repeatable read' || value === 'serializable',
  ],
  retries: ['a whole number from 0', (value) => Number.isSafeInteger(value) && (value as number) >= 0],
  timeout: [
    `from 1 to ${LONGEST_TIMER} milliseconds, or Infinity`,
    (value) => typeof value === 'number' && value >= 1 && (value <= LONGEST_TIMER || !Number.isFinite(value)),
  ],
};

export function readTransactionOptions(given: unknown = {}): TransactionOptions {
  const invalid = (message: string): RowdexError => new RowdexError('INVALID_OPTION', message);
  if (!isPlainObject(given))
    throw invalid(`The options of a transaction must be an object, but are ${showValue(given)}.`);
  for (const [name, value] of Object.entries(given)) {
    if (!Object.hasOwn(RULES, name))
      throw invalid(
        `${showValue(name)} is not one of a transaction's options: ${Object.keys(RULES).join(', ')}.`,
      );
    const [expected, accepts] = RULES[name as keyof TransactionOptions];
    if (value !== undefined && !accepts(value))
      throw invalid(`${name} must be ${expected}, but is ${showValue(value)}.`);
  }
  return { ...given };
}
