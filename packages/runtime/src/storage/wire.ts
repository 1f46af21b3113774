// Values as plain MessagePack. Strings, numbers, booleans, null and bytes stand for themselves, and everything else
// is an array that starts with a tag. msgpackr's own extensions lose some values and are shared by the whole
// process, so none is used.
import { type PlainObject, setOwn } from '../values/objects.js';
import { bufferOver } from './little-endian.js';

const ARRAY = 0;
/** Names and values in turn. */
const OBJECT = 1;
/** Keys and values in turn. */
const MAP = 2;
const SET = 3;
/** Milliseconds since 1970. */
const DATE = 4;
/** Hexadecimal digits, perhaps after a minus sign. */
const BIGINT = 5;
/** UTF-16LE bytes, for a string that UTF-8 cannot carry: one with half a surrogate pair. */
const UTF16 = 6;
const UNDEFINED = 7;

const UNDEFINED_ON_WIRE = [UNDEFINED];

/** `value` must have passed a field's check. */
export function toWire(value: unknown): unknown {
  if (typeof value === 'string') return value.isWellFormed() ? value : [UTF16, Buffer.from(value, 'utf16le')];
  if (typeof value === 'bigint') return [BIGINT, value.toString(16)];
  if (value === undefined) return UNDEFINED_ON_WIRE;
  if (typeof value !== 'object' || value === null) return value;
  if (Array.isArray(value)) return tagged(ARRAY, value);
  if (value instanceof Date) return [DATE, value.getTime()];
  if (value instanceof Uint8Array) return bufferOver(value);
  if (value instanceof Set) return tagged(SET, [...value]);
  if (value instanceof Map) return tagged(MAP, [...value].flat());
  const names = Object.keys(value);
  const wire = new Array<unknown>(1 + 2 * names.length);
  wire[0] = OBJECT;
  for (let i = 0; i < names.length; i++) {
    wire[2 * i + 1] = toWire(names[i]);
    wire[2 * i + 2] = toWire((value as PlainObject)[names[i] as string]);
  }
  return wire;
}

function tagged(tag: number, items: readonly unknown[]): unknown[] {
  const wire = new Array<unknown>(1 + items.length);
  wire[0] = tag;
  for (let i = 0; i < items.length; i++) wire[i + 1] = toWire(items[i]);
  return wire;
}

export function fromWire(wire: unknown): unknown {
  if (typeof wire !== 'object' || wire === null) return wire;
  // Decoded bytes are a view of the reader's buffer.
  if (!Array.isArray(wire)) return new Uint8Array(bytesOf(wire));
  switch (wire[0]) {
    case ARRAY:
      return wire.slice(1).map(fromWire);
    case OBJECT: {
      const object: PlainObject = {};
      for (let i = 1; i < wire.length; i += 2)
        setOwn(object, fromWire(wire[i]) as string, fromWire(wire[i + 1]));
      return object;
    }
    case MAP: {
      const map = new Map<unknown, unknown>();
      for (let i = 1; i < wire.length; i += 2) map.set(fromWire(wire[i]), fromWire(wire[i + 1]));
      return map;
    }
    case SET:
      return new Set(wire.slice(1).map(fromWire));
    case DATE:
      return new Date(wire[1]);
    case BIGINT:
      return wire[1].startsWith('-') ? -BigInt(`0x${wire[1].slice(1)}`) : BigInt(`0x${wire[1]}`);
    case UTF16:
      return Buffer.from(bytesOf(wire[1])).toString('utf16le');
    case UNDEFINED:
      return undefined;
    default:
      throw new Error('a value has an unknown tag');
  }
}

export function bytesOf(wire: unknown): Uint8Array {
  if (ArrayBuffer.isView(wire)) return wire as Uint8Array;
  throw new Error('a value is of an unknown kind');
}
