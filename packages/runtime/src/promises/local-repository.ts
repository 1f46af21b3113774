import type { Hook } from '../live/commit-hooks.js';
import { withRowOf } from '../live/key-locks.js';
import { type Scope, WITHIN } from '../query/scope.js';
import { BINDING, type ReadRepository } from '../repository/read-repository.js';
import type { TableTypes } from '../repository/row-types.js';
import { asItIsNow } from '../values/as-it-is-now.js';
import { classPrototypesOf } from '../values/objects.js';
import { assertFunction } from '../values/options.js';
import type { Level, Turns } from './turns.js';

type Methods = Record<string, (...args: unknown[]) => unknown>;

/** The level of the handle that a repository belongs to. A function, since proxies that wrap what they return leave those alone. */
export const LEVEL = Symbol('level');
export type AtLevel = { readonly [LEVEL]: () => Level };

const WRITES = /^(insert|upsert|update|increment|take|delete|clear|replace)/;

export function withPromises(repository: object, turns: Turns): object {
  const call = (name: string, args: unknown[]): unknown => (repository as Methods)[name]?.(...args);
  const { model, gate, audience } = (repository as ReadRepository<TableTypes>)[BINDING];
  const methods: Record<PropertyKey, unknown> = { [LEVEL]: () => turns.root };
  for (const name of classPrototypesOf(repository).flatMap(Object.getOwnPropertyNames)) {
    const isWrite = WRITES.test(name);
    methods[name] = async function (this: AtLevel, ...args: unknown[]): Promise<unknown> {
      if (name === 'subscribe' || name === 'watch' || name === 'watchAggregate')
        return turns.callOutside(this[LEVEL](), name, () => call(name, args));
      const level = turns.levelOf(this[LEVEL]());
      const waits = !turns.isFree(level) || (isWrite && turns.needsTransaction(level, model));
      const given = waits ? args.map((each) => asItIsNow(each)) : args;
      return isWrite
        ? turns.write(level, model, () => call(name, given))
        : turns.call(level, () => call(name, given));
    };
  }
  const iterate = function (this: AtLevel, query?: unknown): AsyncGenerator<unknown> {
    const [level, given] = [turns.levelOf(this[LEVEL]()), asItIsNow(query)];
    return (async function* () {
      // The iterator keeps to the rows of that moment, whatever is written later.
      yield* (await turns.call(level, () => call('iterate', [given]))) as Iterable<unknown>;
    })();
  };
  Object.assign(methods, {
    constructor: repository.constructor,
    toTuple: (row: unknown) => call('toTuple', [row]),
    fromTuple: (values: unknown) => call('fromTuple', [values]),
    beforeCommit(hook: Hook) {
      gate.assertWritable(model.name);
      return audience.addHook(hook);
    },
    [WITHIN](this: AtLevel, scope: Scope): object {
      const inner = scope.partFor(methods, () =>
        withPromises((repository as ReadRepository<TableTypes>)[WITHIN](scope), turns),
      );
      return Object.create(inner, { [LEVEL]: { value: this[LEVEL] } });
    },
    iterate,
    [Symbol.asyncIterator]: iterate,
  });
  if (methods.withLock)
    methods.withLock = async function (
      this: Methods,
      key: unknown,
      work: Methods[string],
      options: unknown,
    ): Promise<unknown> {
      assertFunction(work, 'withLock');
      const withRow = withRowOf(() => this.get?.(key), work);
      return call('withLock', [key, (_: unknown, signal: AbortSignal) => withRow(signal), options]);
    };
  return Object.create(methods);
}
