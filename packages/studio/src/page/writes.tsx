// How a dialog sends its write, waits for it, and cancels it.
import type { VNode } from 'preact';
import { useLayoutEffect, useRef, useState } from 'preact/hooks';
import type { Report, RequestOf, Saved } from '../protocol.js';
import { call, type Outcome } from './calls.js';
import { tell } from './reports.js';

const SLOW_MILLISECONDS = 1000;
const UNANSWERED = 'The studio did not answer, so this may or may not have been done.';

type Write = 'add' | 'edit' | 'delete';

export interface Writer {
  readonly isBusy: boolean;
  readonly isSlow: boolean;
  /** Reports what was written. The outcome is empty if the dialog has been left meanwhile. */
  send<Name extends Write>(
    name: Name,
    request: Omit<RequestOf<Name>, 'table' | 'ticket'>,
  ): Promise<Outcome<Name>>;
  /** Closes the dialog, and stops a write that is under way. */
  cancel(): void;
  /** What follows is another write, and no repeat of the last. */
  startAfresh(): void;
}

export function useWriter(table: string, onClose: () => void): Writer {
  const [state, setState] = useState<'idle' | 'busy' | 'slow'>('idle');
  const own = useRef({
    ticket: crypto.randomUUID(),
    isUnderWay: false,
    isOpen: true,
    isCancelled: false,
  }).current;
  useLayoutEffect(() => {
    // It could be taken for the outcome of this dialog.
    tell(undefined);
    return () => {
      own.isOpen = false;
    };
  }, [own]);
  const say = (sentence: string, isSurprise: boolean): void => tell({ sentences: [sentence], isSurprise });
  return {
    isBusy: state !== 'idle',
    isSlow: state === 'slow',
    async send(name, request) {
      if (own.isUnderWay) return {};
      own.isUnderWay = true;
      setState('busy');
      const timer = setTimeout(() => setState('slow'), SLOW_MILLISECONDS);
      const outcome = await call(name, { ...request, table, ticket: own.ticket } as never);
      clearTimeout(timer);
      own.isUnderWay = false;
      setState('idle');
      const [value, { failure, isUnanswered }] = [outcome.value as Saved | Report | undefined, outcome];
      if (value) tell('report' in value ? value.report : value);
      if (own.isOpen)
        return isUnanswered ? { failure: { message: `${UNANSWERED} It is safe to try again.` } } : outcome;
      if (failure && !own.isCancelled) say(isUnanswered ? UNANSWERED : failure.message, true);
      return {};
    },
    async cancel() {
      own.isOpen = false;
      onClose();
      if (!own.isUnderWay) return;
      const { value: isCancelled } = await call('cancel', { table, ticket: own.ticket });
      own.isCancelled = isCancelled === true;
      if (isCancelled) say('Cancelled. Nothing was written.', false);
      else if (own.isUnderWay) say('It was too late to cancel. The outcome will show here.', true);
    },
    startAfresh() {
      own.ticket = crypto.randomUUID();
    },
  };
}

export function Waiting(): VNode {
  return (
    <p class="waiting" role="status">
      Waiting for the database. Another transaction may be holding a row that this needs. You can wait, or
      cancel.
    </p>
  );
}
