import { relatedIn } from '../model/condition.js';
import type { Row } from '../model/field.js';
import type { Reference } from '../model/field-set.js';
import { type Predicate, predicateOf } from '../query/predicate.js';
import { concealing, newKeyOf, outsideCheck, outsideReference, type Scope } from '../query/scope.js';
import { testAcross } from '../query/scoped-view.js';
import type { ViewOf } from '../query/table-view.js';
import type { Table } from '../table/table.js';
import type { TableIndex } from '../table/table-index.js';
import type { Key } from '../values/key.js';

/** Has a say in the writes of a `TableWriter`. */
export interface WriteGuard {
  /** Throws unless this row may be stored, in the place of `before` if there is one. */
  admit?(row: Row, before: Row | undefined): void;
  /** As the journal's. A write to a table with references is always within it. */
  atomically<T>(work: () => T): T;
}

/** Holds a table's writes to a scope. References are looked at when the call ends, so its rows may come in any order. */
export class ScopeGuard implements WriteGuard {
  readonly #table: Table;
  readonly #next: WriteGuard;
  readonly #viewOf: ViewOf;
  readonly #meetsCheck: Predicate;
  /** Those to tables of which the scope hides rows. */
  readonly #references: readonly Reference[];
  readonly #pending: { readonly reference: Reference; readonly row: Row }[] = [];
  #depth = 0;

  constructor(table: Table, scope: Scope, next: WriteGuard, outerViewOf: ViewOf, viewOf: ViewOf) {
    const { check } = scope.ruleOf(table.model.name);
    this.#table = table;
    this.#next = next;
    this.#viewOf = viewOf;
    this.#meetsCheck =
      relatedIn(check).length === 0 ? predicateOf(check) : (row) => testAcross(outerViewOf, check)(row);
    this.#references = scope.guardedReferences(table.model);
  }

  admit(row: Row, before: Row | undefined): void {
    if (!this.#meetsCheck(row)) throw outsideCheck(this.#table.model);
    this.#next.admit?.(row, before);
    for (const reference of this.#references)
      if (newKeyOf(reference, row, before) !== undefined) this.#pending.push({ reference, row });
  }

  atomically<T>(work: () => T): T {
    // The hooks and listeners of the commit come after this, and their writes are calls of their own.
    const checked = (): T => {
      const isOutermost = this.#depth++ === 0;
      try {
        const result = work();
        if (isOutermost) this.#checkReferences();
        return result;
      } finally {
        this.#depth--;
        if (isOutermost) this.#pending.length = 0;
      }
    };
    try {
      return this.#next.atomically(checked);
    } catch (error) {
      return concealing(error);
    }
  }

  #checkReferences(): void {
    for (const { reference, row } of this.#pending) {
      const [{ keyOf }, current] = [reference.own, this.#table.get(this.#table.keyOf(row))];
      // The call may have changed or deleted the row since.
      if (current === undefined || keyOf(current) !== keyOf(row)) continue;
      const view = this.#viewOf(reference.table);
      const index = view.table.indexOn(view.table.model.fields.keyFor(reference).name) as TableIndex;
      if (view.rowsOf(index, keyOf(row) as Key, false, 1).length === 0) throw outsideReference(reference);
    }
  }
}
