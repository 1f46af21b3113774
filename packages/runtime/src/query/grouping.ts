import { NO_INTEGERS, reaching } from '../columns/arrays.js';
import type { Column } from '../columns/column.js';
import { contentsOfKeys, newColumn } from '../columns/new-column.js';
import { NumberColumn } from '../columns/number-column.js';
import { Field, type RowOrView } from '../model/field.js';
import { valueToKeep } from '../model/row-view.js';
import { KeyTable, NO_ID } from '../structures/key-table.js';
import { sortIds } from '../structures/sort-ids.js';
import type { Rows } from '../table/rows.js';
import type { Table } from '../table/table.js';
import type { Key } from '../values/key.js';
import type { PlainObject } from '../values/objects.js';
import { tuplePart } from '../values/tuple-key.js';

/** The rows whose one grouping field is missing, or all rows where there is nothing to group by. */
const KEYLESS = 0;
const MOST_KNOWN_CODES = 2 ** 16;

/** Numbers the groups of an aggregation as their rows go by. */
export class Grouping {
  /** For each group. */
  readonly counts: number[] = [0];
  readonly #table: Table;
  readonly #fields: readonly Field[];
  readonly #items: ItemGrouping | undefined;
  readonly #keyOf: (member: RowOrView) => Key | undefined;
  readonly #keys: Column;
  readonly #keyTable: KeyTable;
  readonly #examples: (RowOrView | undefined)[] = [undefined];
  /** For each slot, a number that tells its group, where the table has such numbers. */
  readonly #codes: Int32Array | undefined;
  /** Pairs of a code and its group plus one, placed by the code's low bits. */
  #known = NO_INTEGERS;
  #groups = NO_INTEGERS;

  constructor(table: Table, groupBy: readonly Field[]) {
    this.#table = table;
    this.#items = byItems(groupBy);
    const fields = this.#items?.fields ?? groupBy;
    const [only, other] = fields;
    this.#fields = fields;
    const tupleKey = (member: RowOrView): Key =>
      fields.reduce((key, field) => key + tuplePart(field.sortKey(member)), '');
    this.#keyOf = other ? tupleKey : (only?.keyOf ?? (() => undefined));
    this.#keys = newColumn(other ? 'string' : contentsOfKeys(only?.keyKind));
    this.#keyTable = new KeyTable(this.#keys);
    this.#codes = only && !other && !this.#items ? codesOf(table, only) : undefined;
  }

