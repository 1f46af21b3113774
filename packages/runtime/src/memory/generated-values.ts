import { randomUUID } from '#platform';
import { RowdexError } from '../errors.js';
import type { Model } from '../model/model.js';
import type { Fresh } from '../schema/row-code.js';
import type { PlainObject } from '../values/objects.js';

/** Supplies the generated keys and the defaults of a table's new rows. */
export function freshValuesFor(model: Model, lastIncrement: () => number): Fresh<PlainObject> {
  return {
    key:
      model.description.primaryKey.generate === 'uuid'
        ? () => randomUUID()
        : () => nextIncrement(model, lastIncrement()),
    defaults: () => model.behaviour.defaults(),
  };
}

function nextIncrement(model: Model, lastIncrement: number): number | bigint {
  const next = lastIncrement + 1;
  if (!Number.isSafeInteger(next)) {
    const message = `${model.name} cannot generate another key: one has reached ${Number.MAX_SAFE_INTEGER}. Give keys explicitly.`;
    throw new RowdexError('LIMIT_EXCEEDED', message, { table: model.name, field: model.primaryKey.name });
  }
  return model.counter?.keyKind === 'bigint' ? BigInt(next) : next;
}
