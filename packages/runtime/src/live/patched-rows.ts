// Keeps the lists of a live query equal to tables in memory.

import { allOf, type Condition, callsUser } from '../model/condition.js';
import type { Row } from '../model/field.js';
import type { Model } from '../model/model.js';
import type { Branch, CheckedQuery, Position } from '../query/checked.js';
import type { Outcome } from '../query/execute.js';
import { compareRows, compareToPosition, positionOf } from '../query/order.js';
import type { Key } from '../values/key.js';
import { Firsts } from './firsts.js';
import type { Feed, Level, List } from './level.js';
import type { Edit } from './links.js';
import type { InMemory } from './live-query.js';
import type { Look } from './look.js';
import { Selection } from './selection.js';
import { type Compare, MOST_MOVES, type Span } from './window.js';

const ALL = Number.POSITIVE_INFINITY;
/** A list that has to search for its next rows keeps more of them each time, until that costs this many examined rows for each. */
const EXAMINED_FOR_EACH_SPARE = 8;

export class PatchedRows implements Feed {
  readonly span: Span;
  readonly inner: readonly PatchedRows[];
  readonly entries: Feed['entries'];
  readonly #live: InMemory;
  readonly #model: Model;
  readonly #query: CheckedQuery;
  /** As the caller's, but from the first row on. */
  readonly #branch: Branch | undefined;
  readonly #selection: Selection;
  readonly #firsts: Firsts | undefined;
  /** How many rows a list must have, if there are that many. */
  readonly #wanted: number;
  /** A function may depend on more than the row, so its earlier answers cannot be built on. */
  readonly #hasFunction: boolean;
  readonly #isOwnOrder: boolean;
  readonly #compareBefore: Compare;
  readonly #compare: Compare;

  constructor(live: InMemory, model: Model, query: CheckedQuery, look: Look, branch?: Branch) {
    const { offset, limit, distinct, condition, include } = query;
    this.#live = live;
    this.#model = model;
    this.#query = query;
    this.#selection = new Selection(live, model, query, look, branch);
    this.#hasFunction = callsUser(condition);
    this.#firsts = distinct && !this.#hasFunction ? new Firsts(distinct, model.identity.keyOf) : undefined;
    this.#wanted = limit === 0 ? 0 : this.#firsts ? ALL : offset + limit;
    this.#branch = branch && { ...branch, query: { ...query, offset: 0, limit: this.#wanted } };
    this.#isOwnOrder = !query.order.some(({ derived }) => derived?.via.length);
    const { order, entries } = this.#selection;
    this.#compare = compareRows.bind(undefined, order.after);
    this.#compareBefore = this.#isOwnOrder ? this.#compare : compareRows.bind(undefined, order.before);
    this.span = query;
    this.entries = entries;
    this.inner = include.map(
      (each, i) => new PatchedRows(live, each.relation.target, each.query, look.inner[i] as Look, each),
    );
  }

