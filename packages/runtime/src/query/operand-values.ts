// An operand's values in memory, by the slots of the table that is aggregated. They are valid until the next write.
import type { Keys } from '../columns/column.js';
import { ALWAYS } from '../model/condition.js';
import type { Field, RowOrView } from '../model/field.js';
import { valueToKeep } from '../model/row-view.js';
import { NO_ID } from '../structures/key-table.js';
import type { Table } from '../table/table.js';
import type { TableIndex } from '../table/table-index.js';
import { EVERY_KEY, type Key } from '../values/key.js';
import { byKeyIn, eachTime, type SlotFunction } from './by-code.js';
import type { Branch } from './checked.js';
import type { Operand } from './operands.js';
import { testAcross } from './scoped-view.js';
import type { ViewOf } from './table-view.js';

/** The slot of the row that some relations lead to, or `NO_ID`. */
type Follow = (slot: number) => number;

interface Way {
  readonly end: Table;
  readonly follow: Follow;
  /** Carries a function of the slots at the end back to those at the start. Where the way breaks off, that gives `none`. */
  back(atEnd: SlotFunction, none: number): SlotFunction;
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
    const back: Way['back'] = (atEnd, none) => {
      const at = (slot: number): number => {
        const found = find(slot);
        return found === NO_ID ? none : atEnd.at(found);
      };
      const here = byKeyIn(from, own, at) ?? eachTime(at);
      return before ? before.back(here, none) : here;
    };
    const ends = back(
      eachTime((slot) => slot),
      NO_ID,
    );
    return { end, back, follow: (slot) => ends.at(slot) };
  }
}

export class OperandValues {
  readonly field: Field;
  readonly keys: Pick<Keys, 'keyAt'>;
  /** As it is stored, and not for keeping. */
  readonly read: (slot: number) => unknown;
  readonly #operand: Operand;
  readonly #way: Way | undefined;
  /** By the slots of the table that has the field. */
  readonly #keysAtEnd: Pick<Keys, 'keyAt'>;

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
      return key === undefined ? key : periods?.startOf(key as number);
    };
    this.field = field;
    const atEnd = periods ? { keyAt } : stored;
    this.keys = way ? { keyAt: onwards(way.follow, (slot) => atEnd.keyAt(slot)) } : atEnd;
    this.#keysAtEnd = atEnd;
    this.read = way ? onwards(way.follow, readAt) : readAt;
    this.#operand = operand;
    this.#way = way;
  }

  /** Gives each slot the number of its key, where that takes less than reading every key. */
  remembering(numberOf: (key: Key | undefined) => number): SlotFunction | undefined {
    const [{ source, periods }, way, keys] = [this.#operand, this.#way, this.#keysAtEnd];
    const numberAt = (slot: number): number => numberOf(keys.keyAt(slot));
    if (way) return way.back(eachTime(numberAt), numberOf(undefined));
    // Few rows share a date.
    return periods ? undefined : byKeyIn(this.table, source, numberAt);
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

function onwards<T>(follow: Follow, read: (slot: number) => T): (slot: number) => T | undefined {
  return (slot) => {
    const next = follow(slot);
    return next === NO_ID ? undefined : read(next);
  };
}

/** A field's key by slot. Numbers are read from their column, which touches no row. */
function keysOf({ rows }: Table, field: Field): Pick<Keys, 'keyAt'> {
  const [column, { keyOf }] = [field.isOwnKey ? rows.columnOf(field) : undefined, field];
  if (column?.areNumbers) return column;
  const { array } = rows;
  return { keyAt: (slot) => keyOf((array ? array[slot] : rows.view(slot)) as RowOrView) };
}
