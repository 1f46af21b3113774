// JavaScript's regular expressions as PostgreSQL's, where the two can be made to match the very same texts.
import type { Constraints } from '@rowdex/runtime/tools';

const SPACES =
  '\\u0009-\\u000d\\u0020\\u00a0\\u1680\\u2000-\\u200a\\u2028\\u2029\\u202f\\u205f\\u3000\\ufeff';
/** The server's own classes follow its locale. */
const CLASSES: Readonly<Record<string, string>> = { d: '0-9', w: '0-9A-Za-z_', s: SPACES };
const CONTROLS: Readonly<Record<string, string>> = { t: '\t', n: '\n', v: '\v', f: '\f', r: '\r' };

/** The server unrolls counted repeats, and refuses a pattern that gets too large. */
const MOST_REPEATS = 255;
const MOST_ATOMS = 1000;

const TOKEN =
  /\[(?:\\.|[^\]\\])*\]|\\u[\da-fA-F]{4}|\\x[\da-fA-F]{2}|\\.|\(\?(?:<?[=!]|:|<\w+>)|(?:[*+?]|\{\d+(?:,\d*)?\})\??|./gsu;
const CLASS_ITEM = /\\u[\da-fA-F]{4}|\\x[\da-fA-F]{2}|\\.|./gsu;

class Untranslatable extends Error {}

function giveUp(): never {
  throw new Untranslatable();
}

/** `undefined` if it has a part that the server would read in another way. */
export function patternSql({ source, flags }: NonNullable<Constraints['pattern']>): string | undefined {
  if (/[^dsu]/.test(flags)) return undefined;
  try {
    return translate(source.match(TOKEN) ?? [], flags);
  } catch (error) {
    if (error instanceof Untranslatable) return undefined;
    throw error;
  }
}

function translate(tokens: readonly string[], flags: string): string {
  /** The atoms so far in each open group, and in the part that a quantifier would repeat. */
  const groups = [{ atoms: 0, isAssertion: false }];
  let last = 0;
  const add = (atoms: number): void => {
    (groups.at(-1) as (typeof groups)[number]).atoms += atoms;
  };
  const parts = tokens.map((token) => {
    const repeated = last;
    last = 0;
    if ('^$|'.includes(token)) return token;
    if (token[0] === '(') {
      const isAssertion = /[=!]/.test(token);
      if (isAssertion && !flags.includes('u')) giveUp();
      groups.push({ atoms: 0, isAssertion });
      return isAssertion ? token : '(?:';
    }
    if (token === ')') {
      const { atoms, isAssertion } = groups.pop() as (typeof groups)[number];
      add(atoms);
      last = isAssertion ? 0 : atoms;
      return token;
    }
    if (/^[*+?]|^\{\d/.test(token)) {
      const most = Math.max(1, ...(token.match(/\d+/g) ?? []).map(Number));
      if (repeated === 0 || most > MOST_REPEATS) giveUp();
      add(repeated * (most - 1));
      // Laziness changes which part matches, and not whether one does.
      return token.replace(/(?<=.)\?$/, '');
    }
    last = 1;
    add(1);
    return atomOf(token, flags);
  });
  return (groups[0]?.atoms ?? 0) > MOST_ATOMS ? giveUp() : parts.join('');
}

function atomOf(token: string, flags: string): string {
  // Without `u`, these match half of a surrogate pair.
  const anyBut = (members: string): string => (flags.includes('u') ? `[^${members}]` : giveUp());
  if (token === '.') return anyBut(flags.includes('s') ? '\\u0000' : '\\u000a\\u000d\\u2028\\u2029');
  if (/^\\[DWS]$/.test(token)) return anyBut(CLASSES[token.slice(1).toLowerCase()] as string);
  if (/^\\[dws]$/.test(token)) return `[${CLASSES[token.slice(1)]}]`;
  if (token.startsWith('[^')) return anyBut(membersOf(token.slice(2, -1), flags));
  return token[0] === '[' ? `[${membersOf(token.slice(1, -1), flags)}]` : characterOf(token, flags);
}

function membersOf(inside: string, flags: string): string {
  const items = inside.match(CLASS_ITEM) ?? giveUp();
  const single = (item: string): string =>
    /^\\[dws]$/.test(item) ? (CLASSES[item.slice(1)] as string) : characterOf(item, flags);
  let members = '';
  for (let i = 0; i < items.length; i++) {
    const [item, dash, end] = items.slice(i, i + 3) as [string, string?, string?];
    const isRange = dash === '-' && end !== undefined;
    members += isRange ? `${characterOf(item, flags)}-${characterOf(end, flags)}` : single(item);
    if (isRange) i += 2;
  }
  return members;
}

function characterOf(token: string, flags: string): string {
  const escaped = token[0] === '\\' ? token.slice(1) : undefined;
  const text =
    escaped === undefined ? token : (CONTROLS[escaped] ?? (/^\w$/.test(escaped) ? giveUp() : escaped));
  const code = /^[ux]../.test(text) ? Number.parseInt(text.slice(1), 16) : (text.codePointAt(0) as number);
  if (flags.includes('u') ? code >= 0xd800 && code <= 0xdfff : code >= 0xd800) giveUp();
  if (/^[0-9A-Za-z]$/.test(text)) return text;
  return code > 0xffff
    ? `\\U${code.toString(16).padStart(8, '0')}`
    : `\\u${code.toString(16).padStart(4, '0')}`;
}
