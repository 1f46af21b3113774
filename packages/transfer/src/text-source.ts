import { createReadStream } from 'node:fs';
import { stat } from 'node:fs/promises';
import iconv from 'iconv-lite';
import { ImportError } from './faults.js';
import type { ImportOptions } from './options.js';
import type { Source } from './rereadable.js';

/** Large enough that the first chunk holds any title and header. */
const CHUNK_BYTES = 256 * 1024;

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
  { path, name }: Source,
  { encoding: given, onProgress }: ImportOptions,
): AsyncGenerator<string> {
  const fail = (message: string, line?: number, value?: string): ImportError =>
    new ImportError(name, [{ message, line, value }]);
  const { size } = await stat(path);
  let decode: ((bytes?: Buffer) => string | undefined) | undefined;
  let encoding = 'utf8';
  let [bytesRead, line] = [0, 1];
  const undecodable = (bytes: Buffer): ImportError => {
    const lines = iconv.decode(bytes, encoding).split('\n');
    const at = Math.max(
      0,
      lines.findIndex((text) => text.slice(bytesRead > CHUNK_BYTES ? 3 : 0).includes('\uFFFD')),
    );
    const message = `It is not ${encoding === 'utf8' ? 'UTF-8' : encoding} text, and a file does not say which code page it is in. Name it with the encoding option (--encoding), such as windows-1252.`;
    return fail(message, line + at, lines[at]?.trim());
  };
  for await (const bytes of createReadStream(path, { highWaterMark: CHUNK_BYTES }) as AsyncIterable<Buffer>) {
    if (decode === undefined) {
      const start = bytes.toString('hex', 0, 4);
      if (start === '504b0304' || start === 'd0cf11e0')
        throw fail('It is a workbook or an archive. Save the sheet as CSV.');
      const marked = (signatures: typeof SIGNATURES): string | undefined =>
        signatures.find(([pattern]) => pattern.test(start))?.[1];
      encoding = marked(SIGNATURES) ?? given ?? marked(UNMARKED) ?? 'utf8';
      decode = decoderFor(encoding);
    }
    bytesRead += bytes.length;
    const text = decode(bytes);
    if (text === undefined) throw undecodable(bytes);
    for (let at = text.indexOf('\n'); at >= 0; at = text.indexOf('\n', at + 1)) line++;
    // DOS ended a text file with Ctrl-Z.
    yield bytesRead === size && text.endsWith('\x1a') && /[\r\n]$/.test(text.slice(0, -1))
      ? text.slice(0, -1)
      : text;
    onProgress?.(bytesRead / size);
  }
  const rest = decode === undefined ? '' : decode();
  if (rest === undefined) throw fail('It ends in the middle of a character.', line);
  yield rest;
}

/** Without bytes, the decoder ends. It returns `undefined` for bytes that are not allowed. */
function decoderFor(encoding: string): (bytes?: Buffer) => string | undefined {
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
