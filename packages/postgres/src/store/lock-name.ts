import { type Key, tuplePart } from '@rowdex/runtime/tools';

/** The name of a key's lock. It must never change, or instances of two releases would not exclude each other. */
export function lockName(parts: readonly Key[]): string {
  return parts.length === 1 ? String(parts[0]) : parts.map(partName).join('');
}

function partName(key: Key): string {
  if (typeof key !== 'number') return tuplePart(key);
  const bytes = Buffer.alloc(8);
  bytes.writeDoubleBE(key + 0);
  const flipped = bytes.map((byte, i) => (key < 0 ? ~byte : i === 0 ? byte | 0x80 : byte));
  return String.fromCharCode(1, ...flipped);
}