  /** The group of each row. A row is there once for each of its items, if it is grouped by those. Both are valid until the next call. */
  assign(given: Int32Array): { slots: Int32Array; groups: Int32Array } {
    const { rows } = this.#table;
    const members = this.#items?.expand(rows, given);
    const slots = members ? Int32Array.from(members, ({ slot }) => slot) : given;
    this.#groups = reaching(this.#groups, slots.length);
    const [groups, { counts }, { array }] = [this.#groups, this, rows];
    if (this.#codes !== undefined) this.#assignByCodes(slots, this.#codes);
    else if (this.#fields.length === 0) (counts[KEYLESS] as number) += slots.length;
    else {
      for (let i = 0; i < slots.length; i++) {
        const slot = slots[i] as number;
        const group = this.#groupOf((members?.[i] ?? (array ? array[slot] : rows.view(slot))) as RowOrView);
        groups[i] = group;
        (counts[group] as number)++;
      }
    }
    if (this.#fields.some((field) => field.description.caseInsensitive))
      this.#preferLeastKeys(slots, members);
    return { slots, groups };
  }

  inOrder(): number[] {
    const keyed = Array.from(sortIds(this.#keyTable.ids(), this.#keys));
    return this.counts[KEYLESS] === 0 && this.#fields.length > 0 ? keyed : [...keyed, KEYLESS];
  }

  /** By the names of the fields. */
  valuesOf(group: number): PlainObject {
    const member = this.#examples[group];
    const valueIn = (field: Field): unknown => {
      if (member !== undefined && field.sortKey(member) !== undefined) return valueToKeep(field, member);
      return field.description.nullable ? null : undefined;
    };
    return Object.fromEntries(this.#fields.map((field) => [field.name, valueIn(field)]));
  }

  /** It touches no row but the first of each group. */
  #assignByCodes(slots: Int32Array, codes: Int32Array): void {
    const [groups, { counts }, { rows }] = [this.#groups, this, this.#table];
    const wanted = Math.min(MOST_KNOWN_CODES, 4 << (32 - Math.clz32(counts.length + 32)));
    if (this.#known.length < 2 * wanted) this.#known = new Int32Array(2 * wanted);
    const known = this.#known;
    const mask = known.length - 2;
    for (let i = 0; i < slots.length; i++) {
      const code = codes[slots[i] as number] as number;
      const at = (code << 1) & mask;
      if (known[at] !== code || known[at + 1] === 0) {
        known[at] = code;
        known[at + 1] = this.#groupOf(rows.view(slots[i] as number) as RowOrView) + 1;
      }
      const group = (known[at + 1] as number) - 1;
      groups[i] = group;
      (counts[group] as number)++;
    }
  }

  #groupOf(member: RowOrView): number {
    const key = this.#keyOf(member);
    const found = key === undefined ? KEYLESS : this.#keyTable.find(key);
    if (found !== NO_ID) return found;
    if (Number.isNaN(key)) return KEYLESS;
    const group = this.counts.push(0) - 1;
    this.#examples.push(member);
    this.#keys.set(group, key);
    this.#keyTable.add(key as Key, group);
    return group;
  }

  /** Where case does not count, the row with the least primary key gives the spelling. */
  #preferLeastKeys(slots: Int32Array, members: readonly Member[] | undefined): void {
    const table = this.#table;
    const primaryKeyOf = (member: RowOrView): Key => table.keyOf(members ? (member as Member).row : member);
    for (const [i, slot] of slots.entries()) {
      const [group, member] = [
        this.#groups[i] as number,
        members?.[i] ?? (table.rows.view(slot) as RowOrView),
      ];
      const example = this.#examples[group];
      if (example && primaryKeyOf(member) < primaryKeyOf(example)) this.#examples[group] = member;
    }
  }
}

function codesOf(table: Table, field: Field): Int32Array | undefined {
  const column = table.rows.columnOf(field);
  const isPlain = column instanceof NumberColumn && column.marks === undefined;
  return isPlain && column.numbers instanceof Int32Array
    ? column.numbers
    : table.indexOn(field.name)?.codes?.();
}

interface Member {
  readonly slot: number;
  readonly row: RowOrView;
  readonly item: unknown;
}

interface ItemGrouping {
  /** The same fields, read from members. The array's gives the item. */
  readonly fields: readonly Field[];
  /** A member for each distinct item of each row. */
  expand(rows: Rows, slots: Int32Array): Member[];
}

/** `undefined` unless one of the fields is an array or a Set. */
function byItems(fields: readonly Field[]): ItemGrouping | undefined {
  const list = fields.find(({ isScalar }) => !isScalar);
  if (list === undefined) return undefined;
  return {
    fields: fields.map((field) =>
      field === list
        ? new Field(
            list.table,
            { ...list.description, type: list.itemType ?? 'unknown' },
            (member) => (member as Member).item,
          )
        : new Field(field.table, field.description, (member) => field.read((member as Member).row)),
    ),
    expand(rows, slots) {
      const members: Member[] = [];
      for (const slot of slots) {
        const [row, seen] = [rows.view(slot) as RowOrView, new Set<Key>()];
        for (const item of (list.read(row) ?? []) as Iterable<unknown>)
          if (seen.size < seen.add(list.toKey(item)).size) members.push({ slot, row, item });
      }
      return members;
    },
  };
}
