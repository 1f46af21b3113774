// A workbook is a zip archive of XML parts, which name each other through relationships.
import { createReadStream } from 'node:fs';
import { stat } from 'node:fs/promises';
import { posix } from 'node:path';
import { unescape as percentDecoded } from 'node:querystring';
import type { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { crc32 } from 'node:zlib';
import yauzl, { type Entry, type ZipFile } from 'yauzl';
import { ImportError } from '../../faults.js';
import { MOST_UNPACKED_BYTES, type Source } from '../source.js';
import { decoderFor, encodingOf } from '../text.js';
import { XmlReader, type XmlVisitor } from './xml.js';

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
    const size = await archiveSize(path);
    try {
      // The library would refuse a name that starts with a slash, which is harmless where nothing is extracted.
      const options = { autoClose: false, decodeStrings: false };
      const zip = await yauzl.fromRandomAccessReaderPromise(new FileRanges(path), size, options);
      const entries = new Map<string, Entry>();
      for await (const entry of zip.eachEntry()) entries.set(partNameOf(entry).toLowerCase(), entry);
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
    const parser = new XmlReader(visitor);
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

/** Without what follows its last record. A web server's script often adds a line break, or a page, to a download. */
async function archiveSize(path: string): Promise<number> {
  const { size } = await stat(path);
  const start = Math.max(0, size - 2 ** 17);
  const tail = await buffer(createReadStream(path, { start }));
  // That record takes 22 bytes, which end with the length of the comment that follows.
  const at = tail.lastIndexOf('PK\x05\x06', -22);
  return at < 0 ? size : Math.min(size, start + at + 22 + tail.readUInt16LE(at + 20));
}

function partNameOf({ generalPurposeBitFlag, fileNameRaw, extraFields }: Entry): string {
  return yauzl.getFileNameLowLevel(generalPurposeBitFlag, fileNameRaw, extraFields, false).replace(/^\//, '');
}

export function noWorkbook(file: string, reason: string): ImportError {
  const message = `It is an archive, but no .xlsx workbook that can be read (${reason}). Unpack it, or save the sheet as CSV.`;
  return new ImportError(file, [{ message }]);
}
