// Says what a write has done, once its dialog has closed.
import type { VNode } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import type { Report } from '../protocol.js';
import { Icon } from './parts.js';
import { oneLine } from './text.js';

/** A surprise stays until it is dismissed. */
const SHOWN_MILLISECONDS = 10_000;

let show: ((report: Report | undefined) => void) | undefined;

/** `undefined` takes the last report away. */
export function tell(report: Report | undefined): void {
  show?.(report);
}

export function Reports(): VNode {
  const [report, setReport] = useState<Report>();
  show = setReport;
  useEffect(() => {
    const timer = report?.isSurprise ? undefined : setTimeout(() => setReport(undefined), SHOWN_MILLISECONDS);
    return () => clearTimeout(timer);
  }, [report]);
  return (
    <div role="log" aria-label="What was written">
      {report && (
        <div class={report.isSurprise ? 'report surprise' : 'report'}>
          <div>
            {report.sentences.map((sentence) => (
              <p key={sentence}>{oneLine(sentence)}</p>
            ))}
          </div>
          <button type="button" class="quiet" onClick={() => setReport(undefined)}>
            <Icon name="close" label="Dismiss" />
          </button>
        </div>
      )}
    </div>
  );
}
