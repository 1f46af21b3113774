// Filters that look at related rows. Each can be answered from either side: by asking about each row of its own table, or
// by finding the related rows that match, and then the rows with their keys. Which is cheaper depends on how soon a limit
// is reached, which nobody knows. So it begins by asking, and changes sides once that has cost what the other way would.

import {
  type Condition,
  conjunctsOf,
  gathererFor,
  type Related,
  replaceRelated,
} from '../model/condition.js';
import type { RowOrView } from '../model/field.js';
import { indexName } from '../schema/description.js';
import { NO_ID } from '../structures/key-table.js';
import type { TableIndex } from '../table/table-index.js';
import { EVERY_KEY, type Key } from '../values/key.js';
import { accessName, countUpTo, narrowestFor } from './access.js';
import { forEachChunk } from './matches.js';
import { type Predicate, predicateOf } from './predicate.js';
import type { ViewOf } from './table-view.js';
import type { RelationExplanation } from './types.js';

/** So few related rows that they are found at once. */
const FEW_ROWS = 32;
/** Asking about a row costs about this many rows of a scan. */
const COST_OF_ASKING = 2;

interface Progress {
  /** The keys of the related rows that match, once those have been found. */
  keys: Set<Key> | undefined;
  index: string | null;
  /** In rows of a scan. */
  spent: number;
  nextReview: number;
  examined: number;
}

/** Thrown through a read, which then begins again with the keys. */
class ChangeOfSides {}

/** The relation filters of one query. */
export class RelationFilters {
  readonly #viewOf: ViewOf;
  readonly #progress = new Map<Related, Progress>();

  constructor(viewOf: ViewOf) {
    this.#viewOf = viewOf;
  }

  /** Runs `read` with an equal condition on the table's own rows. It may be cut off and run again. */
  run<T>(condition: Condition, read: (condition: Condition) => T): T {
    for (;;) {
      const own = replaceRelated(condition, (related, isNegated) => {
        const { keys } = this.#progressOf(related);
        // Only rows that have one of the keys can be found through them.
        if (keys === undefined || isNegated) return { op: 'test', test: this.#testOf(related, !isNegated) };
        return { op: 'in', field: related.step.own, keys: [...keys] };
      });
      try {
        return read(own);
      } catch (error) {
        if (!(error instanceof ChangeOfSides)) throw error;
      }
    }
  }

  /** An equal condition, for rows that have been found in some other way. */
  asTests(condition: Condition): Condition {
    return replaceRelated(condition, (related) => ({ op: 'test', test: this.#testOf(related, false) }));
  }

  explain(): RelationExplanation[] {
    return [...this.#progress].map(([{ step }, { keys, index, examined }]) => ({
      relation: step.name,
      table: step.table,
      first: keys !== undefined,
      index: keys === undefined ? indexName(step.other.parts.map(({ name }) => name)) : index,
      examined,
    }));
  }

  #progressOf(related: Related): Progress {
    let progress = this.#progress.get(related);
    if (progress === undefined) {
      progress = { keys: undefined, index: null, spent: 0, nextReview: 0, examined: 0 };
      this.#progress.set(related, progress);
      this.#review(related, progress);
    }
    return progress;
  }

  /** Finds the keys, if that costs no more than asking has so far. Returns whether it did. */
  #review(related: Related, progress: Progress): boolean {
    const affordable = Math.max(FEW_ROWS, progress.spent);
    progress.nextReview = 2 * affordable;
    if (this.#costOf(related, affordable + 1) > affordable) return false;
    const view = this.#viewOf(related.step.table);
    const find = (where: Condition): Set<Key> => {
      // A run that was cut off must not have counted any row.
      const { add, keys } = gathererFor(related);
      const access = narrowestFor(view.table, where);
      progress.index = access === undefined ? null : accessName(access);
      progress.examined += forEachChunk(view.table, where, (slots) => {
        for (const slot of slots) add(view.table.rows.view(slot) as RowOrView);
      });
      return keys;
    };
    progress.keys = this.run(related.where, (where) => view.narrowing(where, find));
    return true;
  }

  /** About how many rows it takes to find the related rows that match, or any number from `cap` up. */
  #costOf({ step, where }: Related, cap: number): number {
    const { table } = this.#viewOf(step.table);
    const access = narrowestFor(table, where);
    let least = access === undefined ? table.size : countUpTo(access, cap);
    for (const part of conjunctsOf(where)) {
      if (part.op !== 'related') continue;
      const rowsForEachKey = table.size / Math.max(1, (table.indexOn(part.step.own.name) as TableIndex).size);
      least = Math.min(least, this.#costOf(part, cap) * (1 + rowsForEachKey));
    }
    return least;
  }

  #testOf(related: Related, mayChangeSides: boolean): Predicate {
    const progress = this.#progressOf(related);
    const { own, table: name, other } = related.step;
    const { table, rowFilter } = this.#viewOf(name);
    const index = table.indexOn(other.name) as TableIndex;
    let matches: Predicate | undefined;
    let wanted = 0;
    const wantsMore = (slot: number): boolean => {
      const row = table.rows.view(slot) as RowOrView;
      progress.examined++;
      progress.spent++;
      matches ??= predicateOf(this.asTests(related.where));
      return rowFilter?.(row) === false || !matches(row) || --wanted > 0;
    };
    return (row) => {
      const key = own.keyOf(row);
      if (key === undefined) return false;
      if (progress.keys === undefined && progress.spent >= progress.nextReview)
        if (this.#review(related, progress) && mayChangeSides) throw new ChangeOfSides();
      if (progress.keys !== undefined) return progress.keys.has(key);
      progress.spent += COST_OF_ASKING;
      const id = index.idOf(key);
      wanted = related.atLeast;
      return id !== NO_ID && !index.visitSlots(id, EVERY_KEY, false, wantsMore);
    };
  }
}
