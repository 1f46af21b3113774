import type { ComponentChildren, VNode } from 'preact';
import { useId, useRef } from 'preact/hooks';
import type { FieldShape, Input } from '../protocol.js';
import { kindOf } from './text.js';

interface Props {
  readonly field: FieldShape;
  /** `undefined` leaves it to the model. */
  readonly input: Input | undefined;
  /** Why it cannot be changed. */
  readonly fixed: string | undefined;
  readonly offersDefault: boolean;
  readonly faults: readonly string[];
  /** It goes under the control. */
  readonly children?: ComponentChildren;
  onChange(input: Input | undefined): void;
}

export function blankOf({ editor }: FieldShape): Input {
  return editor.kind === 'json' || editor.kind === 'choice' ? { json: '' } : { text: '' };
}

export function FieldEditor({
  field,
  input,
  fixed,
  offersDefault,
  faults,
  children,
  onChange,
}: Props): VNode {
  const id = useId();
  // What comes back when a box is unticked.
  const typed = useRef(blankOf(field));
  if (input) typed.current = input;
  const { editor, missing } = field;
  const kind = kindOf(field);
  const isJson = input ? 'json' in input : editor.kind === 'json' || editor.kind === 'choice';
  const hint = editor.kind === 'line' ? editor.hint : isJson ? 'JSON' : '';
  const placeholder = fixed ?? (input === undefined ? 'Default' : input === null ? missing : hint);
  const control = {
    id,
    value: !input ? '' : 'json' in input ? input.json : input.text,
    disabled: fixed !== undefined,
    title: fixed,
    'aria-invalid': faults.length > 0,
    'aria-describedby': `${id}-faults`,
    onInput({ currentTarget }: Event): void {
      const { value } = currentTarget as HTMLInputElement;
      onChange(isJson ? { json: value } : { text: value });
    },
  };
  const option = (label: string, state: null | undefined): VNode => (
    <label class="option">
      <input
        type="checkbox"
        aria-label={`${field.name}: ${label}`}
        checked={input === state}
        onChange={() => onChange(input === state ? typed.current : state)}
      />
      {label}
    </label>
  );
  return (
    <div class="field">
      <div>
        <label for={id}>{field.name}</label>
        <small title={kind}>{field.references ? `${kind}, a key of ${field.references.table}` : kind}</small>
        {!fixed && offersDefault && option('default', undefined)}
        {!fixed && missing && option(missing, null)}
      </div>
      {editor.kind === 'choice' ? (
        <select {...control}>
          {control.value === '' && <option value="">{input ? 'Choose…' : placeholder}</option>}
          {editor.options.map(({ label, json }) => (
            <option key={json} value={json}>
              {label}
            </option>
          ))}
        </select>
      ) : editor.kind === 'line' ? (
        <input {...control} class="code" placeholder={placeholder} autocomplete="off" spellcheck={false} />
      ) : (
        <textarea
          {...control}
          class={isJson ? 'code' : undefined}
          placeholder={placeholder}
          rows={1}
          spellcheck={false}
        />
      )}
      <div id={`${id}-faults`} class="faults">
        {faults.join('\n')}
      </div>
      {children}
    </div>
  );
}
