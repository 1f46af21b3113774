import type { Archive } from './archive.js';

/** Gathers a string from its runs. A phonetic reading is no part of it. */
export class RichText {
  #text = '';
  #isReading = false;

  open(name: string, parent: string | undefined): void {
    if (name === 't') this.#isReading = parent === 'rPh';
  }

  add(text: string, element: string | undefined): void {
    if (element === 't' && !this.#isReading) this.#text += text;
  }

  take(): string {
    const text = this.#text;
    this.#text = '';
    return stringOf(text);
  }
}

/** A workbook writes what XML cannot hold as `_x000D_`. */
export function stringOf(written: string): string {
  // A slice of the XML would keep the whole piece alive. Joining makes a copy.
  const text = ` ${written}`.slice(1);
  return text.includes('_x')
    ? text.replace(/_x([\da-fA-F]{4})_/g, (_, code) => String.fromCharCode(Number.parseInt(code, 16)))
    : text;
}

/** The strings that cells give by their number. */
export async function sharedStrings(archive: Archive, part: string): Promise<string[]> {
  const [strings, rich] = [[] as string[], new RichText()];
  await archive.visit(part, {
    open: (name, _, parent) => rich.open(name, parent),
    text: (text, element) => rich.add(text, element),
    close: (name) => void (name === 'si' && strings.push(rich.take())),
  });
  return strings;
}
