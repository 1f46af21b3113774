import { RowdexError } from '../errors.js';
import type { File } from '../platform/file-system.js';
import { crc32, inflateRawSync } from '../platform/node-library.js';
import { messageOf } from '../values/show.js';
import { readFully } from './file-operations.js';
import {
  corrupt,
  DEFLATED,
  decodeHeader,
  decodePreamble,
  ENDS_UNIT,
  FORMAT_VERSION,
  type FrameHeader,
  HEADER_BYTES,
  MAGIC,
  MAX_PAYLOAD_BYTES,
  PREAMBLE_BYTES,
} from './frame.js';
import { NumberMemory } from './little-endian.js';
import { type FileHeader, HEADER, type StoredRecord, unpackRecords } from './records.js';

export interface Frame {
  readonly unit: number;
  readonly part: number;
  readonly endsUnit: boolean;
  readonly records: readonly StoredRecord[];
  readonly offset: number;
  readonly end: number;
  readonly checksum: number;
  /** How much shorter compression has made it. */
  readonly bytesSpared: number;
}

const WINDOW_BYTES = 512 * 1024;

/** Reads the frames of a file as long as it was when the reader was made. It never allocates more than that. */
export class FileReader {
  readonly path: string;
  readonly size: number;
  readonly tag: number;
  /** Whether it is in an earlier format than new files are. */
  readonly isOutdated: boolean;
  readonly #file: File;
  readonly #preambleIsWhole: boolean;
  readonly #numbers = new NumberMemory();
  #buffer = Buffer.alloc(0);
  #window = this.#buffer;
  #windowOffset = 0;

  constructor(file: File) {
    this.path = file.path;
    this.size = file.size();
    this.#file = file;
    const start = this.#bytes(0, PREAMBLE_BYTES + 4);
    const preamble = decodePreamble(start);
    if (preamble !== undefined && preamble.version > FORMAT_VERSION) {
      throw new RowdexError(
        'SCHEMA_MISMATCH',
        `${this.path} is in format version ${preamble.version}, and this Rowdex reads up to version ${FORMAT_VERSION}. Upgrade @rowdex/runtime.`,
        { path: this.path },
      );
    }
    this.isOutdated = preamble !== undefined && preamble.version < FORMAT_VERSION;
    this.#preambleIsWhole = preamble !== undefined;
    this.tag = preamble?.tag ?? (start.length > PREAMBLE_BYTES + 3 ? start.readUInt32LE(PREAMBLE_BYTES) : 0);
  }

  /** Whether this is, or was before some damage, a Rowdex file. */
  looksLikeOurs(): boolean {
    return this.#bytes(0, MAGIC.length).equals(MAGIC) || this.#headerAt(PREAMBLE_BYTES) !== undefined;
  }

  /** Unit 0, or `undefined` if `onDamage` returns and it cannot be read. */
  readHeader(
    kind: FileHeader['kind'],
    onDamage: (error: RowdexError) => void,
  ): { header: FileHeader; end: number } | undefined {
    if (!this.#preambleIsWhole)
      onDamage(
        corrupt(this.path, 0, this.size === 0 ? 'it is empty' : 'it does not start as a Rowdex file does'),
      );
    const frame = this.frameAt(PREAMBLE_BYTES);
    const record = typeof frame === 'string' ? undefined : frame.records[0];
    if (typeof frame !== 'string' && record?.[0] === HEADER && (record[1] as FileHeader).kind === kind) {
      return { header: record[1] as FileHeader, end: frame.end };
    }
    onDamage(
      corrupt(this.path, PREAMBLE_BYTES, typeof frame === 'string' ? frame : `it has no ${kind} header`),
    );
    return undefined;
  }

  /** The frame at an offset, or what is wrong there. Its blocks and lists are valid until the next is read. */
  frameAt(offset: number): Frame | string {
    if (offset + HEADER_BYTES > this.size) return 'it is cut short';
    const header = this.#headerAt(offset);
    if (header === undefined) return "a frame's header fails its checksum";
    const end = offset + HEADER_BYTES + header.length;
    if (end > this.size) return 'it is cut short';
    const payload = this.#bytes(offset + HEADER_BYTES, header.length);
    if (crc32(payload) !== header.checksum) return 'a frame fails its checksum';
    this.#numbers.clear();
    try {
      const packed =
        header.flags & DEFLATED ? inflateRawSync(payload, { maxOutputLength: MAX_PAYLOAD_BYTES }) : payload;
      return {
        unit: header.unit,
        part: header.part,
        endsUnit: (header.flags & ENDS_UNIT) !== 0,
        records: unpackRecords(packed, this.#numbers),
        offset,
        end,
        checksum: header.checksum,
        bytesSpared: packed.length - payload.length,
      };
    } catch (error) {
      return `a frame cannot be decoded (${messageOf(error).slice(0, 80)})`;
    }
  }

  /** That of the frame at an offset, from its header alone. */
  checksumAt(offset: number): number | undefined {
    return this.#headerAt(offset)?.checksum;
  }

  /** The first frame from `offset` on that has a sound header and belongs to unit `unit` or a later one. */
  findFrame(offset: number, unit: number): { readonly offset: number; readonly unit: number } | undefined {
    const tag = Buffer.alloc(4);
    tag.writeUInt32LE(this.tag);
    for (let at = offset; this.tag !== 0 && at + HEADER_BYTES <= this.size; ) {
      const found = this.#bytes(at, WINDOW_BYTES / 8).indexOf(tag);
      const header = found < 0 ? undefined : this.#headerAt(at + found);
      if (header !== undefined && header.unit >= unit) return { offset: at + found, unit: header.unit };
      at += found < 0 ? WINDOW_BYTES / 8 - tag.length : found + 1;
    }
    return undefined;
  }

  /** As `findFrame`, for a frame that starts its unit. */
  findUnit(offset: number, unit: number): { readonly offset: number; readonly unit: number } | undefined {
    let found = this.findFrame(offset, unit);
    while (found !== undefined && this.#headerAt(found.offset)?.part !== 0) {
      found = this.findFrame(found.offset + 1, found.unit + 1);
    }
    return found;
  }

  isZeroFrom(offset: number): boolean {
    for (let at = offset; at < this.size; at += WINDOW_BYTES) {
      if (this.#bytes(at, WINDOW_BYTES).some((byte) => byte !== 0)) return false;
    }
    return true;
  }

  /** Makes the next read see what a running writer has written since the last. */
  refresh(): void {
    this.#window = this.#buffer.subarray(0, 0);
  }

  #headerAt(offset: number): FrameHeader | undefined {
    return decodeHeader(this.#bytes(offset, HEADER_BYTES), this.tag);
  }

  /** Valid until the next call, and shorter than asked at the end of the file. */
  #bytes(offset: number, wanted: number): Buffer {
    const rest = Math.max(0, this.size - offset);
    const length = Math.min(wanted, rest);
    if (offset < this.#windowOffset || offset + length > this.#windowOffset + this.#window.length) {
      const windowLength = Math.min(Math.max(length, WINDOW_BYTES), rest);
      if (this.#buffer.length < windowLength) this.#buffer = Buffer.allocUnsafeSlow(windowLength);
      this.#window = this.#buffer.subarray(
        0,
        readFully(this.#file, this.#buffer.subarray(0, windowLength), offset),
      );
      this.#windowOffset = offset;
    }
    return this.#window.subarray(offset - this.#windowOffset, offset - this.#windowOffset + length);
  }
}
