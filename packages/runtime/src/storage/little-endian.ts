// Typed arrays as bytes that read the same on any machine.
import { endianness } from '../platform/node-library.js';

export type Numbers = Int16Array | Int32Array | Float64Array;

const IS_BIG_ENDIAN = endianness() === 'BE';

/** Takes over `numbers`. */
export function toBytes(numbers: Numbers): Buffer {
  const bytes = bufferOver(numbers);
  if (!IS_BIG_ENDIAN) return bytes;
  return numbers.BYTES_PER_ELEMENT === 2
    ? bytes.swap16()
    : numbers.BYTES_PER_ELEMENT === 4
      ? bytes.swap32()
      : bytes.swap64();
}

/** Throws unless the bytes are a whole number of numbers. */
export function fromBytes(Kind: new (buffer: ArrayBuffer) => Numbers, bytes: Uint8Array): Numbers {
  const numbers = new Kind(new Uint8Array(bytes).buffer);
  // Swapping is its own inverse.
  toBytes(numbers);
  return numbers;
}

export function bufferOver({ buffer, byteOffset, byteLength }: ArrayBufferView): Buffer {
  return Buffer.from(buffer, byteOffset, byteLength);
}
