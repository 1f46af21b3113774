import type { FindOptions, RangeOptions } from '../query/types.js';

/**
 * What the generated methods of one index call. A key of a compound index is an array, and the two ends of its
 * range differ in their last value only. Users commit that code, so this only ever grows.
 */
export interface IndexAccess<Row, PrimaryKey> {
  findOne(key: unknown): Row | undefined;
  findAll(key: unknown, options?: FindOptions): Row[];
  range(from: unknown, to: unknown, options?: RangeOptions): Row[];
  prefix(text: unknown, options?: FindOptions): Row[];
  keys(key: unknown, options?: FindOptions): PrimaryKey[];
  keyRange(from: unknown, to: unknown, options?: RangeOptions): PrimaryKey[];
  count(key: unknown): number;
  delete(key: unknown): number;
  deleteRange(from: unknown, to: unknown, options?: RangeOptions): number;
  upsert(input: unknown, onExisting?: (existing: Row) => unknown): Row;
  upsertMany(inputs: unknown, onExisting?: (existing: Row, given: never) => unknown): Row[];
}
