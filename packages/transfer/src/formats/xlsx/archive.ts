// A workbook is a zip archive of XML parts, which name each other through relationships.
import { createReadStream } from 'node:fs';
import { stat } from 'node:fs/promises';
import { posix } from 'node:path';
import { unescape as percentDecoded } from 'node:querystring';
import type { Readable } from 'node:stream';
import { crc32 } from 'node:zlib';
import { SaxesParser } from 'saxes';
import yauzl, { type Entry, type ZipFile } from 'yauzl';
import { ImportError } from '../../faults.js';
import { MOST_UNPACKED_BYTES, type Source } from '../source.js';
import { decoderFor, encodingOf } from '../text.js';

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

export interface Relationship {
  readonly id: string | undefined;
  /** The last word of its address, which is the same in strict and transitional workbooks. */
  readonly type: string;
  readonly part: string;
}

/** It holds no file open between reads, so an archive needs no closing. */
class FileRanges extends yauzl.RandomAccessReader {
  constructor(readonly path: string) {
    super();
  }

  override _readStreamForRange(start: number, end: number): Readable {
    return createReadStream(this.path, { start, end: end - 1 });
  }
}

export class Archive {
  private constructor(
    readonly file: string,
    readonly zip: ZipFile,
    /** In lower case, since the case of a part's name does not count. */
    readonly entries: ReadonlyMap<string, Entry>,
  ) {}

  static async open({ path, name }: Source): Promise<Archive> {
    const { size } = await stat(path);
    try {
      const zip = await yauzl.fromRandomAccessReaderPromise(new FileRanges(path), size, { autoClose: false });
      const entries = new Map<string, Entry>();
      for await (const entry of zip.eachEntry()) entries.set(entry.fileName.toLowerCase(), entry);
      return new Archive(name, zip, entries);
    } catch (error) {
      throw noWorkbook(name, (error as Error).message);
    }
  }

  has(part: string): boolean {
    return this.entries.has(part.toLowerCase());
  }

  /** Those of the archive itself, for the empty name. */
  async relationshipsOf(part: string): Promise<Relationship[]> {
    const folder = posix.dirname(part);
    const list = posix.join(folder, '_rels', `${posix.basename(part)}.rels`);
    const found: Relationship[] = [];
    await this.visit(list, {
      open(name, { Id, Type = '', Target = '' }) {
        if (name !== 'Relationship') return;
        const target = posix.resolve('/', folder, Target.replaceAll('\\', '/')).slice(1);
        found.push({ id: Id, type: posix.basename(Type), part: target });
      },
    });
    return found.map((each) => (this.has(each.part) ? each : { ...each, part: percentDecoded(each.part) }));
  }

  async visit(part: string, visitor: XmlVisitor): Promise<void> {
    for await (const _ of this.visitInPieces(part, visitor));
  }

  /** Yields the share that has been read after each piece, so that the caller can take what it gave, or stop. */
  async *visitInPieces(part: string, visitor: XmlVisitor): AsyncGenerator<number> {
    const entry = this.entries.get(part.toLowerCase());
    if (entry === undefined) throw noWorkbook(this.file, `it has no ${part}`);
    // The library unpacks no more than the stated size.
    if (entry.uncompressedSize > MOST_UNPACKED_BYTES) {
      const message = `Its part ${part} unpacks to more than 1 GiB, which is the limit. Save the sheet as CSV.`;
      throw new ImportError(this.file, [{ message }]);
    }
    const parser = parserFor(visitor);
    let decode: ReturnType<typeof decoderFor> | undefined;
    let [size, checksum] = [0, 0];
    try {
      for await (const bytes of (await this.zip.openReadStreamPromise(entry)) as AsyncIterable<Buffer>) {
        decode ??= decoderFor(encodingOf(bytes));
        const text = decode(bytes);
        if (text === undefined) throw new Error('it is neither UTF-8 nor UTF-16');
        parser.write(text);
        size += bytes.length;
        checksum = crc32(bytes, checksum);
        yield size / entry.uncompressedSize;
      }
      parser.close();
      if (checksum !== entry.crc32) throw new Error('its checksum is wrong');
    } catch (error) {
      throw noWorkbook(this.file, `${part}: ${(error as Error).message}`);
    }
  }
}

export function noWorkbook(file: string, reason: string): ImportError {
  const message = `It is an archive, but no .xlsx workbook that can be read (${reason}). Unpack it, or save the sheet as CSV.`;
  return new ImportError(file, [{ message }]);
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
