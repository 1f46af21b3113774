import type { VNode } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import type { DeletePlan, Effect, RowDetail, TableShape, Unlisted } from '../protocol.js';
import type { Address } from './address.js';
import { call } from './calls.js';
import { go } from './navigation.js';
import { Dialog, Loading, Problem } from './parts.js';
import { counted, grouped, oneLine } from './text.js';
import { useWriter, Waiting } from './writes.js';

interface Props {
  readonly table: TableShape;
  readonly address: Address;
  readonly row: RowDetail;
  onClose(): void;
}

interface Listing {
  /** `null` if the row is gone. */
  readonly plan?: DeletePlan | null | undefined;
  readonly unlisted?: readonly Unlisted[] | undefined;
  readonly problem?: string | undefined;
  /** The user has been told that these rows are being edited. Insisting on their values could refuse the delete for ever. */
  readonly isWarned?: boolean;
}

export function DeleteDialog({ table: shape, address, row: { id, title }, onClose }: Props): VNode {
  const table = shape.name;
  // The list changes only after a refusal, never under the pointer.
  const [{ plan, unlisted = [], problem, isWarned }, setListing] = useState<Listing>({});
  const writer = useWriter(table, onClose);
  const list = async (refused?: DeletePlan): Promise<void> => {
    const { value, failure } = await call('plan', { table, id });
    if (!value || !refused) return setListing({ plan: value, problem: failure?.message });
    const isSame = value.keys === refused.keys;
    const reason = isSame
      ? 'these rows have been edited since they were listed.'
      : 'other rows are concerned now. This is the new list.';
    setListing({ plan: value, problem: `Nothing was deleted, since ${reason}`, isWarned: isSame });
  };
  useEffect(() => void list(), []);

  const effects = plan?.effects ?? [];
  const all = [...effects, ...unlisted];
  const obstacles = effects.filter(({ action }) => action === 'restrict');
  const isBlocked = obstacles.length > 0;
  const sumOf = (some: typeof all): number => some.reduce((sum, { count }) => sum + count, 0);

  const confirm = async (event: MouseEvent): Promise<void> => {
    // The second click of two was not meant for a list that has come between them.
    if (!plan || event.detail > 1) return;
    const { keys, values } = plan;
    const request = { id, keys, values: isWarned ? undefined : values, unlisted, rows: sumOf(all) };
    const { value, failure } = await writer.send('delete', request);
    if (failure?.isConflict) return list(plan);
    if (failure)
      setListing((before) => ({
        ...before,
        unlisted: failure.unlisted ?? unlisted,
        problem: failure.message,
      }));
    if (value === undefined) return;
    onClose();
    if (address.row === id) go({ ...address, row: undefined }, 'replace');
  };

  const heading = isBlocked ? 'This row cannot be deleted' : `Delete the row with ${oneLine(title)}?`;
  return (
    <Dialog
      subject={table}
      title={plan === null ? 'This row has been deleted already' : heading}
      onClose={writer.cancel}
    >
      <div class="body">
        {plan === undefined && !problem && <Loading />}
        {plan === null && <p>There is nothing left to do.</p>}
        {plan && (
          <p>{isBlocked ? 'Delete or change the rows that need it first:' : 'This cannot be undone.'}</p>
        )}
        <ul class="effects">
          {(isBlocked ? obstacles : effects).map((effect) => (
            <li key={sentenceOf(effect)}>
              <span>{sentenceOf(effect)}</span>
              <small class="examples">{examplesOf(effect)}</small>
            </li>
          ))}
          {unlisted.map((each) => (
            <li key={unlistedSentenceOf(each)}>
              <span>{unlistedSentenceOf(each)}</span>
              <small class="examples">
                {each.mayBeHidden
                  ? 'Row security may hide them from your role.'
                  : 'A trigger reaches them, or a foreign key that the models lack.'}
              </small>
            </li>
          ))}
        </ul>
      </div>
      <footer>
        {writer.isSlow ? <Waiting /> : problem && <Problem>{problem}</Problem>}
        <button type="button" onClick={writer.cancel}>
          {isBlocked || plan === null ? 'Close' : 'Cancel'}
        </button>
        {plan && !isBlocked && (
          <button type="button" class="primary danger" aria-disabled={writer.isBusy} onClick={confirm}>
            Delete {counted(sumOf(all.filter(({ action }) => action === 'delete')), 'row')}
            {isWarned && ' anyway'}
          </button>
        )}
      </footer>
    </Dialog>
  );
}

function sentenceOf({ action, table, field, count }: Effect): string {
  const rows = `${counted(count, 'row')} of ${table}`;
  if (action === 'delete') return `${rows} will be deleted.`;
  return action === 'clear' ? `${rows} will have ${field} cleared.` : `${rows}, by ${field}.`;
}

function unlistedSentenceOf({ action, table, count }: Unlisted): string {
  const rows = `${counted(count, 'more row')} of ${table}`;
  return action === 'delete' ? `${rows} will be deleted.` : `Up to ${rows} will be changed.`;
}

function examplesOf({ examples, count }: Effect): string {
  const more = count > examples.length ? [`and ${grouped(count - examples.length)} more`] : [];
  return [...examples.map(oneLine), ...more].join(' · ');
}
