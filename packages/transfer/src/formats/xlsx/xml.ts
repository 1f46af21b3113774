// A part's XML, as events.
import { SaxesParser } from 'saxes';

/** The parser keeps every open element, and no workbook nests them nearly so deep. */
const DEEPEST = 100;

export type Attributes = Readonly<Record<string, string | undefined>>;

/** Hears of elements by their names without a prefix. */
export interface XmlVisitor {
  open(name: string, attributes: Attributes, parent: string | undefined): void;
  /** `element` is the one that holds the text. */
  text?(text: string, element: string | undefined): void;
  close?(name: string): void;
}

// biome-ignore lint/suspicious/noControlCharactersInRegex: They are what it looks for.
const MAY_BE_FORBIDDEN = /[\0-\x08\v\f\x0e-\x1f]|&#(x[\da-fA-F]{1,4}|\d{1,5});/g;

/** Takes the text piece by piece. It lets pass what careless writers get wrong, where the meaning is plain. */
export class XmlReader {
  readonly #parser: SaxesParser;
  /** The start of a reference that the next piece ends. It is `undefined` before the first piece. */
  #held: string | undefined;

  constructor(visitor: XmlVisitor) {
    this.#parser = parserFor(visitor);
  }

  write(piece: string): void {
    const text = this.#held === undefined ? piece.trimStart() : this.#held + piece;
    this.#held = /&#?\w*$/.exec(text.slice(-8))?.[0] ?? '';
    this.#parser.write(text.slice(0, text.length - this.#held.length).replace(MAY_BE_FORBIDDEN, escaped));
  }

  close(): void {
    this.#parser.write(this.#held ?? '').close();
  }
}

/** XML has no control characters and no halves of a pair, so a workbook should write them as `_x000B_`. */
function escaped(written: string, reference: string | undefined): string {
  const code = reference === undefined ? written.charCodeAt(0) : Number(`0${reference}`);
  const isAllowed = code < 32 ? [9, 10, 13].includes(code) : code < 0xd800 || code > 0xdfff;
  return isAllowed ? written : `_x${code.toString(16).padStart(4, '0')}_`;
}

function parserFor(visitor: XmlVisitor): SaxesParser {
  const parser = new SaxesParser();
  const open: string[] = [];
  const onText = (text: string): void => visitor.text?.(text, open[open.length - 1]);
  parser.on('opentag', ({ name, attributes }) => {
    const local = name.slice(name.indexOf(':') + 1);
    visitor.open(local, attributes, open[open.length - 1]);
    if (open.push(local) > DEEPEST) throw new Error('its elements are nested too deeply');
  });
  parser.on('text', onText);
  parser.on('cdata', onText);
  parser.on('closetag', () => {
    const name = open.pop() as string;
    visitor.close?.(name);
  });
  return parser;
}
