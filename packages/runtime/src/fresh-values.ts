import { randomUUID } from 'node:crypto';
import { RowdexError } from './errors.js';
import type { PlainObject } from './schema/objects.js';
import type { Fresh } from './schema/row-code.js';
import type { Table } from './table/table.js';

type Counter = Pick<Table, 'model' | 'lastIncrement'>;

/** Supplies the generated keys and the defaults of a table's new rows. */
export function freshValuesFor(table: Counter): Fresh<PlainObject> {
  const { model } = table;
  return {
    key: model.description.primaryKey.generate === 'uuid' ? () => randomUUID() : () => nextIncrement(table),
    defaults: () => model.defaults(),
  };
}

function nextIncrement({ lastIncrement, model }: Counter): number | bigint {
  const next = lastIncrement + 1;
  if (!Number.isSafeInteger(next)) {
    const message = `${model.name} cannot generate another key: one has reached ${Number.MAX_SAFE_INTEGER}. Give keys explicitly.`;
    throw new RowdexError('LIMIT_EXCEEDED', message, { table: model.name, field: model.primaryKey.name });
  }
  return model.counter?.keyKind === 'bigint' ? BigInt(next) : next;
}
