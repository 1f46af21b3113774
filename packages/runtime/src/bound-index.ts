import type { IndexAccess } from './index-access.js';
import { countOption, flagOption, optionsAmong } from './query/arguments.js';
import type { FindOptions, RangeOptions } from './query/types.js';
import type { Row } from './schema/field.js';
import type { KeyShape } from './schema/key-shape.js';
import type { PlainObject } from './schema/objects.js';
import { NOT_FOUND } from './table/key-table.js';
import type { TableIndex } from './table/table-index.js';
import { UniqueIndex } from './table/unique-index.js';
import type { TableBinding } from './table-binding.js';

const FIND_OPTIONS = ['limit', 'reverse'];
const RANGE_OPTIONS = ['minInclusive', 'maxInclusive', ...FIND_OPTIONS];
const ALL = Number.POSITIVE_INFINITY;

/** One index of an open table, taking callers' arguments. */
export class BoundIndex implements IndexAccess<Row, unknown> {
  readonly #binding: TableBinding;
  readonly #index: TableIndex;
  readonly #shape: KeyShape;
  readonly #idIsSlot: boolean;

  constructor(binding: TableBinding, index: TableIndex) {
    this.#binding = binding;
    this.#index = index;
    this.#shape = index.shape;
    this.#idIsSlot = index instanceof UniqueIndex;
  }

  findOne(key: unknown): Row | undefined {
    if (!this.#idIsSlot) return this.findAll(key)[0];
    const { rows } = this.#binding.read();
    const slot = this.#index.keyTable.find(this.#shape.keyArgument(key));
    return slot === NOT_FOUND ? undefined : this.#binding.visible(rows[slot]);
  }

  findAll(key: unknown, options?: FindOptions): Row[] {
    const { model } = this.#binding.read();
    if (options === undefined)
      return this.#binding.rowsOf(this.#index, this.#shape.keyArgument(key), false, ALL);
    const given = optionsAmong(model, options, FIND_OPTIONS);
    return this.#binding.rowsOf(
      this.#index,
      this.#shape.keyArgument(key),
      this.#reverse(given),
      this.#limit(given),
    );
  }

  range(from: unknown, to: unknown, options?: RangeOptions): Row[] {
    const { model } = this.#binding.read();
    const given = optionsAmong(model, options, RANGE_OPTIONS);
    const includeFrom = flagOption(model, 'minInclusive', given.minInclusive, true);
    const includeTo = flagOption(model, 'maxInclusive', given.maxInclusive, true);
    const range = this.#shape.rangeArgument(from, to, includeFrom, includeTo);
    return this.#binding.rowsIn(this.#index, range, this.#reverse(given), this.#limit(given));
  }

  prefix(text: unknown, options?: FindOptions): Row[] {
    const given = optionsAmong(this.#binding.read().model, options, FIND_OPTIONS);
    return this.#binding.rowsIn(
      this.#index,
      this.#shape.prefixArgument(text),
      this.#reverse(given),
      this.#limit(given),
    );
  }

  keys(key: unknown, options?: FindOptions): unknown[] {
    return this.#primaryKeys(this.findAll(key, options));
  }

  keyRange(from: unknown, to: unknown, options?: RangeOptions): unknown[] {
    return this.#primaryKeys(this.range(from, to, options));
  }

  count(key: unknown): number {
    return this.#binding.countOf(this.#index, this.#shape.keyArgument(key));
  }

  delete(key: unknown): number {
    return this.#binding.write().removeRows(this.findAll(key));
  }

  deleteRange(from: unknown, to: unknown, options?: RangeOptions): number {
    return this.#binding.write().removeRows(this.range(from, to, options));
  }

  #reverse(options: PlainObject): boolean {
    return flagOption(this.#binding.model, 'reverse', options.reverse, false);
  }

  #limit(options: PlainObject): number {
    return countOption(this.#binding.model, 'limit', options.limit, ALL);
  }

  #primaryKeys(rows: readonly Row[]): unknown[] {
    const { primaryKey } = this.#binding.model;
    return rows.map((row) => primaryKey.valueOf(row));
  }
}
