// The options of writes, checked in one way for every engine.
import { RowdexError } from '../errors.js';
import type { Condition } from '../model/condition.js';
import type { Field } from '../model/field.js';
import type { Model } from '../model/model.js';
import { flagOption, invalidQuery, optionsAmong } from '../query/arguments.js';
import type { CheckedQuery } from '../query/checked.js';
import { readQuery } from '../query/read-query.js';
import { readWhere } from '../query/read-where.js';
import { plainDecimal } from '../values/decimal.js';
import { showValue } from '../values/show.js';

/** `keys.forEach(remove)` passes a position where the options go. */
export function unlessPosition(argument: unknown): unknown {
  return typeof argument === 'number' ? undefined : argument;
}

function optionOf(model: Model, options: unknown, name: string): unknown {
  return unlessPosition(options) === undefined ? undefined : optionsAmong(model, options, [name])[name];
}

/** The `if` of an update or a delete. */
export function readPrecondition(model: Model, options: unknown): Condition | undefined {
  const filter = optionOf(model, options, 'if');
  if (filter === undefined) return undefined;
  if (model.primaryKey.unique) return readWhere(model, filter);
  throw invalidQuery(
    model,
    `A key of ${model.name} may have many rows, so it takes no "if". Use deleteWhere.`,
  );
}

export function conflict({ name, primaryKey }: Model, key: unknown): RowdexError {
  const message = `The row of ${name} with ${primaryKey.name} ${showValue(key)} does not match "if". Read it again, and decide anew.`;
  return new RowdexError('CONFLICT', message, { table: name });
}

export function skipsDuplicates(model: Model, options: unknown): boolean {
  return flagOption(model, 'skipDuplicates', optionOf(model, options, 'skipDuplicates'), false);
}

/** The `by` of `increment`. */
export function readStep(field: Field, by: unknown): number | bigint | string {
  if (field.isComputed) throw field.error('INVALID_VALUE', 'is computed, so it cannot be set.');
  if (!field.isNumeric)
    throw field.error('INVALID_QUERY', `is ${field.typeText}, which cannot be incremented.`);
  const { keyKind } = field;
  if (by === undefined) return keyKind === 'number' ? 1 : keyKind === 'bigint' ? 1n : '1';
  const step =
    keyKind === 'decimal' && typeof by === 'string'
      ? plainDecimal(by)
      : typeof by === keyKind
        ? by
        : undefined;
  if (step !== undefined && !Number.isNaN(step)) return step as number | bigint | string;
  const wanted = keyKind === 'decimal' ? 'decimal in a string' : keyKind;
  throw field.error('INVALID_VALUE', `is incremented by a ${wanted}, not by ${showValue(by)}.`);
}

/** The query of `updateFirst`. */
export function readFirstQuery(model: Model, query: unknown): CheckedQuery {
  return { ...readQuery(model, query, ['where', 'orderBy']), limit: 1 };
}

/**
 * A second argument. A number is ignored, so that the method can be a callback of `map`. Overloads would say that too, but
 * could not be called on a union of repositories.
 */
export type OrPosition<Argument> = Argument | number;
