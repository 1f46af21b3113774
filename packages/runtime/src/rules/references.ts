import { RowdexError } from '../errors.js';
import type { Predicate } from '../query/predicate.js';
import type { Change } from '../schema/change.js';
import type { Field, Row } from '../schema/field.js';
import type { Key } from '../schema/key.js';
import type { Model } from '../schema/model.js';
import { showValue } from '../schema/show.js';
import type { Table } from '../table/table.js';
import type { TableIndex } from '../table/table-index.js';

/** A foreign key: a field of `child` that holds primary keys of `parent`. */
export interface Link {
  readonly child: Table;
  readonly field: Field;
  readonly index: TableIndex;
  readonly parent: Table;
  readonly onDelete: 'restrict' | 'cascade' | 'setNull';
}

/** What references need of the database. */
export interface ReferenceHost {
  /** `undefined` if no row of the table has expired. */
  liveTest(table: Table): Predicate | undefined;
  /** Removes a row, expired or not, and tells `noteDelete`. */
  remove(table: Table, row: Row): void;
  clearField(table: Table, row: Row, field: Field): void;
}

const ALL = Number.POSITIVE_INFINITY;

export function linksAmong(tables: readonly Table[]): Link[] {
  return tables.flatMap((child) =>
    [...child.model.fields.values()].flatMap((field): Link | [] => {
      const { references } = field.description;
      const parent = tables.find(({ model }) => model.name === references?.table);
      if (references === undefined || parent === undefined) return [];
      return {
        child,
        field,
        parent,
        index: child.indexOn(field.name) as TableIndex,
        onDelete: references.onDelete ?? 'restrict',
      };
    }),
  );
}

/**
 * Delete rules run at the end of the call that deleted, from a list rather than by recursion, so chains may be of any
 * length. References are checked at commit, so rows that refer to each other can be written in any order.
 */
export class References {
  readonly #host: ReferenceHost;
  readonly #from = new Map<Model, Link[]>();
  readonly #to = new Map<Model, Link[]>();
  readonly #deleted: { readonly link: Link; readonly key: Key }[] = [];
  #callDepth = 0;

  constructor(links: readonly Link[], host: ReferenceHost) {
    this.#host = host;
    for (const link of links) {
      this.#from.set(link.child.model, [...(this.#from.get(link.child.model) ?? []), link]);
      this.#to.set(link.parent.model, [...(this.#to.get(link.parent.model) ?? []), link]);
    }
  }

  involves(model: Model): boolean {
    return this.#from.has(model) || this.#to.has(model);
  }

  noteDelete(model: Model, key: Key): void {
    for (const link of this.#to.get(model) ?? []) this.#deleted.push({ link, key });
  }

  /** Runs a write, and then, unless it is part of another, the delete rules. */
  call<T>(write: () => T): T {
    const mark = this.#deleted.length;
    this.#callDepth++;
    try {
      const result = write();
      if (this.#callDepth === 1) this.applyRules(mark);
      return result;
    } catch (error) {
      this.#deleted.length = Math.min(mark, this.#deleted.length);
      throw error;
    } finally {
      this.#callDepth--;
    }
  }

  /** How many deletes wait for their rules. */
  get mark(): number {
    return this.#deleted.length;
  }

  /** Applies the rules for the deletes since a mark, except those of keys that are about to come back. */
  applyRules(mark: number, comesBack?: (parent: Table, key: Key) => boolean): void {
    const host = this.#host;
    while (this.#deleted.length > mark) {
      const { link, key } = this.#deleted.pop() as { link: Link; key: Key };
      if (link.parent.get(key) !== undefined || comesBack?.(link.parent, key)) continue;
      const isLive = host.liveTest(link.child);
      if (link.onDelete === 'restrict' && isLive === undefined) continue;
      for (const row of link.index.rowsOf(key, false, ALL)) {
        if (link.onDelete === 'cascade' || isLive?.(row) === false) host.remove(link.child, row);
        else if (link.onDelete === 'setNull') host.clearField(link.child, row, link.field);
      }
    }
  }

  /** Throws unless every reference holds after these changes. */
  check(changes: readonly Change[]): void {
    for (const { model, key, before, after } of changes) {
      if (after === undefined) for (const link of this.#to.get(model) ?? []) this.#checkUnused(link, key);
      else for (const link of this.#from.get(model) ?? []) this.#checkParent(link, key, before, after);
    }
  }

  #checkUnused(link: Link, key: Key): void {
    const [row] = link.parent.get(key) === undefined ? link.index.rowsOf(key, false, 1) : [];
    if (row === undefined) return;
    const { child, field, parent } = link;
    const message = `${parent.model.name} must keep its row ${showValue(field.read(row))}, since ${child.model.name}.${field.name} refers to it. Delete or change those rows too, or set onDelete.`;
    throw new RowdexError('REFERENCE_VIOLATION', message, { table: child.model.name, field: field.name });
  }

  #checkParent(link: Link, rowKey: Key, before: Row | undefined, after: Row): void {
    const key = link.field.keyOf(after);
    if (key === undefined || (before !== undefined && link.field.keyOf(before) === key)) return;
    const parent = link.parent.get(key);
    if (parent !== undefined && this.#host.liveTest(link.parent)?.(parent) !== false) return;
    // The transaction may have changed or deleted the row since.
    const current = link.child.get(rowKey);
    if (current !== undefined && link.field.keyOf(current) === key) throw noParent(link, current);
  }
}

export function noParent({ field, parent }: Link, row: Row): RowdexError {
  const problem = `is ${showValue(field.read(row))}, but ${parent.model.name} has no such row. Insert it first, or in the same transaction.`;
  return field.error('REFERENCE_VIOLATION', problem);
}