  read(list: List): Row[] | number {
    const [{ joins }, branch, parent] = [this.#live, this.#branch, list.parent as Row];
    if (branch?.isCount) return joins.counterOf(branch)(parent);
    const rows = branch
      ? joins.readerOf(branch)(parent)
      : this.#run(this.#query.condition, this.#wanted).rows;
    this.#firsts?.reset(rows);
    this.#setHorizon(list, rows, this.#wanted);
    return rows;
  }

  /** Forgets the changes that it has heard of, since the lists are read afresh. */
  reset(): void {
    this.#selection.source.reset();
    for (const each of this.inner) each.reset();
  }

  /** For the top level, once its list is current. */
  settle({ horizon }: List): void {
    const { source, order } = this.#selection;
    if (!this.#isOwnOrder) return;
    source.order = order.after;
    source.horizon = horizon;
  }

  /** Applies the changes that it has heard of. The levels below go first, since a list that is made later has them already. */
  patch(level: Level): void {
    // If this throws, any change may be the one that mends it.
    this.#selection.source.horizon = undefined;
    for (let i = 0; i < this.inner.length; i++) this.inner[i]?.patch(level.inner[i] as Level);
    if (this.#branch?.isCount) this.#patchCounts(level, this.#branch);
    else this.#patchRows(level);
    level.flush(this.#compare);
  }

  #patchCounts(level: Level, { relation }: Branch): void {
    for (const [key, growth] of this.#selection.source.growthBy(relation.steps[0].other)) {
      const list = level.lists.get(key);
      if (list === undefined) continue;
      list.count += growth;
      level.touch(list);
    }
  }

  #patchRows(level: Level): void {
    let byList: Map<List, Edit[]> | undefined;
    this.#selection.forEachEdit((key, edit) => {
      const list = level.lists.get(key);
      if (list === undefined || !this.#isWithin(list, edit)) return;
      byList ??= new Map();
      if (!byList.get(list)?.push(edit)) byList.set(list, [edit]);
    });
    if (byList === undefined) return;
    for (const [list, edits] of byList) if (!this.#patchList(level, list, edits)) level.fill(list);
    for (const edits of byList.values()) for (const { after } of edits) if (after) level.update(after);
  }

  #isWithin({ horizon }: List, { before, after }: Edit): boolean {
    if (horizon === undefined) return this.#wanted > 0;
    const { order } = this.#selection;
    return (
      (before !== undefined && compareToPosition(order.before, before, horizon) <= 0) ||
      (after !== undefined && compareToPosition(order.after, after, horizon) <= 0)
    );
  }

  /** Returns `false`, with nothing changed, if the list had better be read afresh. */
  #patchList(level: Level, list: List, given: readonly Edit[]): boolean {
    const isLong =
      given.length > MOST_MOVES && given.filter((edit) => !this.#keepsPlace(edit)).length > MOST_MOVES;
    if (this.#hasFunction || isLong) return false;
    const edits =
      this.#firsts?.editsOf(
        given,
        this.#compare,
        (edit) => this.#keepsPlace(edit),
        (kind) => this.#firstOf(kind),
      ) ?? given;
    const arriving: Row[] = [];
    // Until every row that moves has left, only the order of before holds.
    for (const edit of edits) {
      const { before, after } = edit;
      const at = before ? list.find(before, this.#compareBefore) : -1;
      if (at >= 0 && this.#keepsPlace(edit)) list.replaceAt(at, after as Row);
      else {
        if (at >= 0) list.removeAt(at);
        if (after) arriving.push(after);
      }
    }
    for (const row of arriving)
      if (!list.horizon || compareToPosition(this.#selection.order.after, row, list.horizon) <= 0)
        list.insert(row, this.#compare);
    this.#restock(list);
    level.touch(list);
    return true;
  }

  #keepsPlace({ before, after }: Edit): boolean {
    return (
      this.#isOwnOrder && before !== undefined && after !== undefined && this.#compare(before, after) === 0
    );
  }

  #firstOf(kind: Condition): Row | undefined {
    return this.#run(allOf([this.#query.condition, kind]), 1, { distinct: undefined }).rows[0];
  }

  /** Gives a list the rows that it must have, and no more than its spare ones. */
  #restock(list: List): void {
    const { items, horizon, spare } = list;
    const most = this.#wanted + spare;
    if (items.length > most) {
      items.length = most;
      this.#setHorizon(list, items, most);
    } else if (horizon !== undefined && items.length < this.#wanted) {
      const lacking = most - items.length;
      const { rows, examined } = this.#run(this.#selection.conditionFor(list.key as Key), lacking, {
        after: horizon,
      });
      this.#setHorizon(list, rows, lacking);
      list.append(rows);
      list.spare = Math.min(2 * spare + 4, 4 + Math.floor(examined / EXAMINED_FOR_EACH_SPARE));
    }
  }

  /** `rows` are the last of the list, and `wanted` is how many were asked for. */
  #setHorizon(list: List, rows: readonly Row[], wanted: number): void {
    const last = rows.length === wanted ? rows.at(-1) : undefined;
    list.horizon = last && positionOf(this.#selection.order.after, last);
  }

  #run(condition: Condition, limit: number, more?: { after: Position } | { distinct: undefined }): Outcome {
    const { joins, viewOf } = this.#live;
    return joins.execute(viewOf(this.#model.name), { ...this.#query, condition, offset: 0, limit, ...more });
  }
}
