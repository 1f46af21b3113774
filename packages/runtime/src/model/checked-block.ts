import { type Block, type Column, sizeOf, ValueColumn } from './block.js';
import type { Field } from './field.js';
import type { Check } from './field-check.js';

/**
 * A block whose values are those that the checks return, or `undefined` if a check refuses one. A column that is of its
 * field's type passes whole. A column beyond the fields must hold numbers.
 */
export function checkedBlock(
  block: Block,
  fields: readonly Field[],
  checks: readonly Check[],
): Block | undefined {
  if (block.slice(fields.length).some(({ type }) => type !== 'number')) return undefined;
  try {
    return block.map((column, i) => {
      const [field, check] = [fields[i], checks[i] as Check];
      if (field === undefined || fits(column, field)) return column;
      const values = new Array<unknown>(sizeOf(block));
      for (let at = 0; at < values.length; at++) values[at] = check(column.at(at));
      return new ValueColumn(values);
    });
  } catch {
    return undefined;
  }
}

function fits({ type, holdsNull, holdsUndefined }: Column, { description }: Field): boolean {
  return (
    type === description.type &&
    (!holdsNull || Boolean(description.nullable)) &&
    (!holdsUndefined || Boolean(description.optional))
  );
}
