import type { VNode } from 'preact';
import { useEffect, useLayoutEffect, useRef, useState } from 'preact/hooks';
import type { Failure, TableShape } from '../protocol.js';
import type { Address } from './address.js';
import { go, type Visit } from './navigation.js';
import { Icon } from './parts.js';
import { oneLine } from './text.js';

const EXCERPT_REACH = 40;

interface Props {
  readonly table: TableShape;
  readonly address: Address;
  readonly visit: Visit;
  readonly failure: Failure | undefined;
}

export function FilterBar({ table, address, visit, failure }: Props): VNode {
  const { where } = address;
  const [draft, setDraft] = useState(where);
  const input = useRef<HTMLInputElement>(null);
  // Other rows are coming, and the box must say which.
  useLayoutEffect(() => setDraft(where), [where, visit]);
  useEffect(() => {
    const onKey = (event: KeyboardEvent): void => {
      if (event.key !== '/' || event.target === input.current) return;
      event.preventDefault();
      input.current?.focus();
    };
    addEventListener('keydown', onKey);
    return () => removeEventListener('keydown', onKey);
  }, []);
  const offset = failure?.offset;
  useEffect(() => {
    if (offset !== undefined && input.current?.value === where)
      input.current.setSelectionRange(offset, offset);
  }, [offset, where]);

  const apply = (text: string): void => go({ ...address, where: text.trim(), row: undefined });
  const clear = (): void => {
    apply('');
    input.current?.focus();
  };
  const onKeyDown = (event: KeyboardEvent): void => {
    if (event.key === 'Enter' && !event.isComposing) apply(draft);
    if (event.key === 'Escape') setDraft(where);
    if (event.key !== 'Escape' && event.key !== 'ArrowDown') return;
    // Otherwise the key would go on to scroll the grid.
    event.preventDefault();
    document.querySelector('regular-table')?.focus();
  };
  return (
    <search class="filter">
      <Icon name="filter" />
      <input
        ref={input}
        aria-label="Filter"
        aria-invalid={failure !== undefined}
        aria-describedby="filter-error"
        placeholder={`Filter, such as ${exampleFor(table)}`}
        spellcheck={false}
        autocomplete="off"
        value={draft}
        onInput={(event) => setDraft(event.currentTarget.value)}
        onKeyDown={onKeyDown}
      />
      {draft.trim() !== where && <small class="unapplied">Not applied. Press Enter</small>}
      {where !== '' && (
        <button type="button" class="quiet" onClick={clear}>
          <Icon name="close" label="Clear the filter" />
        </button>
      )}
      {failure && (
        <div id="filter-error" role="alert">
          {failure.message}
          {offset !== undefined && (
            <code>
              {oneLine(where.slice(Math.max(0, offset - EXCERPT_REACH), offset))}
              <mark>{/^\S{1,40}/.exec(where.slice(offset))?.[0] ?? ' '}</mark>
              {oneLine(
                where
                  .slice(offset)
                  .replace(/^\S{1,40}/, '')
                  .slice(0, EXCERPT_REACH),
              )}
            </code>
          )}
        </div>
      )}
    </search>
  );
}

function exampleFor({ fields }: TableShape): string {
  const plain = fields.filter(({ name }) => /^[a-z]\w*$/i.test(name));
  const text = plain.find(({ editor, isSortable }) => editor.kind === 'text' && isSortable);
  const number = plain.find(({ isNumeric, index }) => isNumeric && index !== 'primary');
  const parts = [...(text ? [`${text.name} ilike 'a%'`] : []), ...(number ? [`${number.name} > 100`] : [])];
  return parts.join(' and ') || `${plain[0]?.name ?? 'id'} is not null`;
}
