import { Field, type Row } from '../model/field.js';
import { valueToKeep } from '../model/stand-in.js';
import { NO_INTEGERS, reaching } from '../table/arrays.js';
import { KeyTable, NO_ID } from '../table/key-table.js';
import { sortIds } from '../table/sort-ids.js';
import type { Key } from '../values/key.js';
import { tuplePart } from '../values/tuple-key.js';

/** The rows whose one grouping field is missing, or all rows where there is nothing to group by. */
const KEYLESS = 0;

/** Numbers the groups of an aggregation as their rows go by. */
export class Grouping {
  /** For each group. */
  readonly counts: number[] = [0];
  readonly #primaryKeyOf: (row: Row) => Key;
  readonly #fields: readonly Field[];
  readonly #keyOf: (row: Row) => Key | undefined;
  readonly #keys = new KeyTable();
  readonly #examples: (Row | undefined)[] = [undefined];
  #groups = NO_INTEGERS;

  constructor(primaryKeyOf: (row: Row) => Key, fields: readonly Field[]) {
    this.#primaryKeyOf = primaryKeyOf;
    this.#fields = fields;
    const tupleKey = (row: Row): Key =>
      fields.reduce((key, field) => key + tuplePart(field.sortKey(row)), '');
    this.#keyOf = fields.length > 1 ? tupleKey : (fields[0]?.keyOf ?? (() => undefined));
  }

  /** The group of each row. The array is valid until the next call. */
  assign(rows: readonly Row[]): Int32Array {
    this.#groups = reaching(this.#groups, rows.length);
    const [groups, keys, keyOf, counts] = [this.#groups, this.#keys, this.#keyOf, this.counts];
    for (let i = 0; i < rows.length; i++) {
      const key = keyOf(rows[i] as Row);
      let group = key === undefined ? KEYLESS : keys.find(key);
      if (group === NO_ID) group = this.#open(key as Key, rows[i] as Row);
      groups[i] = group;
      (counts[group] as number)++;
    }
    if (this.#fields.some((field) => field.description.caseInsensitive)) this.#preferLeastKeys(rows, groups);
    return groups;
  }

  inOrder(): number[] {
    const keyed = Array.from(sortIds(this.#keys.ids(), this.#keys.keys));
    return this.counts[KEYLESS] === 0 && this.#fields.length > 0 ? keyed : [...keyed, KEYLESS];
  }

  valueOf(group: number, field: Field): unknown {
    const row = this.#examples[group];
    if (row !== undefined && field.sortKey(row) !== undefined) return valueToKeep(field, row);
    return field.description.nullable ? null : undefined;
  }

  #open(key: Key, row: Row): number {
    if (Number.isNaN(key)) return KEYLESS;
    this.#examples.push(row);
    return this.#keys.add(key, this.counts.push(0) - 1);
  }

  /** Where case does not count, the row with the least primary key gives the spelling. */
  #preferLeastKeys(rows: readonly Row[], groups: Int32Array): void {
    for (const [i, row] of rows.entries()) {
      const example = this.#examples[groups[i] as number];
      if (example && this.#primaryKeyOf(row) < this.#primaryKeyOf(example))
        this.#examples[groups[i] as number] = row;
    }
  }
}

interface Member {
  readonly row: Row;
  readonly item: unknown;
}

interface ItemGrouping {
  /** The same fields, read from members. The array's gives the item. */
  readonly fields: readonly Field[];
  /** A member for each distinct item of each row. */
  expand(rows: readonly Row[]): Row[];
  rowOf(member: Row): Row;
}

/** `undefined` unless one of the fields is an array or a Set. */
export function byItems(fields: readonly Field[]): ItemGrouping | undefined {
  const list = fields.find(({ isScalar }) => !isScalar);
  if (list === undefined) return undefined;
  const rowOf = (member: Row): Row => (member as Member).row;
  return {
    rowOf,
    fields: fields.map((field) =>
      field === list
        ? new Field(
            list.table,
            { ...list.description, type: list.itemType ?? 'unknown' },
            (member) => (member as Member).item,
          )
        : new Field(field.table, field.description, (member) => field.read(rowOf(member))),
    ),
    expand(rows) {
      const members: Member[] = [];
      for (const row of rows) {
        const seen = new Set<Key>();
        for (const item of (list.read(row) ?? []) as Iterable<unknown>)
          if (seen.size < seen.add(list.toKey(item)).size) members.push({ row, item });
      }
      return members;
    },
  };
}
