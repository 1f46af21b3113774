import type { VNode } from 'preact';
import { useEffect, useLayoutEffect, useRef, useState } from 'preact/hooks';
import type { Failure, FieldShape, Input, Inputs, RowDetail, Shown, TableShape } from '../protocol.js';
import type { Address } from './address.js';
import { call } from './calls.js';
import { blankOf, FieldEditor } from './field-editor.js';
import { go, useStay } from './navigation.js';
import { Dialog, Problem } from './parts.js';
import { oneLine } from './text.js';
import { Value } from './value.js';
import { useWriter, Waiting } from './writes.js';

interface Props {
  readonly table: TableShape;
  readonly address: Address;
  /** Absent for a new row. */
  readonly row?: RowDetail;
  onClose(): void;
}

interface Draft {
  readonly input: Input | undefined;
  /** The version of the stored value that the user has seen, and means to replace. */
  readonly replaces?: string | undefined;
}

/** An edit sends only the fields that were changed, so the others stay exactly as they are. */
export function RowForm({ table, address, row, onClose }: Props): VNode {
  const [seen, setSeen] = useState(row);
  const [drafts, setDrafts] = useState<ReadonlyMap<string, Draft>>(new Map());
  const [failure, setFailure] = useState<Failure & { readonly isGone?: boolean }>();
  const writer = useWriter(table.name, onClose);
  const form = useRef<HTMLFormElement>(null);
  useEffect(() => {
    if (failure) form.current?.querySelector<HTMLElement>('[aria-invalid=true]')?.focus();
  }, [failure]);
  useLayoutEffect(() => {
    // The fields turn inert, and with the focus outside the dialog, Escape would close it unasked.
    if (writer.isSlow && !document.activeElement?.closest('footer'))
      form.current?.querySelector<HTMLElement>('[type=submit]')?.focus();
  }, [writer.isSlow]);

  const fields = table.fields
    .filter(({ isComputed }) => !isComputed)
    .map((field, i) => {
      const stored = seen?.fields[i];
      const { start, fixed } = seen ? startOfEdit(field, stored?.input) : startOfNew(field);
      const { input, replaces } = drafts.get(field.name) ?? { input: start, replaces: stored?.version };
      const isChanged = JSON.stringify(input) !== JSON.stringify(start);
      const isContested = isChanged && replaces !== stored?.version;
      return { field, input, replaces, start, stored, fixed, isChanged, isContested };
    });
  const changed = fields.filter(({ isChanged }) => isChanged);
  const setDraft = ({ name }: FieldShape, draft: Draft): void =>
    setDrafts((before) => new Map(before).set(name, draft));
  const keepOnly = (
    kept: typeof fields,
    replacesOf: (each: (typeof fields)[0]) => string | undefined,
  ): void =>
    setDrafts(
      new Map(kept.map((each) => [each.field.name, { input: each.input, replaces: replacesOf(each) }])),
    );

  const warn = (): void =>
    setFailure({ ...failure, message: 'Your changes are not saved. Save them, or cancel.' });
  useStay(changed.length > 0 || writer.isBusy ? warn : undefined);

  const save = async (event: Event): Promise<void> => {
    event.preventDefault();
    const inputs: Inputs = (seen ? changed : fields).flatMap(({ field, input, replaces }) =>
      input === undefined
        ? []
        : [replaces === undefined ? [field.name, input] : [field.name, input, replaces]],
    );
    if (seen && inputs.length === 0) return writer.cancel();
    const { value, failure: refusal } = await (seen
      ? writer.send('edit', { id: seen.id, inputs })
      : writer.send('add', { inputs }));
    const id = refusal?.isConflict ? seen?.id : refusal?.added;
    if (refusal) return id === undefined ? setFailure(refusal) : goOnWith(id, refusal);
    if (value === undefined) return;
    onClose();
    go({ ...address, row: value.id, column: undefined }, row ? 'replace' : 'push');
  };

  /** Makes this the form of the row as it is stored now, and keeps what the user has typed. */
  const goOnWith = async (id: string, refusal: Failure): Promise<void> => {
    const { value: now, failure: problem } = await call('row', { table: table.name, id });
    setFailure(
      now === null
        ? { message: 'Nothing was saved, since the row has been deleted.', isGone: true }
        : (problem ?? refusal),
    );
    if (!now) return;
    writer.startAfresh();
    setSeen(now);
    // The values of a row that this form has just added are the user's own.
    keepOnly(
      fields.filter(({ field, input, isChanged }) =>
        seen ? isChanged : input !== undefined && field.index !== 'primary',
      ),
      ({ field, replaces }) => replaces ?? now.fields[table.fields.indexOf(field)]?.version,
    );
  };

  const asNewRow = (): void => {
    writer.startAfresh();
    keepOnly(
      fields.filter(({ field, input }) => input !== undefined && field.fallback !== 'generated'),
      () => undefined,
    );
    setSeen(undefined);
    setFailure(undefined);
  };

  const isSettled = failure?.isConflict && !fields.some(({ isContested }) => isContested);
  return (
    <Dialog
      subject={table.name}
      title={seen ? `Edit the row with ${oneLine(seen.title)}` : 'Add a row'}
      onEscape={changed.length > 0 ? warn : undefined}
      onClose={writer.cancel}
    >
      <form ref={form} onSubmit={save} onKeyDown={(event) => isSubmitKey(event) && save(event)}>
        {/* What is typed during a save would not be part of it. */}
        <div class="body" inert={writer.isSlow}>
          {fields.map(({ field, input, replaces, start, stored, fixed, isChanged, isContested }) => (
            <FieldEditor
              key={field.name}
              field={field}
              input={input}
              fixed={fixed}
              offersDefault={!seen && field.fallback === 'default'}
              faults={[
                ...(failure?.faults ?? []).flatMap((fault) =>
                  fault.field === field.name ? fault.message : [],
                ),
                ...(isContested ? ['Somebody else has changed this meanwhile, to:'] : []),
                ...(stored?.problem && !isChanged ? [stored.problem] : []),
              ]}
              onChange={(next) =>
                setDraft(field, { input: next, replaces: isChanged ? replaces : stored?.version })
              }
            >
              {isContested && stored && (
                <Contest
                  theirs={stored.value}
                  onChoice={(isMine) =>
                    setDraft(field, { input: isMine ? input : start, replaces: stored.version })
                  }
                />
              )}
            </FieldEditor>
          ))}
        </div>
        <footer>
          {writer.isSlow && <Waiting />}
          {failure && !writer.isSlow && (
            <Problem>
              {isSettled ? 'Nothing is saved yet.' : failure.message}{' '}
              {failure.isGone && (
                <button type="button" onClick={asNewRow}>
                  Make it a new row
                </button>
              )}
            </Problem>
          )}
          <button type="button" onClick={writer.cancel}>
            Cancel
          </button>
          <button type="submit" class="primary" aria-disabled={writer.isBusy}>
            {writer.isBusy ? 'Saving…' : 'Save'}
          </button>
        </footer>
      </form>
    </Dialog>
  );
}

