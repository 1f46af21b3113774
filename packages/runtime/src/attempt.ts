import { RowdexError } from './errors.js';
import { isThenable } from './values/objects.js';

export type Attempt<T> =
  | { readonly ok: true; readonly value: T; readonly error?: undefined }
  | { readonly ok: false; readonly error: RowdexError; readonly value?: undefined };

/**
 * Runs a function, and returns a `RowdexError` that it throws or rejects with as a value. Other errors pass.
 *
 * @example
 * const result = attempt(() => users.insert(input));
 * if (!result.ok && result.error.code === 'DUPLICATE_KEY') reply.code(409);
 */
export function attempt(work: () => never): Attempt<never>;
export function attempt<T>(work: () => PromiseLike<T>): Promise<Attempt<T>>;
export function attempt<T>(work: () => T): Attempt<T>;
export function attempt(work: () => unknown): Attempt<unknown> | Promise<Attempt<unknown>> {
  try {
    const value = work();
    return isThenable(value) ? Promise.resolve(value).then(succeeded, failed) : succeeded(value);
  } catch (error) {
    return failed(error);
  }
}

function succeeded(value: unknown): Attempt<unknown> {
  return { ok: true, value };
}

function failed(error: unknown): Attempt<never> {
  if (error instanceof RowdexError) return { ok: false, error };
  throw error;
}
