// V8 makes a slice of a string a view of it, and a sum of strings a pair of them. Stored as they are, a few characters
// would keep a whole document alive. Nothing tells such a string from any other, so every one that could be is copied.
import { latin1Text } from '#platform';
import { LONGEST_COPIED_SLICE } from './limits.js';

/** Up to this length, copying code by code beats a call into V8's runtime. */
const LONGEST_SHORT = 64;
const CODES = Array.from({ length: LONGEST_SHORT + 1 }, (_, length) => new Array<number>(length).fill(0));

/** From this length on, rows that are given equal texts share one copy. */
export const SHORTEST_SHARED = 128;
/** V8 hashes a longer string by its length alone, so its own table of strings would be slow with many of them. */
const LONGEST_HASHED = 16_383;
/** Copies of the latest of those, oldest first. A few are kept whatever their size. */
const recent: string[] = [];
const [LEAST_RECENT, MOST_RECENT, MOST_RECENT_CHARACTERS] = [4, 64, 2 ** 23];
let recentCharacters = 0;

/** An equal string that keeps no other alive. */
export function ownText(text: string): string {
  const { length } = text;
  if (length <= LONGEST_COPIED_SLICE) return text;
  if (length >= SHORTEST_SHARED) return length > LONGEST_HASHED ? recentCopy(text) : internedCopy(text);
  if (length > LONGEST_SHORT) return flatCopy(text);
  const codes = CODES[length] as number[];
  for (let i = 0; i < length; i++) codes[i] = text.charCodeAt(i);
  return String.fromCharCode.apply(undefined, codes);
}

/** The text that some bytes of Latin-1 spell. */
export function narrowText(bytes: Uint8Array, start: number, end: number): string {
  if (end - start > LONGEST_SHORT) return latin1Text(bytes, start, end);
  const codes = CODES[end - start] as number[];
  for (let i = 0; i < codes.length; i++) codes[i] = bytes[start + i] as number;
  return String.fromCharCode.apply(undefined, codes);
}

/** The text that some bytes of UTF-16LE spell, half a surrogate pair included. */
export function wideText(bytes: Uint8Array, start: number, end: number): string {
  const codes = CODES[(end - start) >> 1] ?? new Array<number>((end - start) >> 1);
  for (let i = 0, at = start; at < end; i++, at += 2)
    codes[i] = (bytes[at] as number) | ((bytes[at + 1] as number) << 8);
  return String.fromCharCode.apply(undefined, codes);
}

function flatCopy(text: string): string {
  const sum = text.slice(0, LONGEST_COPIED_SLICE) + text.slice(LONGEST_COPIED_SLICE);
  // Reading a sum makes V8 write it out in one piece, and let go of its parts. Using the result keeps the read.
  return sum.charCodeAt(0) >= 0 ? sum : text;
}

/** V8 keeps one flat copy of each property's name, for as long as anything uses it. */
function internedCopy(text: string): string {
  const holder: Record<string, true> = Object.create(null);
  holder[text] = true;
  return Object.keys(holder)[0] as string;
}

function recentCopy(text: string): string {
  const known = recent.findLast((copy) => copy === text);
  if (known !== undefined) return known;
  const copy = flatCopy(text);
  recentCharacters += copy.length;
  recent.push(copy);
  while (recent.length > (recentCharacters > MOST_RECENT_CHARACTERS ? LEAST_RECENT : MOST_RECENT))
    recentCharacters -= (recent.shift() as string).length;
  return copy;
}
