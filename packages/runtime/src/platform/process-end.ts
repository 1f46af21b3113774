// Saves what is pending when the process ends, without changing how it ends.

import { nextTurn } from './node.js';

/** `exiting` is false on a signal, which the application may yet survive. */
type Saver = (exiting: boolean) => void;

/** Ctrl-C, a service manager, a closed terminal, and nodemon. SIGQUIT is left alone, to end a process that is stuck. */
const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP', 'SIGUSR2'] as const;
type Signal = (typeof SIGNALS)[number];

const OURS = Symbol.for('rowdex.signalListener');

const exitSavers = new Set<Saver>();
/** Those that hear of signals. */
const savers = new Set<Saver>();
const removedJustNow = new Set<string | symbol>();

/** Returns a function that unregisters. The process has our listeners only while some saver needs them. */
export function onProcessEnd(saver: Saver, onSignals: boolean): () => void {
  // In front, so that the application's exit listeners find no transaction open.
  if (exitSavers.size === 0) process.prependListener('exit', onExit);
  if (onSignals && savers.size === 0) {
    process.on('removeListener', onListenerRemoved);
    for (const signal of SIGNALS) listen(signal);
  }
  exitSavers.add(saver);
  if (onSignals) savers.add(saver);
  return () => {
    if (exitSavers.delete(saver) && exitSavers.size === 0) process.off('exit', onExit);
    if (!savers.delete(saver) || savers.size > 0) return;
    process.off('removeListener', onListenerRemoved);
    for (const signal of SIGNALS) process.off(signal, signalListeners[signal]);
  };
}

/** A signal that arrives during a script's last synchronous stretch is seen only if the event loop polls again. */
export function pollForSignals(): void {
  void nextTurn().then(nextTurn);
}

export function exitWithFailure(): void {
  process.exitCode ||= 1;
}

/** Covers a natural end, `process.exit()` and an uncaught error. */
function onExit(): void {
  for (const saver of exitSavers) saver(true);
}

const signalListeners = Object.fromEntries(
  SIGNALS.map((signal) => [signal, Object.assign(() => onSignal(signal), { [OURS]: true })]),
) as Record<string, () => void> as Record<Signal, () => void>;

function onListenerRemoved(event: string | symbol, listener: object): void {
  // Another copy of this module steps aside as we do, and handles nothing.
  if (!SIGNALS.includes(event as Signal) || OURS in listener) return;
  removedJustNow.add(event);
  process.nextTick(() => removedJustNow.delete(event));
}

function listen(signal: Signal): void {
  if (!process.listeners(signal).includes(signalListeners[signal]))
    process.prependListener(signal, signalListeners[signal]);
}

/** Saves, then steps aside: other listeners, or else the default action, see a process without Rowdex. */
function onSignal(signal: Signal): void {
  for (const saver of savers) saver(false);
  // A `once` listener that was put ahead of ours has run and gone, but it still counts as handling the signal.
  const handled = removedJustNow.has(signal);
  process.off(signal, signalListeners[signal]);
  if (!handled && process.listenerCount(signal) === 0) raise(signal);
  process.nextTick(() => {
    if (savers.size > 0) listen(signal);
  });
}

function raise(signal: Signal): void {
  // Windows cannot send this one, and ends a process in the same way for those that it can.
  const isUnsendable = process.platform === 'win32' && signal === 'SIGHUP';
  process.kill(process.pid, isUnsendable ? 'SIGTERM' : signal);
}
