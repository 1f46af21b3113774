/** Asynchronous jobs that must not overlap. It is plain data, since other versions of the runtime may share one. */
export interface Mutex {
  /** Resolves when the last job has ended, in whichever way. */
  turn?: Promise<unknown>;
}

/** Starts `work` after the jobs before it, and never before the current synchronous code has ended. */
export function inTurn<T>(mutex: Mutex, work: () => T | PromiseLike<T>): Promise<T> {
  const result = (mutex.turn ?? Promise.resolve()).then(work);
  mutex.turn = result.catch(() => {});
  return result;
}

/** Has a promise in the set for as long as it is pending, for somebody who will wait for them all. */
export function track<T>(underWay: Set<Promise<unknown>>, promise: Promise<T>): Promise<T> {
  const forget = (): boolean => underWay.delete(promise);
  underWay.add(promise);
  promise.then(forget, forget);
  return promise;
}
