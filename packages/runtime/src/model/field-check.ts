import { fieldType } from '../schema/description.js';
import { misspelling } from '../values/constraints.js';
import { plainDecimal, usualDecimals } from '../values/decimal.js';
import { frozenDate } from '../values/frozen.js';
import { MAX_ROW_BYTES } from '../values/limits.js';
import { isDate } from '../values/objects.js';
import { ownText } from '../values/own-text.js';
import { showValue } from '../values/show.js';
import { Refusal, ValueCopier } from '../values/value-copier.js';
import type { Field } from './field.js';
import type { SharedTexts } from './shared-texts.js';

/** Returns what a row stores for a value, or throws. */
export type Check = (value: unknown) => unknown;

/** How much more a value can take on disk than `ValueCopier` counts: UTF-8 has up to three bytes a character. */
const WORST_GROWTH = 3;

/**
 * Builds a field's check. Common types get a small function that V8 inlines into the generated code, and that
 * leaves everything unusual to the thorough one. `onLarge` hears of a value that takes more than the field's
 * share of the row limit: until then, no row needs measuring. Text that was read from storage needs no copy.
 */
export function createCheck(
  field: Field,
  isIndexed: boolean,
  onLarge: () => void,
  source: 'caller' | 'storage',
  shared?: SharedTexts,
): Check {
  const { type, optional, nullable, decimal } = field.description;
  const wholeType = fieldType(field.description);
  const share = Math.floor(MAX_ROW_BYTES / field.table.fields.length / WORST_GROWTH / 2);

  const thorough: Check = (value) => {
    if (value === undefined ? optional : value === null && nullable) return value;
    if (value === undefined)
      throw field.error(
        'INVALID_VALUE',
        field.codec ? 'is missing.' : `is missing. It must be ${field.typeText}.`,
      );
    let copier = new ValueCopier(field.table.types);
    let copy = copier.copy(value, wholeType);
    // Only as a second try, since another member of a union may keep the `null`.
    if (copy instanceof Refusal && !copy.overLimit && source === 'caller') {
      copier = new ValueCopier(field.table.types, { dropsNull: true });
      copy = copier.copy(value, wholeType);
    }
    if (copy instanceof Refusal) {
      if (copy.overLimit) throw field.error('LIMIT_EXCEEDED', `${copy.explain()}.`);
      throw field.error('INVALID_VALUE', `${copy.explain()}.`, copy.path);
    }
    if (isIndexed) refuseNonKeys(field, copy);
    if (copier.bytes > share) onLarge();
    return copy;
  };

  if (decimal) return decimalCheck(field, decimal.scale, thorough);
  switch (type) {
    case 'string':
      if (shared)
        return (value) =>
          typeof value === 'string' && value.length < share ? shared.of(value) : thorough(value);
      return source === 'storage'
        ? (value) => (typeof value === 'string' && value.length < share ? value : thorough(value))
        : (value) => (typeof value === 'string' && value.length < share ? ownText(value) : thorough(value));
    case 'number':
      return (value) =>
        typeof value !== 'number' || Number.isNaN(value) ? thorough(value) : value === 0 ? 0 : value;
    case 'boolean':
      return (value) => (typeof value === 'boolean' ? value : thorough(value));
    case 'bigint':
      return (value) =>
        typeof value === 'bigint' && BigInt.asIntN(64, value) === value ? value : thorough(value);
    case 'date':
      return (value) =>
        isDate(value) && !Number.isNaN(value.getTime()) ? frozenDate(value.getTime()) : thorough(value);
    default: {
      if (typeof type === 'string' || type.kind !== 'enum') return thorough;
      // Rows share the enum's own strings, and -0 becomes 0.
      const members = new Map<unknown, unknown>(type.values.map((member) => [member, member]));
      return (value) => members.get(value) ?? thorough(value);
    }
  }
}

function decimalCheck(field: Field, scale: number, thorough: Check): Check {
  const usual = usualDecimals(scale);
  return (value) => {
    if (typeof value === 'string' && usual.test(value)) return ownText(value);
    const isText = typeof value === 'string';
    if (!isText && (value ?? undefined) === undefined) return thorough(value);
    const problem = isText
      ? misspelling(value, scale)
      : `must be a decimal in a string, but is ${showValue(value)}`;
    if (problem !== undefined) throw field.error('INVALID_VALUE', `${problem}.`);
    return thorough(plainDecimal(value as string, scale));
  };
}

/** The same check, for a field that these indexed paths lead into. */
export function withIndexedPaths(check: Check, paths: readonly Field[]): Check {
  if (paths.length === 0) return check;
  return (value) => {
    const stored = check(value);
    for (const path of paths) {
      const inner = path.read({ [path.root?.name as string]: stored });
      if (inner !== undefined && inner !== null) refuseNonKeys(path, inner);
    }
    return stored;
  };
}

function refuseNonKeys(field: Field, value: unknown): void {
  let position = 0;
  for (const item of field.isScalar ? [value] : (value as Iterable<unknown>)) {
    if (Number.isNaN(field.toKey(item))) {
      const inside = field.isScalar ? '' : `[${position}]`;
      throw field.error('INVALID_VALUE', `is indexed, and ${showValue(item)} cannot be a key.`, inside);
    }
    position++;
  }
}