/** Saving is refused until the user has chosen. */
function Contest({ theirs, onChoice }: { theirs: Shown; onChoice(isMine: boolean): void }): VNode {
  return (
    <div class="contest">
      <Value shown={theirs} />
      <div>
        <button type="button" onClick={() => onChoice(false)}>
          Use theirs
        </button>
        <button type="button" onClick={() => onChoice(true)}>
          Keep mine
        </button>
      </div>
    </div>
  );
}

/** What a field holds when the form opens, and why it cannot be changed, if so. */
interface Start {
  readonly start: Input | undefined;
  readonly fixed?: string | undefined;
}

function startOfEdit({ index, isVersion, fallback }: FieldShape, start: Input | undefined): Start {
  if (index === 'primary') return { start, fixed: 'A primary key cannot change' };
  if (isVersion) return { start, fixed: 'It rises with each update' };
  if (fallback === 'generated') return { start, fixed: 'Generated' };
  return { start, fixed: start === undefined ? 'Too large to edit here' : undefined };
}

function startOfNew(field: FieldShape): Start {
  if (field.fallback === 'generated') return { start: undefined, fixed: 'Generated' };
  if (field.fallback === 'default') return { start: undefined };
  return { start: field.missing ? null : blankOf(field) };
}

/** Enter saves from a text box too, unless that has several lines already. Shift and Enter make a line. */
function isSubmitKey({
  key,
  ctrlKey,
  metaKey,
  shiftKey,
  isComposing,
  repeat,
  target,
}: KeyboardEvent): boolean {
  const isInOneLine = target instanceof HTMLTextAreaElement && !target.value.includes('\n');
  return key === 'Enter' && !isComposing && !repeat && (ctrlKey || metaKey || (isInOneLine && !shiftKey));
}
