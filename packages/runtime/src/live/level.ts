// A live query's rows, as a tree with a level for each branch. Rows that share a key share the list of their related rows, and a
// row is shaped once however many lists have it. So a change makes new objects only on the ways from it to the top.

import type { Row } from '../model/field.js';
import type { Model } from '../model/model.js';
import type { Branch, CheckedQuery, Position } from '../query/checked.js';
import type { Key } from '../values/key.js';
import type { Entry } from './condition-index.js';
import { type Few, forEachOf, including, without } from './few.js';
import type { Interest } from './interests.js';
import type { Look } from './look.js';
import { type Compare, type Span, Window } from './window.js';

/** Where one level's rows come from. */
export interface Feed {
  readonly span: Span;
  /** For each branch. */
  readonly inner: readonly Feed[];
  /** To be told which keys have lists. */
  readonly entries: readonly Entry<Interest>[];
  /** A list's rows as they are now, or their number. */
  read(list: List): Row[] | number;
}

/** A row that some list shows. */
interface Node {
  row: Row;
  shown: Row | undefined;
  isStale: boolean;
  lists: Few<List>;
  /** For each branch. */
  readonly below: List[];
}

/** The top level has one list, under this key. */
export const TOP = 0;

/** The related rows of one key. */
export class List extends Window {
  /** What the rows above show: an array, a row, nothing, or a count. */
  value: unknown;
  count = 0;
  /** Every row up to this place is among the items. `undefined` if all are. */
  horizon: Position | undefined;
  /** How many rows it keeps beyond those that it shows. */
  spare = 0;
  parents: Few<Node>;
  /** It was filled afresh, so what it shows is made afresh too. */
  isNew = false;
  isTouched = false;
  readonly #level: Level;

  constructor(
    level: Level,
    readonly key: Key | undefined,
    /** A row with that key. */
    readonly parent: Row | undefined,
  ) {
    super(level.feed.span);
    this.#level = level;
  }

  showAfresh(shownOf: (row: Row) => Row): void {
    this.shown = this.inSpan.map(shownOf);
  }

  protected enter(row: Row): Row {
    return this.#level.enter(row, this);
  }

  protected leave(row: Row): void {
    this.#level.leave(row, this);
  }

  protected looksAlike(a: Row, b: Row): boolean {
    return this.#level.look.areAlike(a, b);
  }
}

export class Level {
  readonly lists = new Map<Key | undefined, List>();
  readonly inner: readonly Level[];
  /** How many places of its lists are filled. */
  pairs = 0;
  readonly #keyOf: (row: Row) => Key | undefined;
  /** Absent where lists show stored rows, and cannot have the same one. */
  readonly #nodes: Map<Key | undefined, Node> | undefined;
  readonly #stale: Node[] = [];
  #touched: List[] | undefined;
  /** They may be wanted again before the changes have all been applied. */
  readonly #leftNodes: Node[] = [];
  readonly #leftLists: List[] = [];

  constructor(
    model: Model,
    query: CheckedQuery,
    readonly look: Look,
    readonly feed: Feed,
    readonly branch?: Branch,
    readonly above?: Level,
  ) {
    const isBare = look.isWhole && !this.isManyToMany && !query.order.some(({ derived }) => derived);
    this.#keyOf = model.identity.keyOf;
    this.#nodes = isBare ? undefined : new Map();
    this.inner = query.include.map(
      (each, i) =>
        new Level(each.relation.target, each.query, look.inner[i] as Look, feed.inner[i] as Feed, each, this),
    );
  }

  get isManyToMany(): boolean {
    return this.branch?.relation.steps.length === 2;
  }

  /** How many distinct rows it shows. */
  get size(): number {
    return this.#nodes?.size ?? this.pairs;
  }

  /** An empty one. */
  addList(key: Key | undefined, parent?: Row): List {
    const list = new List(this, key, parent);
    this.lists.set(key, list);
    if (key !== undefined) for (const entry of this.feed.entries) entry.add(key);
    return list;
  }

