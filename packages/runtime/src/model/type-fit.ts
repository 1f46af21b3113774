import {
  type EnumType,
  type NamedTypes,
  type ObjectType,
  resolveType,
  type TupleType,
  tupleItemType,
  tupleLengths,
  type ValueType,
} from '../schema/description.js';

/** Whether every value of the type `old` is a value of the type `current`. When in doubt it says no. */
export function typeFits(
  old: ValueType,
  oldNamed: NamedTypes | undefined,
  current: ValueType,
  named: NamedTypes | undefined,
): boolean {
  /** The comparisons under way. Meeting one again, in a recursive type, is no reason to fail. */
  const assumed: [ValueType, ValueType][] = [];

  function fits(fromType: ValueType, toType: ValueType): boolean {
    const from = resolveType(fromType, oldNamed);
    const to = resolveType(toType, named);
    if (assumed.some(([a, b]) => a === from && b === to)) return true;
    assumed.push([from, to]);
    const result = compare(from, to);
    assumed.pop();
    return result;
  }

  function compare(from: ValueType, to: ValueType): boolean {
    if (to === 'unknown' || (typeof from === 'string' && from === to)) return true;
    if (from === 'boolean') return fits({ kind: 'enum', values: [true, false] }, to);
    if (typeof from === 'object' && from.kind === 'union') return from.of.every((member) => fits(member, to));
    if (typeof from === 'object' && from.kind === 'enum')
      return from.values.every((value) => holdsLiteral(to, value)) && keepsNumbers(from, to);
    if (typeof to === 'object' && to.kind === 'union') return to.of.some((member) => fits(from, member));
    if (typeof from === 'string' || typeof to === 'string') return false;
    if (from.kind === 'tuple' && to.kind === 'array')
      return tupleFits(from, { kind: 'tuple', items: [], rest: to.of });
    if (from.kind === 'tuple') return to.kind === 'tuple' && tupleFits(from, to);
    if (from.kind === 'object') return to.kind === 'object' && objectFits(from, to);
    if (from.kind === 'map') return to.kind === 'map' && fits(from.key, to.key) && fits(from.of, to.of);
    return (from.kind === 'array' || from.kind === 'set') && to.kind === from.kind && fits(from.of, to.of);
  }

  function holdsLiteral(type: ValueType, value: unknown): boolean {
    const to = resolveType(type, named);
    if (typeof to === 'string') return to === typeof value || to === 'unknown';
    if (to.kind === 'union') return to.of.some((member) => holdsLiteral(member, value));
    return to.kind === 'enum' && to.values.some((allowed) => allowed === value);
  }

  /** A member that has another number now would turn its stored values into another member's. */
  function keepsNumbers(from: EnumType, type: ValueType): boolean {
    const to = resolveType(type, named);
    if (typeof to === 'string') return true;
    if (to.kind === 'union') return to.of.every((member) => keepsNumbers(from, member));
    const members = new Map(Object.entries((to.kind === 'enum' && to.members) || {}));
    return Object.entries(from.members ?? {}).every(
      ([name, value]) => (members.get(name) ?? value) === value,
    );
  }

  function tupleFits(from: TupleType, to: TupleType): boolean {
    const lengths = tupleLengths(from);
    const allowed = tupleLengths(to);
    if (lengths.min < allowed.min || lengths.max > allowed.max) return false;
    // Beyond this length, both tuples only repeat their rest.
    const longest = Math.min(
      lengths.max,
      lengths.min + allowed.min + from.items.length + to.items.length + 1,
    );
    for (let length = lengths.min; length <= longest; length++) {
      for (let i = 0; i < length; i++) {
        if (!fits(tupleItemType(from, i, length) as ValueType, tupleItemType(to, i, length) as ValueType))
          return false;
      }
    }
    return true;
  }

  function objectFits(from: ObjectType, to: ObjectType): boolean {
    for (const name of new Set([...Object.keys(from.fields), ...Object.keys(to.fields)])) {
      const declared = Object.hasOwn(from.fields, name);
      const required = Object.hasOwn(to.fields, name) && !to.optional?.includes(name);
      if (required && (!declared || from.optional?.includes(name))) return false;
      const fromMember = declared ? from.fields[name] : from.rest;
      const toMember = Object.hasOwn(to.fields, name) ? to.fields[name] : to.rest;
      if (fromMember !== undefined && (toMember === undefined || !fits(fromMember, toMember))) return false;
      // An optional property may be there and undefined.
      if (
        from.optional?.includes(name) &&
        !to.optional?.includes(name) &&
        !fits('undefined', toMember as ValueType)
      )
        return false;
    }
    return from.rest === undefined || (to.rest !== undefined && fits(from.rest, to.rest));
  }

  return fits(old, current);
}
