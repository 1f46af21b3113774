import type { Gate } from '../memory/gate.js';
import type { TableBinding } from '../memory/table-binding.js';
import type { TableWriter } from '../memory/table-writer.js';
import type { Row } from '../model/field.js';
import type { KeyShape } from '../model/key-shape.js';
import { readIndexOptions } from '../query/arguments.js';
import type { Predicate } from '../query/predicate.js';
import type { FindOptions, RangeOptions } from '../query/types.js';
import type { Table } from '../table/table.js';
import type { TableIndex } from '../table/table-index.js';
import { UniqueIndex } from '../table/unique-index.js';
import type { Key } from '../values/key.js';
import { timeOf } from '../values/objects.js';
import { assertFunction } from '../values/options.js';
import { listArgument } from './arguments.js';
import type { IndexAccess } from './index-access.js';

/** One index of an open table, taking callers' arguments. */
export class BoundIndex implements IndexAccess<Row, unknown> {
  readonly #binding: TableBinding;
  readonly #index: TableIndex;
  readonly #shape: KeyShape;
  readonly #table: Table;
  readonly #gate: Gate;
  readonly #admits: Predicate | undefined;
  /** Whether `findOne` can pass a number, a string or a date straight to the index. Every step saved lets more calls overlap. */
  readonly #takesNumbers: boolean;
  readonly #takesStrings: boolean;
  readonly #takesDates: boolean;
  /** The rows of the primary keys that need neither a check nor a search. */
  readonly #byNumber: readonly (Row | undefined)[] | undefined;

  constructor(binding: TableBinding, index: TableIndex) {
    this.#binding = binding;
    this.#index = index;
    this.#shape = index.shape;
    this.#table = binding.table;
    this.#gate = binding.gate;
    this.#admits = binding.admits;
    const isPlain = index instanceof UniqueIndex && !index.shape.isCompound && !binding.needsView;
    this.#takesNumbers = isPlain && index.shape.last.plainKind === 'number';
    this.#takesStrings = isPlain && index.shape.last.plainKind === 'string';
    this.#takesDates = isPlain && index.shape.last.keyKind === 'date';
    this.#byNumber =
      this.#takesNumbers && index === this.#table.primary ? this.#table.primary.byNumber : undefined;
    // See `BINDING`.
    Object.preventExtensions(this);
  }

  /** As `findOne`, and faster for the primary key. */
  get(key: unknown): Row | undefined {
    const rows = this.#byNumber;
    if (typeof key !== 'number' || key >>> 0 !== key || rows === undefined || this.#gate.checksReads)
      return this.findOne(key);
    return this.#ifAdmitted(
      (key < rows.length ? rows[key] : undefined) ?? this.#table.primary.rowOfNumber(key),
    );
  }

  findOne(key: unknown): Row | undefined {
    const isKey =
      typeof key === 'number'
        ? this.#takesNumbers && !Number.isNaN(key)
        : this.#takesStrings && typeof key === 'string';
    return isKey && !this.#gate.checksReads ? this.#rowOf(key as Key) : this.#findChecked(key);
  }

  /** As `UniqueIndex.rowOf`, whose call would make a look-up by a hashed key a fifth slower. */
  #rowOf(key: Key): Row | undefined {
    const slot = this.#index.idOf(key);
    return slot < 0 ? undefined : this.#ifAdmitted(this.#table.rows.at(slot));
  }

  #ifAdmitted(row: Row | undefined): Row | undefined {
    const admits = this.#admits;
    return admits === undefined || row === undefined || admits(row) ? row : undefined;
  }

  #findChecked(key: unknown): Row | undefined {
    const time = this.#takesDates ? timeOf(key) : Number.NaN;
    if (!Number.isNaN(time) && !this.#gate.checksReads) return this.#rowOf(time);
    if (!(this.#index instanceof UniqueIndex)) return this.findAll(key)[0];
    return this.#binding.read().ifVisible(this.#index.rowOf(this.#shape.keyArgument(key)));
  }

  findAll(key: unknown, options?: FindOptions, view = this.#binding.read()): Row[] {
    const { reverse, limit } = readIndexOptions(this.#table.model, options, 'find');
    return view.rowsOf(this.#index, this.#shape.keyArgument(key), reverse, limit);
  }

  range(from: unknown, to: unknown, options?: RangeOptions, view = this.#binding.read()): Row[] {
    const { reverse, limit, includeFrom, includeTo } = readIndexOptions(this.#table.model, options, 'range');
    return view.rowsIn(
      this.#index,
      this.#shape.rangeArgument(from, to, includeFrom, includeTo),
      reverse,
      limit,
    );
  }

  prefix(text: unknown, options?: FindOptions): Row[] {
    const view = this.#binding.read();
    const { reverse, limit } = readIndexOptions(this.#table.model, options, 'find');
    return view.rowsIn(this.#index, this.#shape.prefixArgument(text), reverse, limit);
  }

  keys(key: unknown, options?: FindOptions): unknown[] {
    return this.#primaryKeys(this.findAll(key, options));
  }

  keyRange(from: unknown, to: unknown, options?: RangeOptions): unknown[] {
    return this.#primaryKeys(this.range(from, to, options));
  }

  count(key: unknown): number {
    return this.#binding.read().countOf(this.#index, this.#shape.keyArgument(key));
  }

  delete(key: unknown): number {
    const writer = this.#binding.write();
    return writer.removeRows(this.findAll(key, undefined, writer.view));
  }

  deleteRange(from: unknown, to: unknown, options?: RangeOptions): number {
    const writer = this.#binding.write();
    return writer.removeRows(this.range(from, to, options, writer.view));
  }

  upsert(input: unknown, onExisting?: (existing: Row) => unknown): Row {
    const writer = this.#binding.write();
    if (onExisting !== undefined) assertFunction(onExisting, 'upsert');
    return this.#upsert(writer, input, onExisting);
  }

  upsertMany(inputs: unknown, onExisting?: unknown): Row[] {
    const writer = this.#binding.write();
    if (onExisting !== undefined) assertFunction(onExisting, 'upsertMany');
    const patchOf = onExisting as ((existing: Row, given: unknown) => unknown) | undefined;
    return writer.inTurn(listArgument(this.#table.model, inputs, 'rows'), (input) =>
      this.#upsert(writer, input, patchOf && ((existing) => patchOf(existing, input))),
    );
  }

  #upsert(writer: TableWriter, input: unknown, onExisting: ((existing: Row) => unknown) | undefined): Row {
    const created = writer.create(input);
    if (onExisting === undefined && this.#index === this.#table.primary) return writer.put(created);
    const existing = writer.view.holderOf(this.#index, created);
    if (existing === undefined) return writer.insert(created);
    if (onExisting === undefined) return writer.put(this.#table.model.withKeyOf(created, existing));
    return writer.patch(this.#table.keyOf(existing), onExisting) ?? writer.insert(created);
  }

  #primaryKeys(rows: readonly Row[]): unknown[] {
    const { primaryKey } = this.#binding.model;
    return rows.map((row) => primaryKey.valueOf(row));
  }
}
