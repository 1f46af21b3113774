// Finds where the values of a JSON text begin and end, as it streams by, and leaves their contents to JSON.parse.
import { MAX_ROW_TEXT, TOO_LONG } from '../faults.js';

/** From the number of the value among those at the top, through keys and positions. */
export type Path = readonly (string | number)[];

/** Only an object or an array can be entered, and a string too can be taken. */
export type Action = 'enter' | 'take' | 'skip' | 'stop' | { readonly problem: string };

export interface Visitor {
  /** `first` is the value's first character, and `offset` where that stands in the text. */
  onValue(path: Path, first: string, offset: number, line: number): Action;
  onTaken(text: string, line: number): void;
}

const [NEWLINE, QUOTE, BACKSLASH] = [10, 34, 92];

export class JsonScanner {
  /** Where the value that is being passed began, or else the current line. */
  line: number;
  problem: string | undefined;
  readonly #visitor: Visitor;
  readonly #path: (string | number)[] = [-1];
  /** What closes each value that has been entered. */
  readonly #closers: string[] = [];
  #isStopped = false;
  #offset = 0;
  #hasKey = false;
  #inScalar = false;
  /** The value that is being passed. Only brackets of its own kind count towards its depth. */
  #passing: { readonly use: 'key' | 'take' | 'skip'; readonly open: number; depth: number } | undefined;
  #text = '';
  #linesInside = 0;
  #inString = false;
  #isEscaped = false;

  constructor(visitor: Visitor, line = 1) {
    this.#visitor = visitor;
    this.line = line;
  }

  /** Returns whether to go on. */
  write(text: string): boolean {
    for (let at = 0; at < text.length && !this.#isStopped; )
      at = this.#passing ? this.#pass(text, at) : this.#step(text, at);
    this.#offset += text.length;
    return !this.#isStopped;
  }

  end(): void {
    if (this.#isStopped) return;
    if (this.#passing) this.#fail('An object opens here and is never closed.');
    else if (this.#closers.length > 0)
      this.#fail(
        `The ${this.#closers.at(-1) === ']' ? 'array' : 'object'} is never closed, so the file may be cut short.`,
      );
  }

  #step(text: string, at: number): number {
    const [character, closer, path] = [text[at] as string, this.#closers.at(-1), this.#path];
    const wasInScalar = this.#inScalar;
    this.#inScalar = false;
    if (character === '\n') this.line++;
    else if (
      character === ',' ||
      character === ' ' ||
      (character === ':' && this.#hasKey) ||
      /\s/.test(character)
    )
      return at + 1;
    else if (character === closer) {
      this.#closers.pop();
      path.pop();
      this.#hasKey = false;
    } else if (wasInScalar) this.#inScalar = true;
    else if (closer !== '}' || this.#hasKey) {
      if (closer !== '}') (path[path.length - 1] as number)++;
      this.#hasKey = false;
      return this.#begin(character, at);
    } else if (character === '"') {
      this.#passing = { use: 'key', open: QUOTE, depth: 0 };
      return at;
    } else this.#fail(`It is not JSON: it has ${JSON.stringify(character)} where a key should begin.`);
    return at + 1;
  }

  #begin(first: string, at: number): number {
    const action = this.#visitor.onValue(this.#path, first, this.#offset + at, this.line);
    if (typeof action === 'object') this.#fail(action.problem);
    else if (action === 'stop') this.#isStopped = true;
    else if (!'{["'.includes(first)) this.#inScalar = true;
    else if (action === 'enter') {
      this.#closers.push(first === '{' ? '}' : ']');
      this.#path.push(-1);
    } else {
      this.#passing = { use: action, open: first.charCodeAt(0), depth: 0 };
      return at;
    }
    return at + 1;
  }

  #pass(text: string, start: number): number {
    const passing = this.#passing as { use: string; open: number; depth: number };
    const end = this.#endOf(text, start, passing);
    if (passing.use !== 'skip') this.#text += text.slice(start, end < 0 ? undefined : end);
    if (this.#text.length > MAX_ROW_TEXT) this.#fail(TOO_LONG);
    if (end < 0 || this.#isStopped) return text.length;
    if (passing.use === 'take') this.#visitor.onTaken(this.#text, this.line);
    else if (passing.use === 'key') this.#setKey(this.#text);
    this.line += this.#linesInside;
    [this.#passing, this.#text, this.#linesInside] = [undefined, '', 0];
    return end;
  }

  /** -1 if the value goes on in the next piece. */
  #endOf(text: string, start: number, passing: { open: number; depth: number }): number {
    // A closing bracket's code is two above its opening one's.
    const { open } = passing;
    for (let at = start; at < text.length; at++) {
      const code = text.charCodeAt(at);
      if (this.#inString) {
        if (code === NEWLINE) return this.#fail('A string in this object is never closed.');
        if (this.#isEscaped) this.#isEscaped = false;
        else if (code === BACKSLASH) this.#isEscaped = true;
        else if (code === QUOTE) this.#inString = false;
        if (!this.#inString && open === QUOTE) return at + 1;
      } else if (code === QUOTE) this.#inString = true;
      else if (code === NEWLINE) this.#linesInside++;
      else if (code === open) passing.depth++;
      else if (code === open + 2 && --passing.depth === 0) return at + 1;
    }
    return -1;
  }

  #setKey(text: string): void {
    try {
      this.#path[this.#path.length - 1] = JSON.parse(text);
      this.#hasKey = true;
    } catch {
      this.#fail('It is not JSON: a key has a wrong escape.');
    }
  }

  #fail(problem: string): number {
    [this.problem, this.#isStopped] = [problem, true];
    return -1;
  }
}
