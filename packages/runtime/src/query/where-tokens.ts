import { RowdexError } from '../errors.js';

interface Token {
  readonly kind: 'word' | 'symbol' | 'number' | 'string' | 'quoted' | 'end';
  /** For `string` and `quoted`, without the quotes. */
  readonly text: string;
  readonly offset: number;
}

const PATTERNS = [
  ['number', /[+-]?(?:\d+n|(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?)(?![\p{ID_Continue}$.])/iuy],
  ['word', /[\p{ID_Start}$_][\p{ID_Continue}$]*(?:\.[\p{ID_Continue}$]+)*/uy],
  ['symbol', /<=|>=|<>|!=|==|[=<>(),]/y],
] as const;

const ESCAPES: Readonly<Record<string, string>> = { n: '\n', r: '\r', t: '\t', '\\': '\\' };
const SPACE = /\s*/y;
const EXCERPT_REACH = 40;

/** Reads a filter's text token by token. */
export class Tokens {
  current: Token = { kind: 'end', text: '', offset: 0 };
  readonly #text: string;
  #offset = 0;

  constructor(text: string) {
    this.#text = text;
    this.next();
  }

  /** Returns the token that was current. */
  next(): Token {
    const token = this.current;
    SPACE.lastIndex = this.#offset;
    SPACE.test(this.#text);
    this.current = this.#read(SPACE.lastIndex);
    return token;
  }

  /** Moves past a keyword, in any case, or a symbol, if that is the current token. */
  take(expected: string): boolean {
    const { kind, text } = this.current;
    if ((kind !== 'word' && kind !== 'symbol') || text.toLowerCase() !== expected) return false;
    this.next();
    return true;
  }

  expect(expected: string): void {
    if (!this.take(expected)) throw this.error(`Expected "${expected}"`);
  }

  error(
    problem: string,
    offset = this.current.offset,
    code: RowdexError['code'] = 'INVALID_QUERY',
  ): RowdexError {
    const start = Math.max(0, offset - EXCERPT_REACH);
    const excerpt = this.#text
      .slice(start, offset + EXCERPT_REACH)
      .replace(/[\p{Cc}\p{Bidi_Control}]/gu, ' ');
    return new RowdexError(
      code,
      `${problem} at column ${offset + 1} of the filter:\n  ${excerpt}\n  ${' '.repeat(offset - start)}^`,
      { offset },
    );
  }

  #read(offset: number): Token {
    const first = this.#text[offset];
    this.#offset = offset;
    if (first === undefined) return { kind: 'end', text: '', offset };
    if (first === "'" || first === '"') return this.#readQuoted(first, offset);
    if ((first === 'e' || first === 'E') && this.#text[offset + 1] === "'") return this.#readEscaped(offset);
    for (const [kind, pattern] of PATTERNS) {
      pattern.lastIndex = offset;
      if (!pattern.test(this.#text)) continue;
      this.#offset = pattern.lastIndex;
      return { kind, text: this.#text.slice(offset, this.#offset), offset };
    }
    throw this.error(/[\d.+-]/.test(first) ? 'Malformed number' : 'Unexpected character', offset);
  }

  /** `e'a\nb'`, as in PostgreSQL, says on one line what could not be typed there. */
  #readEscaped(offset: number): Token {
    const unescaped = (_: string, code: string): string => {
      const character =
        code.length === 5 ? String.fromCharCode(Number.parseInt(code.slice(1), 16)) : ESCAPES[code];
      if (character !== undefined) return character;
      throw this.error(
        'Expected \\n, \\r, \\t, \\\\ or \\u and four digits after each backslash of the text',
        offset,
      );
    };
    const { text } = this.#readQuoted("'", offset + 1);
    return { kind: 'string', text: text.replace(/\\(u[\dA-Fa-f]{4}|.?)/gs, unescaped), offset };
  }

  /** As in SQL, a quote is written twice, and a backslash is a character like any other. */
  #readQuoted(quote: string, offset: number): Token {
    let end = this.#text.indexOf(quote, offset + 1);
    while (end >= 0 && this.#text[end + 1] === quote) end = this.#text.indexOf(quote, end + 2);
    if (end < 0) throw this.error('A quote is never closed', offset);
    this.#offset = end + 1;
    return {
      kind: quote === "'" ? 'string' : 'quoted',
      text: this.#text.slice(offset + 1, end).replaceAll(quote + quote, quote),
      offset,
    };
  }
}
