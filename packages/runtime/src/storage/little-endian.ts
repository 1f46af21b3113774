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

/** Room for numbers from a file, where they need not be aligned. Using it again spares a page fault every 4 KiB. */
export class NumberMemory {
  #bytes = new Uint8Array(0);
  #used = 0;

  /** What it has given out is of no use afterwards. */
  clear(): void {
    this.#used = 0;
  }

  /** Throws if the bytes end in a part of a number. */
  copy<Kind extends Numbers>(
    Kind: {
      new (buffer: ArrayBuffer, start: number, length: number): Kind;
      readonly BYTES_PER_ELEMENT: number;
    },
    bytes: Uint8Array,
  ): Kind {
    if (bytes.length % Kind.BYTES_PER_ELEMENT !== 0) throw new Error('a column has a part of a number');
    if (this.#used + bytes.length > this.#bytes.length) {
      this.#bytes = new Uint8Array(2 * this.#used + bytes.length);
      this.#used = 0;
    }
    const numbers = new Kind(this.#bytes.buffer, this.#used, bytes.length / Kind.BYTES_PER_ELEMENT);
    this.#bytes.set(bytes, this.#used);
    this.#used += (bytes.length + 7) & ~7;
    if (IS_BIG_ENDIAN) swapped(bufferOver(numbers), numbers);
    return numbers;
  }
}

function swapped(bytes: Buffer, { BYTES_PER_ELEMENT: width }: Numbers): Buffer {
  return width === 2 ? bytes.swap16() : width === 4 ? bytes.swap32() : bytes.swap64();
}

export function bufferOver({ buffer, byteOffset, byteLength }: ArrayBufferView): Buffer {
  return Buffer.from(buffer, byteOffset, byteLength);
}