  /** Reads a list afresh. Rows that look as they did keep their objects. */
  fill(list: List): void {
    const found = this.feed.read(list);
    this.touch(list);
    if (typeof found === 'number') {
      list.count = found;
      return;
    }
    if (this.#nodes === undefined && list.items.length > 0) {
      const known = new Map(list.items.map((row) => [this.#keyOf(row), row]));
      for (const [i, row] of found.entries()) {
        const old = known.get(this.#keyOf(row));
        if (old !== undefined && this.look.areAlike(old, row)) found[i] = old;
      }
    }
    list.isNew = true;
    list.reset(found);
  }

  /** Reads every list afresh, from the bottom up. */
  renew(): void {
    for (const level of this.inner) level.renew();
    for (const list of this.lists.values()) this.fill(list);
    this.flush();
  }

  touch(list: List): void {
    if (!list.isTouched && !this.#touched?.push(list)) this.#touched = [list];
    list.isTouched = true;
  }

  /** For a row that has changed, whether or not it is shown. */
  update(row: Row): void {
    const node = this.#nodes?.get(this.#keyOf(row));
    if (node === undefined) return;
    node.row = row;
    this.#outdate(node);
  }

  /** Shapes the rows that have changed, and tells the level above. `compare` finds them in lists that were not filled afresh. */
  flush(compare?: Compare): void {
    for (const node of this.#stale) {
      if (!node.isStale || node.lists === undefined || !this.#reshape(node)) continue;
      forEachOf(node.lists, (list) => {
        if (!list.isNew) list.showAt(list.find(node.row, compare as Compare), node.shown as Row);
        this.touch(list);
      });
    }
    this.#stale.length = 0;
    if (this.#touched === undefined) return;
    for (const list of this.#touched) this.#finish(list);
    for (const list of this.#touched) list.isTouched = false;
    this.#touched = undefined;
  }

  /** Lets go of what is shown no more, from the top down. */
  collect(): void {
    for (let list = this.#leftLists.pop(); list; list = this.#leftLists.pop()) {
      if (list.parents !== undefined || !this.lists.delete(list.key)) continue;
      if (list.key !== undefined) for (const entry of this.feed.entries) entry.delete(list.key);
      list.reset([]);
    }
    for (let node = this.#leftNodes.pop(); node; node = this.#leftNodes.pop()) {
      if (node.lists !== undefined || !this.#nodes?.delete(this.#keyOf(node.row))) continue;
      for (const [i, list] of node.below.entries()) (this.inner[i] as Level).#release(list, node);
    }
    for (const level of this.inner) level.collect();
  }

  /** What it returns for a new or stale row is put right by `flush`. */
  enter(row: Row, list: List): Row {
    this.pairs++;
    if (this.#nodes === undefined) return row;
    const key = this.#keyOf(row);
    let node = this.#nodes.get(key);
    if (node === undefined) {
      node = { row, shown: undefined, isStale: true, lists: undefined, below: [] };
      this.#nodes.set(key, node);
    }
    node.lists = including(node.lists, list);
    // A row that a patch moves into the span may be one that a later edit replaces.
    if (list.isNew && node.row !== row) [node.row, node.isStale] = [row, true];
    if (node.isStale) this.#stale.push(node);
    return node.shown ?? row;
  }

  leave(row: Row, list: List): void {
    const node = this.#nodes?.get(this.#keyOf(row));
    this.pairs--;
    if (node === undefined) return;
    node.lists = without(node.lists, list);
    if (node.lists === undefined) this.#leftNodes.push(node);
  }

  #outdate(node: Node): void {
    node.isStale = true;
    this.#stale.push(node);
  }

  /** Returns whether it looks other than it did. */
  #reshape(node: Node): boolean {
    const { row, below } = node;
    for (let i = 0; i < this.inner.length; i++) below[i] = (this.inner[i] as Level).#listFor(node, below[i]);
    const shown = this.look.of(row, below);
    node.isStale = false;
    if (node.shown !== undefined && this.look.areAlike(shown, node.shown)) return false;
    node.shown = shown;
    return true;
  }

  #listFor(parent: Node, old: List | undefined): List {
    const key = (this.branch as Branch).relation.steps[0].own.keyOf(parent.row);
    if (old !== undefined && old.key === key) return old;
    let list = this.lists.get(key);
    if (list === undefined) {
      list = this.addList(key, parent.row);
      this.fill(list);
      this.flush();
    }
    if (old !== undefined) this.#release(old, parent);
    list.parents = including(list.parents, parent);
    return list;
  }

  #release(list: List, parent: Node): void {
    list.parents = without(list.parents, parent);
    if (list.parents === undefined) this.#leftLists.push(list);
  }

  #finish(list: List): void {
    const [{ branch, above }, nodes] = [this, this.#nodes];
    if (list.isNew && nodes) list.showAfresh((row) => nodes.get(this.#keyOf(row))?.shown as Row);
    list.isNew = false;
    // The top list is published when its listener's turn has come.
    if (branch === undefined || above === undefined) return;
    const { isToMany, missing } = branch.relation;
    list.publish();
    const value = branch.isCount
      ? list.count
      : isToMany
        ? Object.freeze(list.published)
        : (list.published[0] ?? missing);
    if (value === list.value) return;
    list.value = value;
    forEachOf(list.parents, (node) => above.#outdate(node));
  }
}
