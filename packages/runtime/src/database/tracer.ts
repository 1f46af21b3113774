import { realTime } from '#platform';
import { type Scope, WITHIN } from '../query/scope.js';
import type { CallReport } from './database-types.js';
import type { ErrorReporter } from './error-reporter.js';

export type OnCall = (call: CallReport) => unknown;

type Report = (duration: number, error: unknown) => void;

/** Tells `onCall` of the calls on repositories of every kind. It stands outside them, so what one method asks of another goes unheard. */
export class Tracer {
  /** The calls of `onCall` itself would set it off for ever. */
  #isReporting = false;
  readonly #errors: ErrorReporter;

  constructor(
    public onCall: OnCall,
    errors: ErrorReporter,
  ) {
    this.#errors = errors;
  }

  wrap(table: string, repository: object): object {
    const wrappers = new WeakMap<object, object>();
    const get = (_: object, name: string | symbol): unknown => {
      const value: unknown = Reflect.get(repository, name);
      if (name === WITHIN)
        return (scope: Scope) => this.wrap(table, Reflect.apply(value as never, repository, [scope]));
      const method = name === Symbol.iterator || name === Symbol.asyncIterator ? 'iterate' : name;
      if (typeof value !== 'function' || typeof method !== 'string' || method in Object.prototype)
        return value;
      const apply = (_method: object, _self: unknown, args: unknown[]): unknown =>
        this.#isReporting
          ? value.apply(repository, args)
          : timed(
              () => value.apply(repository, args),
              (duration, error) => this.#report({ table, method, duration, error }),
            );
      if (!wrappers.has(value)) wrappers.set(value, new Proxy(value, { apply }));
      return wrappers.get(value);
    };
    return new Proxy(repository, { get });
  }

  #report(call: CallReport): void {
    const [{ onCall }, errors] = [this, this.#errors];
    this.#isReporting = true;
    try {
      const result = onCall(call);
      if (result instanceof Promise) result.catch((error: unknown) => errors.report(error));
    } catch (error) {
      errors.report(error);
    } finally {
      this.#isReporting = false;
    }
  }
}

function timed(call: () => unknown, report: Report): unknown {
  const start = realTime();
  const succeed = (value: unknown): unknown => {
    report(realTime() - start, undefined);
    return value;
  };
  const fail = (error: unknown): never => {
    report(realTime() - start, error);
    throw error;
  };
  let result: unknown;
  try {
    result = call();
  } catch (error) {
    fail(error);
  }
  if (result instanceof Promise) return result.then(succeed, fail);
  const isLoop = typeof result === 'object' && result !== null && Symbol.asyncIterator in result;
  return isLoop ? timedLoop(result as AsyncIterable<unknown>, report) : succeed(result);
}

/** It is reported when it ends, with the time that it waited for rows. */
async function* timedLoop(rows: AsyncIterable<unknown>, report: Report): AsyncGenerator<unknown> {
  let [start, inBody, failure] = [realTime(), 0, undefined as unknown];
  try {
    for await (const row of rows) {
      const given = realTime();
      try {
        yield row;
      } finally {
        inBody += realTime() - given;
      }
    }
  } catch (error) {
    failure = error;
    throw error;
  } finally {
    report(realTime() - start - inBody, failure);
  }
}
