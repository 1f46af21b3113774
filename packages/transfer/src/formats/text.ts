import { isAscii, isUtf8 } from 'node:buffer';
import iconv from 'iconv-lite';
import { ImportError } from '../faults.js';
import type { ImportOptions } from '../options.js';
import { bytesOf, type Source } from './source.js';

/** By their first bytes in hexadecimal: a byte-order mark, or the zeros round a first ASCII character. */
const SIGNATURES: readonly (readonly [RegExp, string])[] = [
  [/^efbbbf/, 'utf8'],
  [/^fffe0000/, 'utf32le'],
  [/^0000feff/, 'utf32be'],
  [/^fffe/, 'utf16le'],
  [/^feff/, 'utf16be'],
];
const UNMARKED: typeof SIGNATURES = [
  [/^..00..0[0-5]/, 'utf16le'],
  [/^00..0[0-5]../, 'utf16be'],
];

/** A file's text, piece by piece. Bytes that its encoding does not allow are a fault, never a replacement character. */
export async function* readText(
  source: Source,
  { encoding: given, onProgress }: ImportOptions,
  notes?: string[],
): AsyncGenerator<string> {
  const fail = (message: string, line?: number, value?: string): ImportError =>
    new ImportError(source.name, [{ message, line, value }]);
  let decode: ((bytes?: Buffer) => string | undefined) | undefined;
  let encoding = 'utf8';
  let [chunks, line] = [0, 1];
  // Each piece waits for the next, to know whether it is the last.
  let held: string | undefined;
  const undecodable = (bytes: Buffer): ImportError => {
    const lines = iconv.decode(bytes, encoding).split('\n');
    const at = Math.max(
      0,
      lines.findIndex((text) => text.slice(chunks > 1 ? 3 : 0).includes('\uFFFD')),
    );
    const message = `It is not ${encoding === 'utf8' ? 'UTF-8' : encoding} text, and a file does not say which code page it is in. Name it with the encoding option (--encoding), such as windows-1252.`;
    return fail(message, line + at, lines[at]?.trim());
  };
  for await (const bytes of bytesOf(source, onProgress)) {
    if (decode === undefined) {
      encoding = encodingOf(bytes, given);
      decode = decoderFor(encoding);
      if (
        !/^utf/i.test(encoding) &&
        !isAscii(bytes) &&
        isUtf8(bytes.subarray(0, bytes.lastIndexOf(10) + 1 || undefined))
      )
        notes?.push(
          `It was read as ${encoding}, as the encoding option (--encoding) says, but it looks like UTF-8.`,
        );
    }
    chunks++;
    const text = decode(bytes);
    if (text === undefined) throw undecodable(bytes);
    for (let at = text.indexOf('\n'); at >= 0; at = text.indexOf('\n', at + 1)) line++;
    if (held !== undefined) yield held;
    held = text;
  }
  const rest = decode === undefined ? '' : decode();
  if (rest === undefined) throw fail('It ends in the middle of a character.', line);
  // DOS ended a text file with Ctrl-Z.
  const last = (held ?? '') + rest;
  yield last.endsWith('\x1a') && /[\r\n]/.test(last.at(-2) ?? '') ? last.slice(0, -1) : last;
}

/** By a text's first bytes. A byte-order mark overrules what is `given`. */
export function encodingOf(bytes: Buffer, given?: string): string {
  const start = bytes.toString('hex', 0, 4);
  const marked = (signatures: typeof SIGNATURES): string | undefined =>
    signatures.find(([pattern]) => pattern.test(start))?.[1];
  return marked(SIGNATURES) ?? given ?? marked(UNMARKED) ?? 'utf8';
}

/** Without bytes, the decoder ends. It returns `undefined` for bytes that are not allowed. */
export function decoderFor(encoding: string): (bytes?: Buffer) => string | undefined {
  if (/^utf-?8$/i.test(encoding)) {
    const strict = new TextDecoder('utf-8', { fatal: true });
    return (bytes) => {
      try {
        return strict.decode(bytes, { stream: bytes !== undefined });
      } catch {
        return undefined;
      }
    };
  }
  const decoder = iconv.getDecoder(encoding as iconv.Encoding);
  return (bytes) => {
    const text = (bytes === undefined ? decoder.end() : decoder.write(bytes)) ?? '';
    return !/^utf/i.test(encoding) && text.includes('\uFFFD') ? undefined : text;
  };
}
