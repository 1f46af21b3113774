// Typed arrays as bytes that read the same on any machine.
import { endianness } from '../platform/node-library.js';

export type Numbers = Int16Array | Int32Array | Float64Array | BigInt64Array;

const IS_BIG_ENDIAN = endianness() === 'BE';

/** They may be the numbers' own memory. */
export function toBytes(numbers: Numbers): Buffer {
  return IS_BIG_ENDIAN ? swapped(Buffer.from(bufferOver(numbers)), numbers) : bufferOver(numbers);
}

/** A copy. Throws unless the bytes are a whole number of numbers. */
export function fromBytes<T extends Numbers>(Kind: new (buffer: ArrayBuffer) => T, bytes: Uint8Array): T {
  const numbers = new Kind(new Uint8Array(bytes).buffer);
  if (IS_BIG_ENDIAN) swapped(bufferOver(numbers), numbers);
  return numbers;
}

function swapped(bytes: Buffer, { BYTES_PER_ELEMENT: width }: Numbers): Buffer {
  return width === 2 ? bytes.swap16() : width === 4 ? bytes.swap32() : bytes.swap64();
}

export function bufferOver({ buffer, byteOffset, byteLength }: ArrayBufferView): Buffer {
  return Buffer.from(buffer, byteOffset, byteLength);
}
