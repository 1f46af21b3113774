import { RowdexError } from '../errors.js';
import type { Row } from '../model/field.js';
import type { KeyShape } from '../model/key-shape.js';
import type { Model } from '../model/model.js';
import { showValue } from '../values/show.js';

/** The error for a table that is not managed, whose server holds several rows under one key of the model. `row` is one of them. */
export function sharedKey({ name: table }: Model, shape: KeyShape, row?: Row): RowdexError {
  const parts = shape.fields.map(({ name, read }) => (row ? `${name} ${showValue(read(row))}` : name));
  const message = `Several rows of ${table} have the same ${parts.join(' and ')}, so that key cannot name one. Times that differ by less than a millisecond count as the same. Give the model a key that tells them apart, or mend them in SQL.`;
  return new RowdexError('SCHEMA_MISMATCH', message, { table, field: shape.name });
}
