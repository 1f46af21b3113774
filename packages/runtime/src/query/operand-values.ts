// An operand's values in memory, by the slots of the table that is aggregated. They are valid until the next write.
import type { Keys } from '../columns/column.js';
import { ALWAYS } from '../model/condition.js';
import type { Field, RowOrView } from '../model/field.js';
import { valueToKeep } from '../model/row-view.js';
import { NO_ID } from '../structures/key-table.js';
import type { Table } from '../table/table.js';
import type { TableIndex } from '../table/table-index.js';
import { EVERY_KEY, type Key } from '../values/key.js';
import { ByCode, codesOf } from './by-code.js';
import type { Branch } from './checked.js';
import type { Operand } from './operands.js';
import { testAcross } from './scoped-view.js';
import type { ViewOf } from './table-view.js';

/** The slot of the row that some relations lead to, or `NO_ID`. */
type Follow = (slot: number) => number;

interface Way {
  readonly end: Table;
  readonly follow: Follow;
}

/** Follows relations from one table, and each foreign key about once. */
export class Ways {
  readonly #known = new Map<Branch, Way>();

  constructor(
    readonly start: Table,
    readonly viewOf: ViewOf,
  ) {}

  /** There is at least one branch. */
  along(via: readonly Branch[]): Way {
    const last = via.at(-1) as Branch;
    const way =
      this.#known.get(last) ?? this.#extend(via.length > 1 ? this.along(via.slice(0, -1)) : undefined, last);
    this.#known.set(last, way);
    return way;
  }

  #extend(before: Way | undefined, { relation, query: { condition } }: Branch): Way {
    const [{ own, table: name, other }] = relation.steps;
    const [from, { table: end, rowFilter }] = [before?.end ?? this.start, this.viewOf(name)];
    const [keys, index] = [keysOf(from, own), end.indexOn(other.name) as TableIndex];
    const tests = [rowFilter ?? [], condition === ALWAYS ? [] : testAcross(this.viewOf, condition)].flat();
    const find: Follow = (slot) => {
      const key = keys.keyAt(slot);
      const found = key === undefined ? NO_ID : onlySlotOf(index, key);
      if (found === NO_ID || tests.length === 0) return found;
      const row = end.rows.view(found) as RowOrView;
      return tests.every((test) => test(row)) ? found : NO_ID;
    };
    const codes = codesOf(from, own);
    const known = codes && new ByCode(codes, find);
    const step: Follow = known ? (slot) => known.at(slot) : find;
    return { end, follow: before ? onwards(before.follow, step, NO_ID) : step };
  }
}

export class OperandValues {
  readonly field: Field;
  readonly keys: Pick<Keys, 'keyAt'>;
  /** As it is stored, and not for keeping. */
  readonly read: (slot: number) => unknown;
  readonly #operand: Operand;
  readonly #way: Way | undefined;

  /** Without `ways`, the operand must stay in the table. */
  constructor(
    readonly table: Table,
    operand: Operand,
    ways: Ways | undefined,
  ) {
    const { via, field, source, periods } = operand;
    const way = via.length === 0 ? undefined : (ways as Ways).along(via);
    const end = way?.end ?? table;
    const [{ rows }, { read }, stored] = [end, field, keysOf(end, source)];
    const readAt = (slot: number): unknown => read(rows.view(slot) as RowOrView);
    const keyAt = (slot: number): Key | undefined => {
      const key = stored.keyAt(slot);
      return periods && key !== undefined ? periods.startOf(key as number) : key;
    };
    this.field = field;
    this.keys = way ? { keyAt: onwards(way.follow, keyAt, undefined) } : periods ? { keyAt } : stored;
    this.read = way ? onwards(way.follow, readAt, undefined) : readAt;
    this.#operand = operand;
    this.#way = way;
  }

  /** For each slot, a number that rows share only if they share their key, where the table has such numbers. */
  get codes(): Int32Array | undefined {
    const { via, source, periods } = this.#operand;
    // Few rows share a date.
    if (via[0] === undefined) return periods ? undefined : codesOf(this.table, source);
    return codesOf(this.table, via[0].relation.steps[0].own);
  }

  /** Its values, where they are a column of whole numbers in the table itself. */
  get integers(): Int32Array | undefined {
    return this.field.isOwnKey ? this.table.rows.columnOf(this.field)?.integers : undefined;
  }

  /** For a user, from a slot that has a key. */
  valueToKeep(slot: number): unknown {
    const way = this.#way;
    const row = way ? way.end.rows.view(way.follow(slot)) : this.table.rows.view(slot);
    return valueToKeep(this.field, row as RowOrView);
  }

  /** Where case does not count, the row with the least primary key gives the spelling. */
  spellsBefore(slot: number, other: number): boolean {
    const { keys } = this.table.primary;
    return keys.compare(slot, keys.keyAt(other) as Key) < 0;
  }
}

function onlySlotOf(index: TableIndex, key: Key): number {
  const id = index.idOf(key);
  let found = NO_ID;
  const keep = (slot: number): boolean => {
    found = slot;
    return false;
  };
  if (id !== NO_ID) index.visitSlots(id, EVERY_KEY, false, keep);
  return found;
}

function onwards<T>(follow: Follow, read: (slot: number) => T, none: T): (slot: number) => T {
  return (slot) => {
    const next = follow(slot);
    return next === NO_ID ? none : read(next);
  };
}

/** A field's key by slot. Numbers are read from their column, which touches no row. */
function keysOf({ rows }: Table, field: Field): Pick<Keys, 'keyAt'> {
  const [column, { keyOf }] = [field.isOwnKey ? rows.columnOf(field) : undefined, field];
  return column?.areNumbers ? column : { keyAt: (slot) => keyOf(rows.view(slot) as RowOrView) };
}
