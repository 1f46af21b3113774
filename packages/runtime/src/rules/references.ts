import { RowdexError } from '../errors.js';
import type { Change } from '../model/commit.js';
import type { Field, Row } from '../model/field.js';
import { type Reference, violation } from '../model/field-set.js';
import type { Model } from '../model/model.js';
import { NO_ID } from '../structures/key-table.js';
import type { Table } from '../table/table.js';
import type { TableIndex } from '../table/table-index.js';
import type { Key } from '../values/key.js';
import { showValue } from '../values/show.js';

/** A foreign key: the fields of a reference of `child` hold a unique `key` of `parent`. */
export interface Link {
  readonly child: Table;
  readonly reference: Reference;
  readonly index: TableIndex;
  readonly parent: Table;
  readonly key: Field;
  readonly keyIndex: TableIndex;
  readonly onDelete: 'restrict' | 'cascade' | 'setNull';
}

/** A row that refers to nothing. */
export interface Breach {
  readonly link: Link;
  readonly row: Row;
  error(): RowdexError;
}

const NO_LINKS: readonly Link[] = [];

/** The foreign keys among some tables. It answers questions, and changes nothing. */
export class References {
  readonly #links: readonly Link[];
  readonly #from = new Map<Model, Link[]>();
  readonly #to = new Map<Model, Link[]>();

  constructor(tables: readonly Table[]) {
    this.#links = linksAmong(tables);
    for (const link of this.#links) {
      this.#from.set(link.child.model, [...this.from(link.child.model), link]);
      this.#to.set(link.parent.model, [...this.to(link.parent.model), link]);
    }
  }

  get isEmpty(): boolean {
    return this.#links.length === 0;
  }

  from(model: Model): readonly Link[] {
    return this.#from.get(model) ?? NO_LINKS;
  }

  to(model: Model): readonly Link[] {
    return this.#to.get(model) ?? NO_LINKS;
  }

  /** The tables in which a delete can delete or change rows of this one. */
  upstreamOf(model: Model): Set<Table> {
    const found = new Set(this.from(model).map(({ parent }) => parent));
    for (const table of found)
      for (const { parent, onDelete } of this.from(table.model))
        if (onDelete === 'cascade') found.add(parent);
    return found;
  }

  /** A reference that this change broke, and that is still broken. */
  breachBy({ model, key, before, after }: Change): Breach | undefined {
    for (const link of before === undefined ? NO_LINKS : this.to(model)) {
      // An update cannot change a primary key.
      const breach =
        after && link.keyIndex === link.parent.primary ? undefined : stillReferred(link, before as Row);
      if (breach !== undefined) return breach;
    }
    for (const link of after === undefined ? NO_LINKS : this.from(model)) {
      const breach = lacksParent(link, key, before, after as Row);
      if (breach !== undefined) return breach;
    }
    return undefined;
  }

  /** An error for each link with a row that refers to nothing. It reads every key. */
  dangling(): RowdexError[] {
    return this.#links.flatMap((link) => {
      const { index, keyIndex, reference } = link;
      for (const id of index.keyTable.ids()) {
        const key = index.keys.keyAt(id) as Key;
        const [row] = keyIndex.idOf(key) === NO_ID ? index.rowsOf(key, false, 1) : [];
        if (row !== undefined && reference.own.keyOf(row) !== undefined) return noParent(link, row);
      }
      return [];
    });
  }
}

function linksAmong(tables: readonly Table[]): Link[] {
  return tables.flatMap((child) =>
    child.model.fields.references.flatMap((reference): Link | [] => {
      const parent = tables.find(({ model }) => model.name === reference.table);
      if (parent === undefined) return [];
      const key = parent.model.fields.keyFor(reference);
      const [index, keyIndex] = [child.indexOn(reference.own.name), parent.indexOn(key.name)] as [
        TableIndex,
        TableIndex,
      ];
      return { child, reference, index, parent, key, keyIndex, onDelete: reference.onDelete ?? 'restrict' };
    }),
  );
}

/** `old` is a row of the parent that has been deleted or changed. */
function stillReferred(link: Link, old: Row): Breach | undefined {
  const key = link.key.keyOf(old);
  const [row] =
    key !== undefined && link.keyIndex.idOf(key) === NO_ID ? link.index.rowsOf(key, false, 1) : [];
  return row && { link, row, error: () => mustKeep(link, row) };
}

function lacksParent(link: Link, rowKey: Key, before: Row | undefined, after: Row): Breach | undefined {
  const { keyOf } = link.reference.own;
  const key = keyOf(after);
  if (key === undefined || (before !== undefined && keyOf(before) === key)) return undefined;
  if (link.keyIndex.idOf(key) !== NO_ID) return undefined;
  // The transaction may have changed or deleted the row since.
  const row = link.child.get(rowKey);
  return row && keyOf(row) === key ? { link, row, error: () => noParent(link, row) } : undefined;
}

function mustKeep({ child, reference: { name, own }, parent }: Link, row: Row): RowdexError {
  const message = `${parent.model.name} must keep its row ${showValue(own.valueIn(row))}, since ${child.model.name}.${name} refers to it. Delete or change those rows too, or set onDelete.`;
  return new RowdexError('REFERENCE_VIOLATION', message, { table: child.model.name, field: name });
}

function noParent({ reference, parent }: Link, row: Row): RowdexError {
  const problem = `is ${showValue(reference.own.valueIn(row))}, but ${parent.model.name} has no such row. Insert it first, or in the same transaction.`;
  return violation(reference, problem);
}
