import { type Block, MOST_BLOCK_BYTES, type Piece } from '../columns/block.js';
import type { File } from '../platform/file-system.js';
import { deflateRawSync, randomInt } from '../platform/node-library.js';
import { BYTES_PER_VALUE } from '../values/limits.js';
import { valueBytes } from '../values/value-size.js';
import { bytesOfPiece, storedFormOf } from './columns.js';
import { writeFully } from './file-operations.js';
import {
  checksumOf,
  DEFLATED,
  ENDS_UNIT,
  encodeFrame,
  encodePreamble,
  HEADER_BYTES,
  PREAMBLE_BYTES,
  sealWith,
} from './frame.js';
import {
  COLUMNS,
  type FileHeader,
  HEADER,
  INCREMENT,
  isOfIndex,
  KEYS,
  LIST,
  type ListPart,
  packRecords,
  type RecordToStore,
  SEAL,
  type ValuesRecord,
} from './records.js';
import { toWire } from './wire.js';

/** Where a file's last whole unit ends. */
export interface FileEnd {
  readonly tag: number;
  readonly offset: number;
  readonly nextUnit: number;
}

/** Small enough that a frame takes about a millisecond to make, and its garbage dies young. */
const FRAME_BYTES = 128 * 1024;

/** After each this many bytes, the disk starts on them while the next are made. */
const EARLY_SYNC_BYTES = 2 ** 21;

/** Writes one unit, frame by frame. */
export class UnitWriter {
  /** How much shorter compression has made it. */
  bytesSpared = 0;
  indexBytes = 0;
  readonly #file: File;
  readonly #start: FileEnd;
  readonly #compress: boolean;
  #offset: number;
  #nextSync: number;
  #records: RecordToStore[] = [];
  #open: ValuesRecord | undefined;
  #bytes = 0;
  #part = 0;
  #seal = 0;

  constructor(file: File, start: FileEnd, compress = false) {
    this.#file = file;
    this.#start = start;
    this.#compress = compress;
    this.#offset = start.offset;
    this.#nextSync = start.offset + EARLY_SYNC_BYTES;
  }

  /** Writes the preamble and unit 0 of an empty file. */
  static beginFile(file: File, header: FileHeader): FileEnd {
    const tag = randomInt(1, 2 ** 32);
    writeFully(file, encodePreamble(tag), 0);
    const writer = new UnitWriter(file, { tag, offset: PREAMBLE_BYTES, nextUnit: 0 });
    writer.#records.push([HEADER, toWire(header)]);
    return writer.end();
  }

  /** Adds a row or a key, and takes over `values`. A log's rows come with their set of `changed` fields. Returns whether that filled a frame. */
  add(kind: ValuesRecord[0], table: number, values: unknown[], changed?: number): boolean {
    let bytes = BYTES_PER_VALUE * values.length;
    for (let i = 0; i < values.length; i++) {
      const value = values[i];
      if (typeof value === 'number') continue;
      if (typeof value === 'string' && value.isWellFormed()) {
        bytes += value.length;
      } else {
        bytes += valueBytes(value);
        values[i] = toWire(value);
      }
    }
    if (this.#open === undefined || this.#open[0] !== kind || this.#open[1] !== table) {
      this.#open = changed === undefined ? [kind, table, []] : [kind, table, [], []];
      this.#records.push(this.#open);
    }
    this.#open[2].push(values);
    this.#open[3]?.push(changed as number);
    this.#bytes += bytes;
    if (this.#bytes < FRAME_BYTES) return false;
    this.#writeFrame(0);
    return true;
  }

  /** Adds rows field by field. Returns `false`, having added none, if they are too large. */
  addColumns(table: number, block: Block): boolean {
    const bytes = block.reduce((sum, piece) => sum + bytesOfPiece(piece), 0);
    if (bytes <= MOST_BLOCK_BYTES) this.#addAlone([COLUMNS, table, block.map(storedFormOf)]);
    return bytes <= MOST_BLOCK_BYTES;
  }

  addToList(table: number, part: ListPart): void {
    this.#addAlone([LIST, table, part]);
  }

  /** As `addColumns`, for the next keys of an index. */
  addKeys(table: number, index: number, keys: Piece): boolean {
    const bytes = bytesOfPiece(keys);
    if (bytes > MOST_BLOCK_BYTES) return false;
    if (this.#bytes >= FRAME_BYTES || (this.#bytes > 0 && !isOfIndex(this.#records[0]))) this.#writeFrame(0);
    this.#records.push([KEYS, table, index, storedFormOf(keys)]);
    this.#bytes += bytes;
    return true;
  }

  /** Vouches that the frames so far belong together, if there is an index among them. Only `end` may follow. */
  addSeal(): void {
    if (this.indexBytes === 0 && !isOfIndex(this.#records[0])) return;
    if (this.#bytes > 0) this.#writeFrame(0);
    this.#records.push([SEAL, this.#seal]);
  }

  addIncrement(table: number, value: number): void {
    this.#records.push([INCREMENT, table, value]);
  }

  end(): FileEnd {
    this.#writeFrame(ENDS_UNIT);
    return { tag: this.#start.tag, offset: this.#offset, nextUnit: this.#start.nextUnit + 1 };
  }

  /** It starts a frame, which waits in case it is the unit's last. */
  #addAlone(record: RecordToStore): void {
    if (this.#bytes > 0) this.#writeFrame(0);
    this.#records.push(record);
    this.#bytes = FRAME_BYTES;
  }

  #writeFrame(flags: number): void {
    const packed = packRecords(this.#records);
    if (isOfIndex(this.#records[0])) this.indexBytes += HEADER_BYTES + packed.length;
    const deflated = this.#compress ? deflateRawSync(packed, { level: 1 }) : packed;
    const shrank = deflated.length < packed.length;
    const { tag, nextUnit } = this.#start;
    const frame = encodeFrame(
      shrank ? deflated : packed,
      tag,
      nextUnit,
      this.#part++,
      flags | (shrank ? DEFLATED : 0),
    );
    writeFully(this.#file, frame, this.#offset);
    this.#offset += frame.length;
    if (this.#offset >= this.#nextSync) {
      this.#nextSync = this.#offset + EARLY_SYNC_BYTES;
      this.#file.beginSync?.();
    }
    this.#seal = sealWith(this.#seal, checksumOf(frame));
    if (shrank) this.bytesSpared += packed.length - deflated.length;
    this.#records = [];
    this.#open = undefined;
    this.#bytes = 0;
  }
}
