// For tests that call every method of a repository, and compare two databases.
import { toPlain } from '@rowdex/runtime';

export const methodsOf = (object) =>
  object === Object.prototype
    ? []
    : [...Object.getOwnPropertyNames(object), ...methodsOf(Object.getPrototypeOf(object))];

/** What a call gives, with the rows of an iterator, or else the code of its error, which `inspect` sees first. */
export async function outcomeOf(call, inspect?) {
  try {
    const result = await call();
    if (!result?.[Symbol.asyncIterator] && typeof result?.next !== 'function')
      return { value: toPlain(result) };
    const rows = [];
    for await (const row of result) rows.push(row);
    return { value: toPlain(rows) };
  } catch (error) {
    inspect?.(error);
    if (error.code === undefined) throw error;
    return { code: error.code };
  }
}
