import { type Key, type KeyShape, tuplePart } from '@rowdex/runtime/internal';

/** The name of a checked key's lock. It must never change, or instances of two releases would not exclude each other. */
export function lockName(shape: KeyShape, key: unknown): string {
  if (!shape.isCompound) return String(shape.keyArgument(key));
  return shape.fields.map((field, i) => partName(field.keyArgument((key as unknown[])[i]))).join('');
}

function partName(key: Key): string {
  if (typeof key !== 'number') return tuplePart(key);
  const bytes = Buffer.alloc(8);
  bytes.writeDoubleBE(key + 0);
  const flipped = bytes.map((byte, i) => (key < 0 ? ~byte : i === 0 ? byte | 0x80 : byte));
  return String.fromCharCode(1, ...flipped);
}
