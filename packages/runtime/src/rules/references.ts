import { RowdexError } from '../errors.js';
import type { Change } from '../model/commit.js';
import type { Field, Row } from '../model/field.js';
import type { Model } from '../model/model.js';
import { NO_ID } from '../structures/key-table.js';
import type { Table } from '../table/table.js';
import type { TableIndex } from '../table/table-index.js';
import type { Key } from '../values/key.js';
import { showValue } from '../values/show.js';

/** A foreign key: a field of `child` that holds primary keys of `parent`. */
export interface Link {
  readonly child: Table;
  readonly field: Field;
  readonly index: TableIndex;
  readonly parent: Table;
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
    for (const link of after === undefined ? this.to(model) : this.from(model)) {
      const breach = after === undefined ? stillReferred(link, key) : lacksParent(link, key, before, after);
      if (breach !== undefined) return breach;
    }
    return undefined;
  }

  /** An error for each link with a row that refers to nothing. It reads every key. */
  dangling(): RowdexError[] {
    return this.#links.flatMap((link) => {
      const keys = Array.from(link.index.keyTable.ids(), (id) => link.index.keys.keyAt(id) as Key);
      const key = keys.find((held) => link.parent.primary.idOf(held) === NO_ID);
      return key === undefined ? [] : noParent(link, link.index.rowsOf(key, false, 1)[0] as Row);
    });
  }
}

function linksAmong(tables: readonly Table[]): Link[] {
  return tables.flatMap((child) =>
    [...child.model.fields.values()].flatMap((field): Link | [] => {
      const { references } = field.description;
      const parent = references && tables.find(({ model }) => model.name === references.table);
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

function stillReferred(link: Link, key: Key): Breach | undefined {
  const [row] = link.parent.get(key) === undefined ? link.index.rowsOf(key, false, 1) : [];
  return row && { link, row, error: () => mustKeep(link, row) };
}

function lacksParent(link: Link, rowKey: Key, before: Row | undefined, after: Row): Breach | undefined {
  const key = link.field.keyOf(after);
  if (key === undefined || (before !== undefined && link.field.keyOf(before) === key)) return undefined;
  if (link.parent.get(key) !== undefined) return undefined;
  // The transaction may have changed or deleted the row since.
  const row = link.child.get(rowKey);
  return row && link.field.keyOf(row) === key ? { link, row, error: () => noParent(link, row) } : undefined;
}

function mustKeep({ child, field, parent }: Link, row: Row): RowdexError {
  const message = `${parent.model.name} must keep its row ${showValue(field.read(row))}, since ${child.model.name}.${field.name} refers to it. Delete or change those rows too, or set onDelete.`;
  return new RowdexError('REFERENCE_VIOLATION', message, { table: child.model.name, field: field.name });
}

function noParent({ field, parent }: Link, row: Row): RowdexError {
  const problem = `is ${showValue(field.read(row))}, but ${parent.model.name} has no such row. Insert it first, or in the same transaction.`;
  return field.error('REFERENCE_VIOLATION', problem);
}
