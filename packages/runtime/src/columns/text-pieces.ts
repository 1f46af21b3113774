// Pieces of texts, from strings or from the heaps of a column.
import { newBytes, writeText } from '#platform';
import { BLOCK_BITS, type TextsPiece } from './block.js';
import { BOXED_SPAN, bytesOfSpan, LONGEST_SPAN, Packer, START_SHIFT, spanOfMissing, WIDE } from './spans.js';
import type { TextHeaps } from './text-heaps.js';
import type { ValueColumn } from './value-column.js';

const BEYOND_LATIN1 = /[\u0100-\uffff]/;

/** Encodes a block's strings in one call, and boxes those beyond `longest`. `undefined` unless the others are all in Latin-1. */
export function joined(texts: readonly unknown[], longest: number): TextsPiece | undefined {
  const values = new Int32Array(texts.length);
  const boxed: string[] = [];
  // V8 copies no characters until the whole is read.
  let whole = '';
  for (let i = 0; i < texts.length; i++) {
    const text = texts[i];
    if (typeof text !== 'string') values[i] = spanOfMissing(text);
    else if (text.length > longest) {
      values[i] = BOXED_SPAN;
      boxed.push(text);
    } else if (text.length > 0) {
      values[i] = (whole.length << START_SHIFT) | text.length;
      whole += text;
    }
  }
  if (BEYOND_LATIN1.test(whole)) return undefined;
  const bytes = newBytes(whole.length);
  writeText(whole, bytes, 0, false);
  return { form: 'texts', bytes, values, boxed };
}

/** Copies the texts of some slots. Only those that no span can hold stay boxed. */
export function gathered(
  { spans, heaps }: TextHeaps,
  strings: ValueColumn | undefined,
  slots: Int32Array,
): TextsPiece {
  const values = new Int32Array(slots.length);
  const boxed: string[] = [];
  let size = 0;
  for (let i = 0; i < slots.length; i++) {
    const span = spans[slots[i] as number] as number;
    values[i] = span === BOXED_SPAN ? sizeOf(strings?.at(slots[i] as number) as string) : span;
    size += bytesOfSpan(values[i] as number);
  }
  const packer = new Packer(newBytes(size));
  for (let i = 0; i < slots.length; i++) {
    const slot = slots[i] as number;
    const span = values[i] as number;
    if (span === BOXED_SPAN) boxed.push(strings?.at(slot) as string);
    else if (spans[slot] === BOXED_SPAN) values[i] = write(packer, strings?.at(slot) as string, span);
    else values[i] = packer.add(span, heaps[slot >> BLOCK_BITS] as Uint8Array);
  }
  packer.flush();
  return { form: 'texts', bytes: packer.bytes, values, boxed };
}

/** As a span from 0. */
function sizeOf(text: string): number {
  return text.length > LONGEST_SPAN ? BOXED_SPAN : (BEYOND_LATIN1.test(text) ? WIDE : 0) | text.length;
}

function write(packer: Packer, text: string, size: number): number {
  const { bytes, used } = packer;
  packer.flush();
  writeText(text, bytes, used, (size & WIDE) !== 0);
  packer.used += bytesOfSpan(size);
  return (used << START_SHIFT) | size;
}
