import { useEffect, useRef, useState } from 'preact/hooks';
import type { AnswerOf, Calls, Failure, RequestOf } from '../protocol.js';

/** After a change, a question is asked again once this many times its own duration has passed. */
const RESTRAINT = 3;

export interface Outcome<Name extends keyof Calls> {
  readonly value?: AnswerOf<Name> | undefined;
  readonly failure?: Failure | undefined;
  readonly isUnanswered?: boolean;
}

export async function call<Name extends keyof Calls>(
  name: Name,
  request: RequestOf<Name>,
): Promise<Outcome<Name>> {
  try {
    const response = await fetch(name, { method: 'POST', body: JSON.stringify(request) });
    return response.ok ? { value: await response.json() } : { failure: await response.json() };
  } catch {
    return { failure: { message: 'The studio does not answer.' }, isUnanswered: true };
  }
}

export interface Answer<Name extends keyof Calls> extends Outcome<Name> {
  /** What `value` answers, which may be an earlier question. */
  readonly request?: RequestOf<Name> | undefined;
}

/**
 * The latest answer, asked for again whenever the request or the revision changes. One call is under way at a time, so
 * neither fast scrolling nor a busy writer piles up work. A failure leaves the last value in place.
 */
export function useAnswer<Name extends keyof Calls>(
  name: Name,
  request: RequestOf<Name>,
  revision: number,
): Answer<Name> {
  const [answer, setAnswer] = useState<Answer<Name>>({});
  const [turn, setTurn] = useState(0);
  const last = useRef({ key: '', revision, isBusy: false, restUntil: 0 }).current;
  const key = JSON.stringify(request);
  useEffect(() => {
    if (last.isBusy || (key === last.key && revision === last.revision)) return undefined;
    const ask = async (): Promise<void> => {
      Object.assign(last, { key, revision, isBusy: true });
      const [start, asked] = [performance.now(), JSON.parse(key) as RequestOf<Name>];
      const { value, failure } = await call(name, asked);
      Object.assign(last, {
        isBusy: false,
        restUntil: performance.now() + RESTRAINT * (performance.now() - start),
      });
      setAnswer((before) => (failure ? { ...before, failure } : { value, request: asked }));
      setTurn(turn + 1);
    };
    const timer = setTimeout(ask, key === last.key ? last.restUntil - performance.now() : 0);
    return () => clearTimeout(timer);
  }, [name, key, revision, turn, last]);
  return answer;
}
