import type { ValueType } from '../schema/description.js';

/**
 * A value as indexes hold it: a primitive that `===` identifies and `<` orders. A date is its time, a boolean
 * 0 or 1, and a decimal or several fields are one string (see decimal-key.ts and tuple-key.ts). The keys of one index are all of one type.
 */
export type Key = string | number | bigint;

export type KeyKind = 'string' | 'number' | 'bigint' | 'boolean' | 'date' | 'decimal';

/** An end that is `undefined` is open. */
export interface KeyRange {
  readonly from: Key | undefined;
  readonly to: Key | undefined;
  readonly includeFrom: boolean;
  readonly includeTo: boolean;
  /** It stands for the texts that start with `from`, which a collation may not keep together. */
  readonly isPrefix?: true;
}

export const EVERY_KEY: KeyRange = { from: undefined, to: undefined, includeFrom: true, includeTo: true };

export function compareKeys(a: Key, b: Key): number {
  return a < b ? -1 : a === b ? 0 : 1;
}

/** The kind of key that a type's values make, if they make one. */
export function keyKindOf(type: ValueType): Exclude<KeyKind, 'decimal'> | undefined {
  if (typeof type === 'string') {
    return type === 'bytes' || type === 'null' || type === 'undefined' || type === 'unknown'
      ? undefined
      : type;
  }
  if (type.kind !== 'enum') return undefined;
  const kind = typeof type.values[0];
  return type.values.every((value) => typeof value === kind) ? (kind as 'string') : undefined;
}

/** The strings that start with `prefix`. */
export function prefixRange(prefix: string): KeyRange {
  let end = prefix.length;
  while (end > 0 && prefix.charCodeAt(end - 1) === 0xffff) end--;
  const to =
    end === 0 ? undefined : prefix.slice(0, end - 1) + String.fromCharCode(prefix.charCodeAt(end - 1) + 1);
  return { from: prefix, to, includeFrom: true, includeTo: false };
}

/** The same, for a condition, which an engine may get. */
export function startingWith(prefix: string): KeyRange {
  return { ...prefixRange(prefix), isPrefix: true };
}

export function intersectRanges(a: KeyRange, b: KeyRange): KeyRange {
  const lower = b.from === undefined ? 1 : a.from === undefined ? -1 : compareKeys(a.from, b.from);
  const upper = b.to === undefined ? -1 : a.to === undefined ? 1 : compareKeys(a.to, b.to);
  return {
    from: lower > 0 ? a.from : b.from,
    to: upper < 0 ? a.to : b.to,
    includeFrom: (lower < 0 || a.includeFrom) && (lower > 0 || b.includeFrom),
    includeTo: (upper > 0 || a.includeTo) && (upper < 0 || b.includeTo),
  };
}

export function inRange(key: Key, { from, to, includeFrom, includeTo }: KeyRange): boolean {
  return (
    (from === undefined || (includeFrom ? key >= from : key > from)) &&
    (to === undefined || (includeTo ? key <= to : key < to))
  );
}
