// JavaScript orders text by UTF-16 units, and the collation "C" by code points. They differ in one way: U+E000 to U+FFFF
// come after the characters beyond U+FFFF. A U+10FFFF before each of those makes the two agree.
import { ACCENTS, BARE_LETTERS, type KeyRange, MARKED_LETTERS } from '@rowdex/runtime/tools';

export function inTextOrder(sql: string): string {
  return `regexp_replace(${sql}, E'[\\uE000-\\uFFFF]', E'\\U0010FFFF\\\\&', 'g')`;
}

/** As `toLowerCase`, whatever the database's locale. */
export function lowerCase(sql: string): string {
  return `(lower(${sql} COLLATE "und-x-icu") COLLATE "C")`;
}

/** As the runtime's function of this name. */
export function withoutAccents(sql: string): string {
  const bare = lowerCase(`regexp_replace(normalize(${sql}, NFD), E'[${ACCENTS}]', '', 'g')`);
  return `(normalize(replace(translate(${bare}, '${MARKED_LETTERS}', '${BARE_LETTERS}'), 'ß', 'ss'), NFC) COLLATE "C")`;
}

/** The same range of stored texts, with ends that PostgreSQL can hold. */
export function storableRange({ from, to, includeFrom, includeTo }: KeyRange): KeyRange {
  const [least, most] = [from, to].map((end) => (end === undefined ? undefined : roundedUp(end as string)));
  return {
    from: least,
    to: most,
    includeFrom: includeFrom || least !== from,
    includeTo: includeTo && most === to,
  };
}

/** The same, for comparing with `inTextOrder`. */
export function textRange(given: KeyRange): KeyRange {
  const range = storableRange(given);
  const [from, to] = [range.from, range.to].map((end) =>
    (end as string | undefined)?.replace(/[\ue000-\uffff]/g, '\u{10ffff}$&'),
  );
  return { ...range, from, to };
}

/** The least text from this one on that has no NUL and no half of a surrogate pair. */
function roundedUp(text: string): string {
  const at = text.search(/[\0\p{Surrogate}]/u);
  if (at < 0) return text;
  const unit = text.charCodeAt(at);
  const high = text.charCodeAt(at + 1) > 0xdfff ? unit + 1 : unit;
  return (
    text.slice(0, at) + (unit === 0 ? '\x01' : high < 0xdc00 ? String.fromCharCode(high, 0xdc00) : '\ue000')
  );
}
