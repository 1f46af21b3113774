// The TEXTS form of columns.ts.
import type { Column } from '../model/block.js';
import { isAscii } from '../platform/node-library.js';
import { asciiText } from '../values/own-text.js';
import type { BlockMemory } from './block-memory.js';

export const NULL_LENGTH = -1;
export const UNDEFINED_LENGTH = -2;

/** Where a column lies in its block's memory. */
interface Layout {
  readonly length: number;
  readonly bytes: Buffer;
  readonly view: DataView;
  readonly textAt: number;
  /** Where each text starts, and the last ends, from `textAt` on. Each takes `width` bytes. */
  readonly startsAt: number;
  readonly width: number;
  /** `PLAIN`, or where the lengths are. */
  readonly lengthsAt: number;
}

/** Every text is there, and is ASCII, so the starts tell the lengths. */
const PLAIN = -1;

/** A column as it lies in a frame. */
export class StoredTexts {
  /** What it will take in its block's memory. */
  readonly size: number;
  readonly #text: Uint8Array;
  readonly #lengthBytes: Uint8Array;
  readonly #lengths: DataView;
  readonly #isAscii: boolean;
  readonly #holdsNull: boolean;
  readonly #holdsUndefined: boolean;

  constructor(text: Uint8Array, lengths: Uint8Array) {
    if (lengths.length % 2 !== 0) throw new Error('a column has a part of a length');
    this.#text = text;
    this.#lengthBytes = lengths;
    this.#lengths = new DataView(lengths.buffer, lengths.byteOffset, lengths.length);
    this.#isAscii = isAscii(text);
    const missing = missingAmong(this.#lengths);
    this.#holdsNull = (missing & 1) !== 0;
    this.#holdsUndefined = (missing & 2) !== 0;
    this.size = text.length + this.#width * (lengths.length / 2 + 1) + (this.#isPlain ? 0 : lengths.length);
  }

  /** Throws if the lengths do not fit the text. */
  copyTo(memory: BlockMemory): Column {
    const [length, width, { bytes, view }] = [this.#lengthBytes.length / 2, this.#width, memory];
    const startsAt = memory.reserve(width * (length + 1));
    if (this.#writeStarts(view, startsAt, length, width) !== this.#text.length)
      throw new Error('a column has other lengths than its text');
    const lengthsAt = this.#isPlain ? PLAIN : memory.add(this.#lengthBytes);
    const layout = { length, bytes, view, textAt: memory.add(this.#text), startsAt, width, lengthsAt };
    return new TextColumn(layout, this.#holdsNull, this.#holdsUndefined, false);
  }

  get #width(): number {
    return this.#text.length < 2 ** 16 ? 2 : 4;
  }

  get #isPlain(): boolean {
    return this.#isAscii && !this.#holdsNull && !this.#holdsUndefined;
  }

  /** Returns where the last text ends. */
  #writeStarts(view: DataView, at: number, count: number, width: number): number {
    const [lengths, text, onlyAscii] = [this.#lengths, this.#text, this.#isAscii];
    for (let i = 0, start = 0; ; i++) {
      if (width === 2) view.setUint16(at + 2 * i, start, true);
      else view.setInt32(at + 4 * i, start, true);
      if (i === count) return start;
      const length = lengths.getInt16(2 * i, true);
      if (length > 0) start = onlyAscii ? start + length : endOf(text, start, length);
    }
  }
}

/** Bit 1 if one is `null`, and bit 2 if one is `undefined`. */
function missingAmong(lengths: DataView): number {
  let missing = 0;
  for (let at = 0, end = lengths.byteLength; at < end; at += 2) {
    const length = lengths.getInt16(at, true);
    if (length < 0) missing |= length === NULL_LENGTH ? 1 : 2;
  }
  return missing;
}

/** Where the UTF-8 for this many UTF-16 units ends. */
function endOf(bytes: Uint8Array, start: number, units: number): number {
  let at = start;
  for (let left = units; left > 0 && at <= bytes.length; left--) {
    const lead = bytes[at] as number;
    if (lead >= 0xf0) left--;
    at += lead < 0x80 ? 1 : lead < 0xe0 ? 2 : lead < 0xf0 ? 3 : 4;
  }
  return at;
}

class TextColumn implements Column, Layout {
  readonly type = 'string';
  readonly length: number;
  readonly bytes: Buffer;
  readonly view: DataView;
  readonly textAt: number;
  readonly startsAt: number;
  readonly width: number;
  readonly lengthsAt: number;
  /** In a scan: every byte as a character. A slice of it spares copying each text. */
  #whole: string | undefined = undefined;

  constructor(
    layout: Layout,
    readonly holdsNull: boolean,
    readonly holdsUndefined: boolean,
    readonly isForScan: boolean,
  ) {
    this.length = layout.length;
    this.bytes = layout.bytes;
    this.view = layout.view;
    this.textAt = layout.textAt;
    this.startsAt = layout.startsAt;
    this.width = layout.width;
    this.lengthsAt = layout.lengthsAt;
  }

  at(position: number): string | null | undefined {
    const { bytes, textAt, lengthsAt } = this;
    const start = this.#startOf(position);
    const end = this.#startOf(position + 1);
    const length = lengthsAt === PLAIN ? end - start : this.view.getInt16(lengthsAt + 2 * position, true);
    if (length < 0) return length === NULL_LENGTH ? null : undefined;
    if (length !== end - start) return bytes.toString('utf8', textAt + start, textAt + end);
    if (!this.isForScan) return asciiText(bytes, textAt + start, textAt + end);
    this.#whole ??= bytes.toString('latin1', textAt, textAt + this.#startOf(this.length));
    return this.#whole.slice(start, end);
  }

  peek(position: number): number {
    return this.bytes[this.textAt + this.#startOf(position) - 1] as number;
  }

  forScan(): Column {
    return new TextColumn(this, this.holdsNull, this.holdsUndefined, true);
  }

  #startOf(position: number): number {
    const at = this.startsAt + this.width * position;
    return this.width === 2 ? this.view.getUint16(at, true) : this.view.getInt32(at, true);
  }
}
