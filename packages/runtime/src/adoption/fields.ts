// From a source's column to a field that the generator accepts.
import type { Constraints, FieldDescription } from '../schema/description.js';
import { breachFinder, breachOfGiven, constraintsIn } from '../values/constraints.js';
import type { SourceColumn } from './source.js';

/** For a whole number that refers to one of the other type. */
export function retyped(column: SourceColumn, type: 'number' | 'bigint'): SourceColumn {
  const { initial, constraints: { min, max } = {} } = column;
  const value = typeof initial === 'object' ? initial.value : undefined;
  const convert = (whole: unknown): unknown =>
    typeof whole === 'bigint' || Number.isInteger(whole)
      ? (type === 'number' ? Number : BigInt)(whole as number)
      : undefined;
  const constraints = constraintsIn({ min: convert(min), max: convert(max) });
  const { constraints: _, ...rest } = column;
  return {
    ...rest,
    type,
    ...(constraints && { constraints }),
    initial: convert(value) === undefined ? undefined : { value: convert(value) },
  };
}

/** Without constraints that nothing can meet, or a default that breaks the rules. The database's own checks still hold. */
export function consistent(column: SourceColumn): SourceColumn {
  const { constraints: given = {}, ...rest } = column;
  const { integer, min, max, minLength, maxLength }: Constraints = given;
  const least = Number(min ?? minLength);
  const constraints =
    (integer ? Math.ceil(least) : least) > Number(max ?? maxLength) ? undefined : column.constraints;
  const checked = { ...rest, ...(constraints && { constraints }) };
  const value = typeof column.initial === 'object' ? column.initial.value : null;
  const isBroken = value !== null && breachOfGiven(value, checked, breachFinder(checked)) !== undefined;
  return isBroken ? { ...checked, initial: undefined } : checked;
}

/** Only some types of key can be left to a server. */
export function asKey(column: SourceColumn): SourceColumn {
  const { generated: _, ...given } = column;
  return column.decimal || typeof column.type === 'object' || column.type === 'boolean' ? given : column;
}

/** `isCounted` says that `@PrimaryKey` generates it. */
export function fieldOf(
  name: string,
  column: SourceColumn,
  isManaged: boolean,
  isCounted: boolean,
): FieldDescription {
  const { type, nullable, decimal, constraints, initial } = column;
  const generated = isManaged || isCounted ? undefined : column.generated;
  return {
    name,
    type: typeof type === 'object' && type.kind === 'array' ? { ...type, of: sorted(type.of) } : sorted(type),
    ...(type === 'unknown' && { optional: true }),
    ...((nullable || type === 'unknown') && { nullable: true }),
    ...(!isCounted && Boolean(nullable || initial || generated) && { defaulted: true }),
    ...(!isManaged && name !== column.name && { column: column.name }),
    ...(generated && { generated }),
    ...(decimal && { decimal }),
    ...(constraints && !isCounted && { constraints }),
  };
}

function sorted(type: FieldDescription['type']): FieldDescription['type'] {
  return typeof type === 'object' && type.kind === 'enum'
    ? { ...type, values: [...type.values].sort((a, b) => (a < b ? -1 : 1)) }
    : type;
}
