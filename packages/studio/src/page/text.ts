import type { Cell, FieldShape } from '../protocol.js';

/**
 * Characters that would show as nothing, or reorder the text round them. Joiners and variation selectors stay, since emoji
 * and some scripts need them.
 */
export const HIDDEN =
  /([[\p{Cc}\p{Cs}\p{Zl}\p{Zp}\p{Default_Ignorable_Code_Point}]--[\p{Join_Control}\p{Variation_Selector}]])/gv;

export function escapeOf(character: string): string {
  const code = (character.codePointAt(0) as number).toString(16).padStart(4, '0');
  const short = { '\n': '\\n', '\r': '\\r', '\t': '\\t' }[character];
  return short ?? (code.length > 4 ? `\\u{${code}}` : `\\u${code}`);
}

export function oneLine(text: string): string {
  return text.replace(HIDDEN, (character) => (character === '\n' ? ' ↵ ' : escapeOf(character)));
}

export function cellText({ text }: Cell): string {
  return oneLine(text) || "''";
}

export function grouped(count: number): string {
  return count.toLocaleString('en-US');
}

export function counted(count: number, noun: string, plural = `${noun}s`): string {
  return `${grouped(count)} ${count === 1 ? noun : plural}`;
}

/** A field's type, with its rules. */
export function kindOf({ type, constraints, isVersion, isComputed }: FieldShape): string {
  return [type, ...(isVersion ? ['version'] : constraints), ...(isComputed ? ['computed'] : [])].join(', ');
}
