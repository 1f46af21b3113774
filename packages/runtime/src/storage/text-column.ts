// The TEXTS form of columns.ts.
import type { Column } from '../model/block.js';
import { isAscii } from '../platform/node-library.js';
import { hashAscii, hashKey } from '../values/hash.js';
import { fromBytes } from './little-endian.js';

export const NULL_LENGTH = -1;
export const UNDEFINED_LENGTH = -2;

interface Texts {
  readonly bytes: Buffer;
  /** Where each text starts in `bytes`, and where the last ends. */
  readonly starts: Uint16Array | Int32Array;
  /** Absent where `starts` says it all: every text is there, and is ASCII. */
  readonly lengths: Int16Array | undefined;
  readonly holdsNull: boolean;
  readonly holdsUndefined: boolean;
}

/** Throws if the lengths do not fit the text. */
export function readTexts(text: Uint8Array, lengthBytes: Uint8Array): Column {
  const lengths = fromBytes(Int16Array, lengthBytes);
  const bytes = Buffer.allocUnsafeSlow(text.length);
  bytes.set(text);
  const onlyAscii = isAscii(bytes);
  const starts = new (bytes.length < 2 ** 16 ? Uint16Array : Int32Array)(lengths.length + 1);
  let [end, holdsNull, holdsUndefined] = [0, false, false];
  for (let i = 0; i < lengths.length; i++) {
    const length = lengths[i] as number;
    if (length >= 0) end = onlyAscii ? end + length : endOf(bytes, end, length);
    else if (length === NULL_LENGTH) holdsNull = true;
    else holdsUndefined = true;
    starts[i + 1] = end;
  }
  if (end !== bytes.length) throw new Error('a column has other lengths than its text');
  const isPlain = onlyAscii && !holdsNull && !holdsUndefined;
  return new TextColumn(
    { bytes, starts, lengths: isPlain ? undefined : lengths, holdsNull, holdsUndefined },
    false,
  );
}

/** Where the UTF-8 for this many UTF-16 units ends. */
function endOf(bytes: Buffer, start: number, units: number): number {
  let at = start;
  for (let left = units; left > 0 && at <= bytes.length; left--) {
    const lead = bytes[at] as number;
    if (lead >= 0xf0) left--;
    at += lead < 0x80 ? 1 : lead < 0xe0 ? 2 : lead < 0xf0 ? 3 : 4;
  }
  return at;
}

class TextColumn implements Column, Texts {
  readonly type = 'string';
  readonly length: number;
  readonly bytes: Buffer;
  readonly starts: Uint16Array | Int32Array;
  readonly lengths: Int16Array | undefined;
  readonly holdsNull: boolean;
  readonly holdsUndefined: boolean;
  readonly #isForScan: boolean;
  /** In a scan: every byte as a character. A slice of it takes a quarter of the time of a string of its own. */
  #whole: string | undefined = undefined;

  constructor({ bytes, starts, lengths, holdsNull, holdsUndefined }: Texts, isForScan: boolean) {
    this.length = starts.length - 1;
    this.bytes = bytes;
    this.starts = starts;
    this.lengths = lengths;
    this.holdsNull = holdsNull;
    this.holdsUndefined = holdsUndefined;
    this.#isForScan = isForScan;
  }

  at(position: number): string | null | undefined {
    const start = this.starts[position] as number;
    const end = this.starts[position + 1] as number;
    const length = this.lengths?.[position] ?? end - start;
    if (length < 0) return length === NULL_LENGTH ? null : undefined;
    if (length !== end - start) return this.bytes.toString('utf8', start, end);
    if (!this.#isForScan) return this.bytes.toString('latin1', start, end);
    this.#whole ??= this.bytes.toString('latin1');
    return this.#whole.slice(start, end);
  }

  hashInto(hashes: Int32Array, first: number): void {
    const { bytes, starts, lengths } = this;
    for (let i = 0; i < this.length; i++) {
      const start = starts[i] as number;
      const end = starts[i + 1] as number;
      const length = lengths?.[i] ?? end - start;
      if (length === end - start) hashes[first + i] = hashAscii(bytes, start, end);
      else if (length >= 0) hashes[first + i] = hashKey(this.at(i) as string);
    }
  }

  forScan(): Column {
    return new TextColumn(this, true);
  }
}
