// Stored values as the page shows them. A value can be 64 MiB, so each form has a limit.
import type { ValueType } from '@rowdex/runtime';
import type { Cell, CollectionKind, ScalarKind, Shown } from '../protocol.js';

const CELL_CHARACTERS = 160;
const CELL_END = 20;
const CELL_BYTES = 12;
const DETAIL_CHARACTERS = 100_000;
const DETAIL_BYTES = 4096;
/** What an entry counts for among a detail's characters, which limits them to 2,000. */
const ENTRY_COST = 50;

type Entry = readonly [key: unknown, value: unknown];

function kindOf(value: unknown): ScalarKind | CollectionKind {
  if (value === null) return 'null';
  if (typeof value !== 'object') return typeof value as ScalarKind;
  if (value instanceof Date) return 'date';
  if (value instanceof Uint8Array) return 'bytes';
  if (value instanceof Set) return 'set';
  if (value instanceof Map) return 'map';
  return Array.isArray(value) ? 'array' : 'object';
}

function isCollection(kind: ScalarKind | CollectionKind): kind is CollectionKind {
  return kind === 'array' || kind === 'set' || kind === 'map' || kind === 'object';
}

function contentsOf(value: unknown): { size: number; hasKeys: boolean; entries: Iterable<Entry> } {
  if (Array.isArray(value)) return { size: value.length, hasKeys: false, entries: value.entries() };
  if (value instanceof Set || value instanceof Map)
    return { size: value.size, hasKeys: value instanceof Map, entries: value.entries() };
  const entries = Object.entries(value as object);
  return { size: entries.length, hasKeys: true, entries };
}

function scalarText(value: unknown): string {
  if (!(value instanceof Date)) return String(value);
  return Number.isNaN(value.getTime()) ? 'Invalid Date' : value.toISOString();
}

function hex(bytes: Uint8Array, most: number): string {
  return Array.from(bytes.subarray(0, most), (byte) => byte.toString(16).padStart(2, '0')).join(' ');
}

function sizeOf({ length }: Uint8Array): string {
  return `${length.toLocaleString('en-US')} ${length === 1 ? 'byte' : 'bytes'}`;
}

/** Never between the halves of a surrogate pair. */
function startOf(text: string, length: number): string {
  return text.slice(0, (text.codePointAt(length - 1) ?? 0) > 0xffff ? length + 1 : length);
}

/** The name of a numeric enum's member. */
export function memberName(value: unknown, type: ValueType): string | undefined {
  if (typeof type === 'string' || type.kind !== 'enum') return undefined;
  return Object.entries(type.members ?? {}).find(([, number]) => number === value)?.[0];
}

/** Text with a space at an end is quoted, or it would look like the text without. */
export function cellOf(value: unknown, type: ValueType = 'unknown', most = CELL_CHARACTERS): Cell {
  const [kind, name] = [kindOf(value), memberName(value, type)];
  let text = '';
  const write = (part: unknown, isInner: boolean): void => {
    const partKind = kindOf(part);
    if (typeof part === 'string') {
      const start = startOf(part, most + 2);
      text += isInner ? JSON.stringify(start) : start;
    } else if (part instanceof Uint8Array) {
      const more = part.length > CELL_BYTES ? ' …' : '';
      text += isInner ? `<${sizeOf(part)}>` : `${sizeOf(part)}  ${hex(part, CELL_BYTES)}${more}`;
    } else if (!isCollection(partKind)) {
      text += scalarText(part) + (partKind === 'bigint' && type !== 'bigint' ? 'n' : '');
    } else {
      const { hasKeys, entries } = contentsOf(part);
      let separator = '';
      text += { array: '[', set: 'Set {', map: 'Map {', object: '{' }[partKind];
      for (const [key, item] of entries) {
        if (text.length > most) return;
        text += separator;
        separator = ', ';
        if (hasKeys) write(key, partKind === 'map');
        if (hasKeys) text += partKind === 'map' ? ' => ' : ': ';
        write(item, true);
      }
      text += partKind === 'array' ? ']' : '}';
    }
  };
  write(value, false);
  if (name !== undefined) return { kind, text: `${name} = ${text}` };
  const start = startOf(text, most);
  // Addresses and paths often differ only at their ends.
  const end =
    typeof value === 'string' && /^[!-~]+$/.test(start) ? value.slice(start.length).slice(-CELL_END) : '';
  const cut = start === text ? text : `${start}${start + end === value ? '' : '…'}${end.toWellFormed()}`;
  return { kind, text: typeof value === 'string' && value !== value.trim() ? `'${cut}'` : cut };
}

export function shownOf(whole: unknown, type: ValueType): Shown {
  let room = DETAIL_CHARACTERS;
  const show = (value: unknown, note?: string): Shown => {
    const kind = kindOf(value);
    if (isCollection(kind)) {
      const { size, hasKeys, entries: all } = contentsOf(value);
      const entries: { key?: Shown; value: Shown }[] = [];
      for (const [key, item] of all) {
        room -= ENTRY_COST;
        if (room < 0) break;
        entries.push(hasKeys ? { key: show(key), value: show(item) } : { value: show(item) });
      }
      return { kind, entries, omitted: size - entries.length };
    }
    if (value instanceof Uint8Array) {
      const omitted = Math.max(0, value.length - DETAIL_BYTES);
      room -= 3 * (value.length - omitted);
      return { kind, text: hex(value, DETAIL_BYTES), note: sizeOf(value), omitted };
    }
    const full = scalarText(value);
    const text = startOf(full, Math.max(room, CELL_CHARACTERS));
    room -= text.length;
    return { kind, text, omitted: full.length - text.length, ...(note !== undefined && { note }) };
  };
  return show(whole, memberName(whole, type));
}
