import { checkOptions, oneOf, type Rule, timeLimit } from '../values/options.js';
import type { TransactionOptions } from './async-types.js';

export const TRANSACTION_RULES: Record<keyof TransactionOptions, Rule> = {
  isolation: oneOf('read committed', 'repeatable read', 'serializable'),
  retries: ['a whole number from 0', (value) => Number.isSafeInteger(value) && (value as number) >= 0],
  timeout: timeLimit(1),
};

export function readTransactionOptions(given: unknown): TransactionOptions {
  return checkOptions<TransactionOptions>(given, TRANSACTION_RULES, 'a transaction');
}
