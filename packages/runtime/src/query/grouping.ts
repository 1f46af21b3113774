import { NO_INTEGERS, reaching } from '../columns/arrays.js';
import type { Column } from '../columns/column.js';
import { contentsOfKeys, newKeyColumn } from '../columns/new-column.js';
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
  counts = reaching(NO_INTEGERS, KEYLESS);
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
    this.#keys = newKeyColumn(other ? 'string' : contentsOfKeys(only?.keyKind));
    this.#keyTable = new KeyTable(this.#keys);
    this.#codes = only && !other && !this.#items ? codesOf(table, only) : undefined;
  }

  /** How many groups there are so far. */
  get size(): number {
    return this.#examples.length;
  }

  /** The group of each row. A row is there once for each of its items, if it is grouped by those. Both are valid until the next call. */
  assign(given: Int32Array): { slots: Int32Array; groups: Int32Array } {
    const { rows } = this.#table;
    const members = this.#items?.expand(rows, given);
    const slots = members ? Int32Array.from(members, ({ slot }) => slot) : given;
    this.#groups = reaching(this.#groups, slots.length);
    const [groups, { array }] = [this.#groups, rows];
    if (this.#codes !== undefined) this.#assignByCodes(slots, this.#codes);
    else if (this.#fields.length > 0) {
      for (let i = 0; i < slots.length; i++) {
        const slot = slots[i] as number;
        groups[i] = this.#groupOf((members?.[i] ?? (array ? array[slot] : rows.view(slot))) as RowOrView);
      }
    }
    count(groups, slots.length, this.counts);
    if (this.#fields.some((field) => field.description.caseInsensitive))
      this.#preferLeastKeys(slots, members);
    return { slots, groups };
  }

  /** As `assign`, for some rows that are known to be of one group. */
  assignAlike(slots: Int32Array): { slots: Int32Array; groups: Int32Array } {
    const group = this.#groupOf(this.#table.rows.view(slots[0] as number) as RowOrView);
    this.#groups = reaching(this.#groups, slots.length).fill(group, 0, slots.length);
    (this.counts[group] as number) += slots.length;
    return { slots, groups: this.#groups };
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
    const wanted = Math.min(MOST_KNOWN_CODES, 4 << (32 - Math.clz32(this.size + 32)));
    if (this.#known.length < 2 * wanted) this.#known = new Int32Array(2 * wanted);
    for (let i = 0; ; ) {
      i = assignKnown(slots, i, codes, this.#known, this.#groups);
      if (i === slots.length) return;
      const code = codes[slots[i] as number] as number;
      const at = (code << 1) & (this.#known.length - 2);
      this.#known[at] = code;
      this.#known[at + 1] = this.#groupOf(this.#table.rows.view(slots[i] as number) as RowOrView) + 1;
    }
  }

  #groupOf(member: RowOrView): number {
    const key = this.#keyOf(member);
    const found = key === undefined ? KEYLESS : this.#keyTable.find(key);
    if (found !== NO_ID) return found;
    if (Number.isNaN(key)) return KEYLESS;
    const group = this.#examples.push(member) - 1;
    this.counts = reaching(this.counts, group);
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

/** From `start` on, up to a slot whose code is not known. Returns where it stopped. */
function assignKnown(
  slots: Int32Array,
  start: number,
  codes: Int32Array,
  known: Int32Array,
  groups: Int32Array,
): number {
  const mask = known.length - 2;
  for (let i = start; i < slots.length; i++) {
    const code = codes[slots[i] as number] as number;
    const at = (code << 1) & mask;
    const group = (known[at + 1] as number) - 1;
    if (known[at] !== code || group < 0) return i;
    groups[i] = group;
  }
  return slots.length;
}

function count(groups: Int32Array, length: number, counts: Int32Array): void {
  for (let i = 0; i < length; i++) (counts[groups[i] as number] as number)++;
}

function codesOf(table: Table, field: Field): Int32Array | undefined {
  return table.rows.columnOf(field)?.integers ?? table.indexOn(field.name)?.codes?.();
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
