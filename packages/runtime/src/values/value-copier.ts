import { asBuffer } from '#platform';
import {
  type NamedTypes,
  type ObjectType,
  resolveType,
  tupleItemType,
  tupleLengths,
  type ValueType,
} from '../schema/description.js';
import { freezeMap, freezeSet, frozenDate } from './frozen.js';
import { BYTES_PER_VALUE, MAX_DEPTH, MAX_ROW_BYTES } from './limits.js';
import {
  hasMethods,
  isBytes,
  isDataInstance,
  isDate,
  isDetached,
  isMap,
  isPlainObject,
  isSet,
  type PlainObject,
  setOwn,
} from './objects.js';
import { ownText } from './own-text.js';
import { messageOf, showProperty, showType, showValue } from './show.js';
import { bigintBytes } from './value-size.js';

/** Why a value was refused. `copy` returns it rather than throwing, since a union tries member after member. */
export class Refusal {
  /** From the refused part outwards. */
  readonly steps: string[] = [];

  constructor(
    readonly explain: () => string,
    readonly overLimit = false,
  ) {}

  get path(): string {
    return this.steps.toReversed().join('');
  }

  within(step: string): this {
    this.steps.push(step);
    return this;
  }
}

/** Bounds the work on unions whose members differ only deep inside. */
const MAX_RETRIED_BYTES = 4 * MAX_ROW_BYTES;
const ANY_OBJECT: ObjectType = { kind: 'object', fields: {}, rest: 'unknown' };
const STORABLE = 'a primitive, Date, Uint8Array, array, Map, Set or plain object';

/** The copies that have bytes somewhere inside. */
const withBytes = new WeakSet<object>();

/** For a whole value that a `ValueCopier` has returned. */
export function holdsBytes(value: unknown): value is object {
  return typeof value === 'object' && value !== null && (value instanceof Uint8Array || withBytes.has(value));
}

interface CopyOptions {
  readonly asBuffers?: boolean;
  /** Leaves out an optional property that is `null`, as JSON has it. */
  readonly dropsNull?: boolean;
}

const AS_IT_IS: CopyOptions = {};

/** Checks one value against its type while making a deeply immutable copy of it. */
export class ValueCopier {
  /** The size of what was copied, with a byte for each character. */
  bytes = 0;
  /** The byte arrays that it has copied, if any. */
  byteArrays: [copy: Uint8Array, original: Uint8Array][] | undefined;
  #retriedBytes = 0;
  readonly #named: NamedTypes | undefined;
  readonly #options: CopyOptions;

  constructor(named: NamedTypes | undefined, options = AS_IT_IS) {
    this.#named = named;
    this.#options = options;
  }

  /** Returns the copy, or a `Refusal`. */
  copy(value: unknown, declared: ValueType, depth = 0): unknown {
    const type = resolveType(declared, this.#named);
    if (typeof type === 'object' && type.kind === 'union')
      return this.#union(value, type.of, declared, depth);
    this.bytes += BYTES_PER_VALUE;
    if (this.bytes > MAX_ROW_BYTES || this.#retriedBytes > MAX_RETRIED_BYTES) {
      return new Refusal(() => 'is larger than the 64 MiB that a row may take', true);
    }
    if (typeof value !== 'object' || value === null) {
      if (!fitsPrimitive(value, type)) return mismatch(value, declared);
      if (typeof value === 'string') {
        this.bytes += value.length;
        return this.bytes > MAX_ROW_BYTES ? value : ownText(value);
      }
      if (typeof value === 'bigint') this.bytes += bigintBytes(value);
      return value === 0 ? 0 : value;
    }
    if ((type === 'date' || type === 'unknown') && isDate(value)) return frozenDate(value.getTime());
    if ((type === 'bytes' || type === 'unknown') && isBytes(value)) return this.#byteArray(value);
    if (depth >= MAX_DEPTH) {
      return new Refusal(() => `is nested more than ${MAX_DEPTH} levels deep, or contains itself`, true);
    }
    const copy = this.#container(value, type, depth + 1) ?? mismatch(value, declared);
    if (depth === 0 && this.byteArrays !== undefined) withBytes.add(copy);
    return copy;
  }

  #byteArray(bytes: Uint8Array): unknown {
    if (isDetached(bytes)) return new Refusal(() => 'has lost its bytes, since its buffer was transferred');
    const copy = this.#options.asBuffers ? asBuffer(new Uint8Array(bytes)) : new Uint8Array(bytes);
    this.bytes += copy.length;
    this.byteArrays ??= [];
    this.byteArrays.push([copy, bytes]);
    return copy;
  }

