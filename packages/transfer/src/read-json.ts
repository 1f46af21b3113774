// One reader serves a JSON array and JSON Lines: it finds where each object ends, and leaves the rest to JSON.parse.
import type { FieldReader } from './field-reader.js';
import { type Inputs, textOf } from './inputs.js';
import { parseExactly } from './parse-json.js';

export async function readJson(pieces: AsyncIterable<string>, inputs: Inputs): Promise<void> {
  const readers = new Map<string, FieldReader | null | undefined>();
  const splitter = new ObjectSplitter((text, line) => addRow(text, line, readers, inputs));
  let problem: string | undefined;
  for await (const piece of pieces) {
    problem = splitter.write(piece);
    if (problem !== undefined || inputs.isFull) break;
  }
  if (!inputs.isFull) problem ??= splitter.end();
  if (problem !== undefined) inputs.faults.push({ line: splitter.line, message: problem });
}

function addRow(
  text: string,
  line: number,
  readers: Map<string, FieldReader | null | undefined>,
  inputs: Inputs,
): void {
  let object: Record<string, unknown>;
  try {
    object = parseExactly(text) as Record<string, unknown>;
  } catch (error) {
    inputs.faults.push({ line, message: `It is not JSON: ${(error as Error).message.replace(/\s+/g, ' ')}` });
    return;
  }
  const row = inputs.begin(line);
  for (const column in object) {
    if (!readers.has(column)) {
      const field = inputs.headings.fieldOf(column);
      readers.set(column, field && inputs.readers.get(field.name));
      if (field) inputs.columns.set(field.name, column);
      else if (field === undefined)
        inputs.faults.push({
          line,
          column,
          value: textOf(object[column]),
          message: inputs.headings.unmatched(column),
        });
    }
    const reader = readers.get(column);
    if (reader && Object.hasOwn(row, reader.field.name))
      inputs.faults.push({ line, column, message: `Another key stands for ${reader.field.name} too.` });
    else if (reader) inputs.set(row, reader, object[column], true);
    else if (reader === undefined) inputs.rows[inputs.rows.length - 1] = undefined;
  }
}

class ObjectSplitter {
  /** Where the object that is being read began, or else the current line. */
  line = 1;
  #linesInside = 0;
  #depth = 0;
  #inString = false;
  #escaped = false;
  #array: 'none' | 'open' | 'closed' = 'none';
  #pending = '';
  #found = false;

  constructor(readonly onObject: (text: string, line: number) => void) {}

  /** Returns what is wrong, if it cannot go on. */
  write(text: string): string | undefined {
    let start = 0;
    for (let i = 0; i < text.length; i++) {
      const character = text[i] as string;
      if (this.#inString) {
        if (character === '\n') return 'A string in this object is never closed.';
        this.#inString = this.#escaped || character !== '"';
        this.#escaped = !this.#escaped && character === '\\';
      } else if (this.#depth === 0) {
        start = i;
        if (!this.#between(character))
          return `It has ${JSON.stringify(character)} where an object should begin. Rows are objects, in an array or one on each line.`;
      } else if (character === '"') {
        this.#inString = true;
      } else if (character === '\n') {
        this.#linesInside++;
      } else if (character === '{') {
        this.#depth++;
      } else if (character === '}' && --this.#depth === 0) {
        this.onObject(this.#pending + text.slice(start, i + 1), this.line);
        this.line += this.#linesInside;
        this.#linesInside = 0;
        this.#pending = '';
      }
    }
    if (this.#depth > 0) this.#pending += text.slice(start);
    return undefined;
  }

  end(): string | undefined {
    if (this.#depth > 0) return 'An object opens here and is never closed.';
    return this.#array === 'open' ? 'The array is never closed, so the file may be cut short.' : undefined;
  }

  #between(character: string): boolean {
    if (character === '\n') this.line++;
    else if (character === '{' && this.#array !== 'closed') [this.#depth, this.#found] = [1, true];
    else if (character === '[' && this.#array === 'none' && !this.#found) this.#array = 'open';
    else if (character === ']' && this.#array === 'open') this.#array = 'closed';
    else return /[\s,]/.test(character);
    return true;
  }
}
