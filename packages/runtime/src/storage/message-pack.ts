// The part of MessagePack that our files use, read without msgpackr. That is several times slower, but exact: without its
// native addon, as in any bundle, msgpackr reads long strings with a TextDecoder, which drops a leading U+FEFF.

const BYTE_ORDER_MARK = Buffer.from('\ufeff');

/** Whether msgpackr could misread a string in this payload. */
export function needsExactReading(payload: Buffer): boolean {
  return payload.includes(BYTE_ORDER_MARK);
}

/** Throws if the payload is anything but one whole value. Bytes are views of it. */
export function unpackExactly(payload: Buffer): unknown {
  let at = 0;
  const take = (length: number): number => {
    at += length;
    if (at > payload.length) throw new Error('a value is cut short');
    return at - length;
  };
  const unsigned = (size: number): number => payload.readUIntBE(take(size), size);
  const text = (length: number): string => payload.toString('utf8', take(length), at);
  const bytes = (length: number): Buffer => payload.subarray(take(length), at);
  const array = (length: number): unknown[] => {
    const items: unknown[] = [];
    while (items.length < length) items.push(value());
    return items;
  };
  const value = (): unknown => {
    const type = unsigned(1);
    if (type < 0x80 || type >= 0xe0) return (type << 24) >> 24;
    if (type >= 0x90 && type < 0xc0) return type < 0xa0 ? array(type - 0x90) : text(type - 0xa0);
    if (type === 0xc0) return null;
    if (type === 0xc2 || type === 0xc3) return type === 0xc3;
    if (type >= 0xc4 && type <= 0xc6) return bytes(unsigned(1 << (type - 0xc4)));
    if (type === 0xcb) return payload.readDoubleBE(take(8));
    if (type >= 0xcc && type <= 0xce) return unsigned(1 << (type - 0xcc));
    if (type >= 0xd0 && type <= 0xd2) return payload.readIntBE(take(1 << (type - 0xd0)), 1 << (type - 0xd0));
    if (type >= 0xd9 && type <= 0xdb) return text(unsigned(1 << (type - 0xd9)));
    if (type === 0xdc || type === 0xdd) return array(unsigned(2 << (type - 0xdc)));
    throw new Error('a value is of an unknown kind');
  };
  const whole = value();
  if (at < payload.length) throw new Error('something follows the last value');
  return whole;
}
