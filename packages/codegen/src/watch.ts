import { existsSync, readFileSync } from 'node:fs';
import { GenerateError } from './diagnostics.js';
import { FileWatcher } from './file-watcher.js';
import { type Draft, Generator } from './generator.js';
import type { GenerateResult } from './result.js';
import type { GenerateOptions } from './settings.js';

export interface WatchOptions extends GenerateOptions {
  /** Hears of the first run, of each that changes the output, and of each that ends an error. */
  readonly onResult?: ((result: GenerateResult) => void) | undefined;
  /** Hears of each new error, mostly a `GenerateError`. The last good output stays. Default: `console.error`. */
  readonly onError?: ((error: Error) => void) | undefined;
  /** @internal Whether watching keeps the process from ending. */
  readonly keepsAlive?: boolean;
}

export interface Watcher {
  close(): Promise<void>;
}

/** Gathers the events of one save. */
const DEBOUNCE_MILLISECONDS = 10;
/** A file may be empty or gone for a moment while an editor saves it, so bad news waits for a second look. */
const SECOND_LOOK_MILLISECONDS = 100;

/** Generates now, and again whenever a model, a type that one imports, or the configuration changes. */
export async function watch(options: WatchOptions = {}): Promise<Watcher> {
  const { onResult, onError = (error: Error): void => console.error(error.message) } = options;
  const generator = new Generator(options);
  const files = new FileWatcher(onChange, onError, options.keepsAlive ?? true);
  let timer: NodeJS.Timeout | undefined;
  let closed = false;
  /** The message of the standing error, or `''` after a good run. */
  let reported: string | undefined;
  /** What the last run did to each file, so that its own writes start no other. `undefined` is a removal. */
  let ownWrites = new Map<string, string | undefined>();

  function onChange(path: string): void {
    if (!ownWrites.has(path) || ownWrites.get(path) !== textOf(path)) schedule(DEBOUNCE_MILLISECONDS, false);
  }

  function schedule(delay: number, isSecondLook: boolean): void {
    clearTimeout(timer);
    if (!closed) timer = setTimeout(() => void run(isSecondLook), delay);
  }

  function attempt(isSecondLook: boolean): Draft | Error | undefined {
    try {
      const draft = generator.draft();
      if (!isSecondLook && draft.changes.remove.length > 0) return undefined;
      generator.apply(draft);
      return draft;
    } catch (error) {
      return isSecondLook || !(error instanceof GenerateError) ? (error as Error) : undefined;
    }
  }

  function report(outcome: Draft | Error): void {
    const before = reported;
    reported = outcome instanceof Error ? outcome.message : '';
    if (outcome instanceof Error) {
      if (reported !== before) onError(outcome);
      return;
    }
    const { write, remove } = outcome.changes;
    if (write.size + remove.length > 0)
      ownWrites = new Map([...write, ...remove.map((path) => [path, undefined] as const)]);
    if (before !== '' || write.size + remove.length > 0) onResult?.(outcome.result);
  }

  async function run(isSecondLook: boolean): Promise<void> {
    const outcome = attempt(isSecondLook);
    // A file may have changed between our reading it and our watching it.
    if (await files.follow(generator.inputs)) schedule(DEBOUNCE_MILLISECONDS, false);
    if (closed) return;
    if (outcome === undefined) schedule(SECOND_LOOK_MILLISECONDS, true);
    else report(outcome);
  }

  await run(true);
  return {
    async close() {
      closed = true;
      clearTimeout(timer);
      await files.close();
    },
  };
}

function textOf(path: string): string | undefined {
  try {
    return existsSync(path) ? readFileSync(path, 'utf8') : undefined;
  } catch {
    return undefined;
  }
}
