// Every place where a value does not fit its type. A write's own check stops at the first.
import type { Field } from '../model/field.js';
import { resolveType, tupleItemType, tupleLengths, type ValueType } from '../schema/description.js';
import { breachOfGiven } from '../values/constraints.js';
import { MAX_DEPTH } from '../values/limits.js';
import { isDate, isMap, isPlainObject, isSet } from '../values/objects.js';
import { Refusal, ValueCopier } from '../values/value-copier.js';
import type { Issue } from './validator-types.js';

/** A body can have millions. */
export const MOST_ISSUES = 1000;

export function faultsIn({ name, description, table, breachOf }: Field, given: unknown): Issue[] {
  const issues: Issue[] = [];
  const look = (value: unknown, declared: ValueType, path: readonly PropertyKey[]): void => {
    if (issues.length >= MOST_ISSUES) return;
    const refusal = new ValueCopier(table.types, { dropsNull: true }).copy(value, declared);
    if (!(refusal instanceof Refusal)) {
      if (!isAllFinite(value))
        issues.push({ message: 'must have finite numbers and valid dates only', path });
      return;
    }
    const before = issues.length;
    if (!refusal.overLimit && path.length < MAX_DEPTH) lookInside(value, presentPart(declared), path);
    if (issues.length === before)
      issues.push({ message: `${refusal.path} ${refusal.explain()}`.trim(), path });
  };
  const lookInside = (value: unknown, type: ValueType, path: readonly PropertyKey[]): void => {
    if (typeof type === 'string' || typeof value !== 'object' || value === null) return;
    if ((type.kind === 'array' && Array.isArray(value)) || (type.kind === 'set' && isSet(value))) {
      for (const [i, item] of [...value].entries()) look(item, type.of, [...path, i]);
    } else if (type.kind === 'tuple' && Array.isArray(value)) {
      const { min, max } = tupleLengths(type);
      if (value.length >= min && value.length <= max)
        for (const [i, item] of value.entries())
          look(item, tupleItemType(type, i, value.length) as ValueType, [...path, i]);
    } else if (type.kind === 'object' && isPlainObject(value)) {
      for (const key of new Set([...Object.keys(type.fields), ...Object.keys(value)])) {
        const [member, inner] = [
          Object.hasOwn(type.fields, key) ? type.fields[key] : type.rest,
          [...path, key],
        ];
        if (type.optional?.includes(key) && (value[key] ?? null) === null) continue;
        if (member === undefined) issues.push({ message: 'cannot be set', path: inner });
        else if (Object.hasOwn(value, key)) look(value[key], member, inner);
        else issues.push({ message: 'is missing', path: inner });
      }
    }
  };
  /** Inside a union, only its one member besides `null` and `undefined` can be blamed. */
  const presentPart = (declared: ValueType): ValueType => {
    const type = resolveType(declared, table.types);
    const [only, other] =
      typeof type === 'object' && type.kind === 'union'
        ? type.of.filter((part) => part !== 'null' && part !== 'undefined')
        : [];
    return only && !other ? presentPart(only) : type;
  };
  if (given !== null || !(description.nullable || description.optional))
    look(given, description.type, [name]);
  if (issues.length > 0 || given === null || given === undefined) return issues.slice(0, MOST_ISSUES);
  const breach = breachOfGiven(given, description, breachOf);
  return breach === undefined ? [] : [{ message: breach, path: [name] }];
}

/** A table takes NaN, and an export writes it, but one in a request would spoil every sum. */
function isAllFinite(value: unknown): boolean {
  if (typeof value === 'number' || isDate(value)) return Number.isFinite(Number(value));
  if (typeof value !== 'object' || value === null) return true;
  if (isSet(value) || isMap(value)) return [...value].every(isAllFinite);
  return Array.isArray(value) || isPlainObject(value) ? Object.values(value).every(isAllFinite) : true;
}
