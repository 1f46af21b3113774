/** Node fires a longer timer at once. */
export const LONGEST_TIMER = 2 ** 31 - 1;

/**
 * A call to come, which follows fake timers and keeps no process alive. When a test installs or removes fake timers, either
 * kind may be the one that never fires, so each keeps its own call.
 */
export class Timer {
  readonly #callback: () => void;
  readonly #cancels = new Map<typeof setTimeout, () => void>();

  constructor(callback: () => void) {
    this.#callback = callback;
  }

  get isSet(): boolean {
    return this.#cancels.has(setTimeout);
  }

  set(milliseconds: number): void {
    const [set, clear] = [setTimeout, clearTimeout];
    this.#cancel(set);
    const handle = set(() => {
      this.#cancels.delete(set);
      this.#callback();
    }, milliseconds);
    handle.unref?.();
    this.#cancels.set(set, () => clear(handle));
  }

  clear(): void {
    for (const set of this.#cancels.keys()) this.#cancel(set);
  }

  #cancel(set: typeof setTimeout): void {
    try {
      this.#cancels.get(set)?.();
    } catch {
      // Fake timers that have been removed may no longer know their own handles.
    }
    this.#cancels.delete(set);
  }
}
