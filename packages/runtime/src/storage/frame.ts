// The layout that snapshots, logs and backups share. Numbers are unsigned, 32 bits, little-endian.
//
//   file      preamble, then frames
//   preamble  magic (8 bytes) | format version | tag | CRC-32 of those
//   frame     tag | unit | length | part * 256 + flags | CRC-32 of the payload | CRC-32 of those
//             then `length` bytes of payload: MessagePack (see records.ts), deflated if the flags say so
//
// A unit is a run of frames that counts whole or not at all: one save, say. Units are numbered from 0, and so are
// the frames of each, its parts, of which the last is flagged. The tag is random for each file. It lets a reader
// find the next frame after damage, and keeps bytes from another file from passing for one.

import { RowdexError } from '../errors.js';
import { crc32 } from '../platform/node-library.js';
import { MAX_ROW_BYTES } from '../values/limits.js';

/** What new files are in. Every earlier version is a subset of it. */
export const FORMAT_VERSION = 4;
export const PREAMBLE_BYTES = 20;
export const HEADER_BYTES = 24;
/** One row of the greatest size, after a frame's worth of small ones. */
export const MAX_PAYLOAD_BYTES = MAX_ROW_BYTES + 4 * 2 ** 20;

const LARGEST_KEPT_BUFFER = 2 ** 19;

export const ENDS_UNIT = 1;
export const DEFLATED = 2;

/** The high bit and the line ending expose a transfer in text mode. */
export const MAGIC: Uint8Array = Buffer.from('\x89ROWDEX\n', 'latin1');

export interface FrameHeader {
  readonly unit: number;
  readonly part: number;
  readonly length: number;
  readonly flags: number;
  readonly checksum: number;
}

export function encodePreamble(tag: number): Buffer {
  const bytes = Buffer.alloc(PREAMBLE_BYTES);
  bytes.set(MAGIC);
  bytes.writeUInt32LE(FORMAT_VERSION, 8);
  bytes.writeUInt32LE(tag, 12);
  bytes.writeUInt32LE(crc32(bytes.subarray(0, 16)), 16);
  return bytes;
}

export function decodePreamble(
  bytes: Buffer,
): { readonly version: number; readonly tag: number } | undefined {
  if (bytes.length < PREAMBLE_BYTES || !bytes.subarray(0, MAGIC.length).equals(MAGIC)) return undefined;
  if (bytes.readUInt32LE(16) !== crc32(bytes.subarray(0, 16))) return undefined;
  return { version: bytes.readUInt32LE(8), tag: bytes.readUInt32LE(12) };
}

let frameBuffer = Buffer.alloc(0);

/** The bytes are valid until the next call. A fresh buffer for each frame would cost a page fault every 4 KiB. */
export function encodeFrame(
  payload: Uint8Array,
  tag: number,
  unit: number,
  part: number,
  flags: number,
): Buffer {
  const length = HEADER_BYTES + payload.length;
  if (frameBuffer.length < length && length <= LARGEST_KEPT_BUFFER)
    frameBuffer = Buffer.allocUnsafeSlow(2 * length);
  const frame = length <= frameBuffer.length ? frameBuffer.subarray(0, length) : Buffer.allocUnsafe(length);
  frame.writeUInt32LE(tag, 0);
  frame.writeUInt32LE(unit, 4);
  frame.writeUInt32LE(payload.length, 8);
  frame.writeUInt32LE(part * 256 + flags, 12);
  frame.writeUInt32LE(crc32(payload), 16);
  frame.writeUInt32LE(crc32(frame.subarray(0, 20)), 20);
  frame.set(payload, HEADER_BYTES);
  return frame;
}

export function decodeHeader(bytes: Buffer, tag: number): FrameHeader | undefined {
  if (bytes.length < HEADER_BYTES || bytes.readUInt32LE(0) !== tag) return undefined;
  if (bytes.readUInt32LE(20) !== crc32(bytes.subarray(0, 20))) return undefined;
  const length = bytes.readUInt32LE(8);
  if (length > MAX_PAYLOAD_BYTES) return undefined;
  return {
    unit: bytes.readUInt32LE(4),
    length,
    part: bytes.readUInt32LE(12) >>> 8,
    flags: bytes.readUInt8(12),
    checksum: bytes.readUInt32LE(16),
  };
}

/** The checksum of a frame that was just encoded. */
export function checksumOf(frame: Buffer): number {
  return frame.readUInt32LE(16);
}

/** A seal is the CRC-32 of some frames' checksums. This takes in one more. */
export function sealWith(seal: number, checksum: number): number {
  const bytes = Buffer.allocUnsafe(4);
  bytes.writeUInt32LE(checksum);
  return crc32(bytes, seal);
}

export function corrupt(path: string, offset: number, problem: string, cause?: unknown): RowdexError {
  const remedy = "Restore a backup, or open with repair: 'force' to keep what is readable.";
  return new RowdexError('CORRUPT', `${path} is damaged at byte ${offset}: ${problem}. ${remedy}`, {
    path,
    offset,
    cause,
  });
}