  #container(value: object, type: ValueType, depth: number): unknown {
    if (type === 'unknown') {
      if (Array.isArray(value)) return this.#array(value, () => type, depth);
      if (isMap(value)) return this.#map(value, type, type, depth);
      if (isSet(value)) return this.#set(value, type, depth);
      return isRecord(value, ANY_OBJECT) ? this.#object(value, ANY_OBJECT, depth) : undefined;
    }
    if (typeof type === 'string') return undefined;
    if (type.kind === 'array' && Array.isArray(value)) return this.#array(value, () => type.of, depth);
    if (type.kind === 'object' && isRecord(value, type)) return this.#object(value, type, depth);
    if (type.kind === 'map' && isMap(value)) return this.#map(value, type.key, type.of, depth);
    if (type.kind === 'set' && isSet(value)) return this.#set(value, type.of, depth);
    if (type.kind === 'tuple' && Array.isArray(value)) {
      const { min, max } = tupleLengths(type);
      if (value.length < min || value.length > max) return undefined;
      return this.#array(value, (i) => tupleItemType(type, i, value.length) as ValueType, depth);
    }
    return undefined;
  }

  #array(items: readonly unknown[], typeAt: (position: number) => ValueType, depth: number): unknown {
    const copies: unknown[] = [];
    for (let i = 0; i < items.length; i++) {
      const copy = this.copy(items[i], typeAt(i), depth);
      if (copy instanceof Refusal) return copy.within(`[${i}]`);
      copies.push(copy);
    }
    // A pushed-to array has room for 16 more items, which a stored row would keep for ever.
    return Object.freeze(copies.slice());
  }

  #set(items: ReadonlySet<unknown>, type: ValueType, depth: number): unknown {
    const listed = listOf(items);
    const copies = listed instanceof Refusal ? listed : this.#array(listed, () => type, depth);
    return copies instanceof Refusal ? copies : freezeSet(new Set(copies as unknown[]));
  }

  #map(
    entries: ReadonlyMap<unknown, unknown>,
    keyType: ValueType,
    valueType: ValueType,
    depth: number,
  ): unknown {
    const listed = listOf(entries);
    if (listed instanceof Refusal) return listed;
    const copies = new Map<unknown, unknown>();
    for (const [key, value] of listed) {
      const keyCopy = this.copy(key, keyType, depth);
      if (keyCopy instanceof Refusal) return keyCopy.within(`.keys()[${copies.size}]`);
      const copy = this.copy(value, valueType, depth);
      if (copy instanceof Refusal) return copy.within(`.get(${showValue(key)})`);
      copies.set(keyCopy, copy);
    }
    return freezeMap(copies);
  }

  #object(object: PlainObject, type: ObjectType, depth: number): unknown {
    const copies: PlainObject = {};
    for (const name of namesOf(object, type)) {
      const memberType = Object.hasOwn(type.fields, name) ? type.fields[name] : type.rest;
      if (memberType === undefined) {
        return new Refusal(() => `is not a property of ${showType(type)}`).within(showProperty(name));
      }
      const member = object[name];
      const omitted = member === undefined && type.optional?.includes(name);
      const copy = this.copy(member, omitted ? 'undefined' : memberType, depth);
      if (copy instanceof Refusal) {
        if (member === null && this.#options.dropsNull && type.optional?.includes(name)) continue;
        return copy.within(showProperty(name));
      }
      this.bytes += name.length;
      setOwn(copies, name, copy);
    }
    for (const name in type.fields) {
      if (!Object.hasOwn(copies, name) && !type.optional?.includes(name)) {
        return new Refusal(() => 'is missing').within(showProperty(name));
      }
    }
    return Object.freeze(copies);
  }

  #union(value: unknown, members: readonly ValueType[], union: ValueType, depth: number): unknown {
    const bytesBefore = this.bytes;
    let deepest: Refusal | undefined;
    for (const member of members) {
      if (hasOtherTag(value, resolveType(member, this.#named))) continue;
      const copy = this.copy(value, member, depth);
      if (!(copy instanceof Refusal) || copy.overLimit) return copy;
      if (copy.steps.length > (deepest?.steps.length ?? 0)) deepest = copy;
      this.#retriedBytes += this.bytes - bytesBefore;
      this.bytes = bytesBefore;
    }
    return deepest ?? mismatch(value, union);
  }
}

/** Where any property may come, nothing says which of an instance's members are its data, so it must have no others. */
function isRecord(value: object, type: ObjectType): value is PlainObject {
  return isPlainObject(value) || (isDataInstance(value) && (type.rest === undefined || !hasMethods(value)));
}

/** An instance has every field that its class declares, given or not, and may have a getter for one of the type's. */
function namesOf(object: PlainObject, type: ObjectType): string[] {
  if (isPlainObject(object as unknown)) return Object.keys(object);
  const declared = Object.keys(type.fields).filter((name) => !(name in Object.prototype));
  return [...new Set([...Object.keys(object), ...declared])].filter((name) => object[name] !== undefined);
}

/** A proxy of a Map or a Set can be read only if it passes on its methods. */
function listOf<T>(items: Iterable<T>): T[] | Refusal {
  try {
    return [...items];
  } catch (error) {
    return new Refusal(() => `cannot be read: ${messageOf(error)}`);
  }
}

function fitsPrimitive(value: unknown, type: ValueType): boolean {
  if (type === 'unknown') return typeof value !== 'function' && typeof value !== 'symbol';
  if (typeof type === 'string') return type === (value === null ? 'null' : typeof value);
  return type.kind === 'enum' && type.values.some((allowed) => allowed === value);
}

/** Rules out the other members of a discriminated union without descending into the value. */
function hasOtherTag(value: unknown, type: ValueType): boolean {
  if (typeof type === 'string' || type.kind !== 'object' || !isPlainObject(value)) return false;
  for (const name in type.fields) {
    const member = type.fields[name] as ValueType;
    const isTag = typeof member === 'object' && member.kind === 'enum' && member.values.length === 1;
    if (isTag && value[name] !== undefined && value[name] !== member.values[0]) return true;
  }
  return false;
}

function mismatch(value: unknown, type: ValueType): Refusal {
  return new Refusal(
    () => `must be ${type === 'unknown' ? STORABLE : showType(type)}, but is ${showValue(value)}`,
  );
}
