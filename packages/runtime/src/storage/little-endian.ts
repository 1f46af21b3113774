// Typed arrays as bytes that read the same on any machine.
import { endianness } from '../platform/node-library.js';

type Numbers = Int16Array | Int32Array | Float64Array | BigInt64Array;

const IS_BIG_ENDIAN = endianness() === 'BE';

/** They may be the numbers' own memory. */
export function toBytes(numbers: Numbers): Buffer {
  return IS_BIG_ENDIAN ? swapped(Buffer.from(bufferOver(numbers)), numbers) : bufferOver(numbers);
}

/** Puts the numbers that some bytes hold in an array, from `start` on. They must fit. */
export function readInto(numbers: Numbers, start: number, bytes: Uint8Array): void {
  const target = Buffer.from(
    numbers.buffer,
    numbers.byteOffset + start * numbers.BYTES_PER_ELEMENT,
    bytes.length,
  );
  target.set(bytes);
  if (IS_BIG_ENDIAN) swapped(target, numbers);
}

/** A copy. Throws if the bytes end in a part of a number. */
export function numbersIn<Kind extends Numbers>(
  Kind: { new (length: number): Kind; readonly BYTES_PER_ELEMENT: number },
  bytes: Uint8Array,
): Kind {
  if (bytes.length % Kind.BYTES_PER_ELEMENT !== 0) throw new Error('a column has a part of a number');
  const numbers = new Kind(bytes.length / Kind.BYTES_PER_ELEMENT);
  readInto(numbers, 0, bytes);
  return numbers;
}

function swapped(bytes: Buffer, { BYTES_PER_ELEMENT: width }: Numbers): Buffer {
  return width === 2 ? bytes.swap16() : width === 4 ? bytes.swap32() : bytes.swap64();
}

export function bufferOver({ buffer, byteOffset, byteLength }: ArrayBufferView): Buffer {
  return Buffer.from(buffer, byteOffset, byteLength);
}
