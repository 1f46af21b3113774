// A draft is a new row of a table that is not managed, before its server has filled in the generated fields. Those are
// `undefined` in it. A row cannot be without its key, so there it has stand-ins, which no column in PostgreSQL can hold.
import type { FieldDescription, TableDescription } from '../schema/description.js';
import { frozenDate } from '../values/frozen.js';

const TEXT = '\0draft ';
const [NUMBER, STEP] = [-1.2345 * 2 ** 80, 2 ** 28];
const TIME = -8.64e15;
const MOST = 2 ** 30;

export function isLeftToServer(
  { managed, primaryKey }: TableDescription,
  { name, generated }: FieldDescription,
): boolean {
  const isCounted = primaryKey.generate === 'increment' && primaryKey.fields.includes(name);
  return managed === false && (generated !== undefined || isCounted);
}

/** Another for each position. */
export function standInFor({ type }: FieldDescription, position: number): unknown {
  if (type === 'string') return TEXT + position;
  if (type === 'date') return frozenDate(TIME + position);
  return type === 'bigint' ? BigInt(NUMBER + STEP * position) : NUMBER + STEP * position;
}

/** Whether a draft with this value leaves the field to the server. */
export function isUnfilled(table: TableDescription, field: FieldDescription, value: unknown): boolean {
  if (!isLeftToServer(table, field)) return false;
  return value === undefined || (table.primaryKey.fields.includes(field.name) && isStandIn(value));
}

function isStandIn(value: unknown): boolean {
  if (typeof value === 'string') return value.startsWith(TEXT);
  if (value instanceof Date) return value.getTime() < TIME + MOST;
  if (typeof value !== 'number' && typeof value !== 'bigint') return false;
  return value >= NUMBER && value < NUMBER + STEP * MOST;
}
