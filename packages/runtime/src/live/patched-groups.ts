// Keeps the groups of a live aggregation equal to tables in memory. A change takes the old row out of its groups, and puts the new one in.

import { callsUser } from '../model/condition.js';
import type { Row, RowOrView } from '../model/field.js';
import type { Model } from '../model/model.js';
import { valueToKeep } from '../model/row-view.js';
import { groupMaker, havingTest } from '../query/groups.js';
import { forEachChunk } from '../query/matches.js';
import type { Operand } from '../query/operands.js';
import type { CheckedAggregation } from '../query/read-aggregation.js';
import type { Key } from '../values/key.js';
import type { PlainObject } from '../values/objects.js';
import { tuplePart } from '../values/tuple-key.js';
import { valuesEqual } from '../values/value-equality.js';
import type { Moment } from './links.js';
import { frozenGroup, LiveGroups } from './live-groups.js';
import type { InMemory, Upkeep } from './live-query.js';
import { type Reach, sourceOfGroups } from './selection.js';
import type { Source } from './source.js';
import { Distinct, RunningTotal, Shared, type Sign } from './tallies.js';
import { MOST_MOVES } from './window.js';

interface Tally {
  readonly key: Key | undefined;
  /** Its rows, and what they have for each operand of `groupBy`. */
  readonly rows: Shared<unknown[]>;
  readonly totals: RunningTotal[];
  readonly values: Distinct[];
  /** Absent while it is not among the result's items. */
  made: Row | undefined;
}

type Reached = Operand & { readonly reach: Reach };

export class PatchedGroups implements Upkeep {
  readonly result: LiveGroups;
  readonly #live: InMemory;
  readonly #model: Model;
  readonly #query: CheckedAggregation;
  readonly #source: Source;
  readonly #by: readonly Reached[];
  /** The array or Set among those. */
  readonly #list: Reached | undefined;
  /** Each is there once, however many figures come of it. */
  readonly #summed: readonly Reached[];
  readonly #compared: readonly Reached[];
  readonly #isCaseless: boolean;
  /** A function may depend on more than the row, so its earlier answers cannot be built on. */
  readonly #hasFunction: boolean;
  readonly #make: (tally: Tally) => PlainObject;
  readonly #passes: (group: PlainObject) => boolean;
  readonly #tallies = new Map<Key | undefined, Tally>();
  readonly #touched = new Set<Tally>();

  constructor(live: InMemory, model: Model, query: CheckedAggregation) {
    const { groupBy, sum, avg, min, max, countDistinct, condition } = query;
    const { source, reachOf } = sourceOfGroups(live, model, query);
    const reached = (operands: readonly Operand[]): Reached[] => [
      ...new Map(operands.map((each) => [each.field.name, { ...each, reach: reachOf(each) }])).values(),
    ];
    this.result = new LiveGroups(model, query, query);
    this.#live = live;
    this.#model = model;
    this.#query = query;
    this.#source = source;
    this.#by = reached(groupBy);
    this.#list = this.#by.find(({ field }) => !field.isScalar);
    this.#summed = reached([...sum, ...avg]);
    this.#compared = reached([...min, ...max, ...countDistinct]);
    this.#isCaseless = groupBy.some(({ field }) => field.description.caseInsensitive);
    this.#hasFunction = callsUser(condition);
    this.#passes = havingTest(query);
    const totalOf = ({ totals }: Tally, operand: Operand): RunningTotal =>
      totals[placeIn(this.#summed, operand)] as RunningTotal;
    const valuesOf = ({ values }: Tally, operand: Operand): Distinct =>
      values[placeIn(this.#compared, operand)] as Distinct;
    this.#make = groupMaker<Tally>(query, {
      group: ({ rows }, position) => rows.value[position],
      count: ({ rows }) => rows.count,
      sum: (tally, _position, operand) => totalOf(tally, operand).sum,
      min: (tally, _position, operand) => valuesOf(tally, operand).extreme('minKey'),
      max: (tally, _position, operand) => valuesOf(tally, operand).extreme('maxKey'),
      avg: (tally, _position, operand) => totalOf(tally, operand).average,
      countDistinct: (tally, _position, operand) => valuesOf(tally, operand).size,
    });
  }

  renew(): void {
    const view = this.#live.viewOf(this.#model.name);
    const { table } = view;
    this.#source.reset();
    this.#live.joins.filters.run(this.#query.condition, (own) =>
      view.narrowing(own, (condition) => {
        this.#tallies.clear();
        if (this.#by.length === 0) this.#newTally(undefined, []);
        forEachChunk(table, condition, (slots) => {
          for (const slot of slots) this.#add('after', table.rows.view(slot) as RowOrView, 1);
        });
      }),
    );
    this.#touched.clear();
    const tallies = [...this.#tallies.values()];
    const groups = this.result.reuse(tallies.map(this.#make));
    for (const [i, tally] of tallies.entries())
      tally.made = this.#passes(groups[i] as PlainObject) ? groups[i] : undefined;
    this.#sortAll();
  }

  patch(): void {
    if (this.#hasFunction) {
      this.renew();
      return;
    }
    for (const { before, after } of this.#source.edits()) {
      if (before) this.#add('before', before, -1);
      if (after) this.#add('after', after, 1);
    }
    const isLong = this.#touched.size > MOST_MOVES;
    for (const tally of this.#touched) {
      const old = tally.made;
      this.#remake(tally);
      if (!isLong && tally.made !== old) this.#move(old, tally.made);
    }
    this.#touched.clear();
    if (isLong) this.#sortAll();
  }

  #remake(tally: Tally): void {
    const isGone = tally.rows.count === 0 && this.#by.length > 0;
    const group = isGone ? undefined : frozenGroup(this.#make(tally));
    if (isGone) this.#tallies.delete(tally.key);
    if (group === undefined || !this.#passes(group as PlainObject)) tally.made = undefined;
    else if (!valuesEqual(tally.made, group)) tally.made = group;
  }

  #move(old: Row | undefined, group: Row | undefined): void {
    const { result } = this;
    const at = old ? result.find(old, result.compare) : -1;
    if (old && group && result.compare(old, group) === 0) result.replaceAt(at, group);
    else {
      if (old) result.removeAt(at);
      if (group) result.insert(group, result.compare);
    }
  }

  #sortAll(): void {
    const groups = [...this.#tallies.values()].flatMap(({ made }) => made ?? []);
    this.result.reset(groups.sort(this.result.compare));
  }

  /** A row is in a group for each of its distinct items, if it is grouped by those. */
  #add(moment: Moment, row: RowOrView, sign: Sign): void {
    const list = this.#list;
    if (list === undefined) {
      this.#addMember(moment, row, sign, undefined);
      return;
    }
    const [end, seen] = [list.reach(moment, row) as RowOrView | undefined, new Set<Key>()];
    for (const item of ((end && list.field.read(end)) ?? []) as Iterable<unknown>)
      if (seen.size < seen.add(list.field.toKey(item)).size) this.#addMember(moment, row, sign, item);
  }

  #addMember(moment: Moment, row: RowOrView, sign: Sign, item: unknown): void {
    const by = this.#by;
    let key: Key | undefined = by.length > 1 ? '' : undefined;
    for (const operand of by) {
      const part = this.#keyIn(operand, moment, row, item);
      key = by.length > 1 ? key + tuplePart(part) : part;
    }
    const rowKey = (): Key => this.#model.identity.keyOf(row) as Key;
    const group = (): unknown[] =>
      by.map((operand) => {
        if (this.#keyIn(operand, moment, row, item) === undefined) return undefined;
        return operand === this.#list
          ? item
          : valueToKeep(operand.field, operand.reach(moment, row) as RowOrView);
      });
    const tally = this.#tallies.get(key) ?? this.#newTally(key, group());
    this.#touched.add(tally);
    tally.rows.add(sign, rowKey, group);
    for (let i = 0; i < this.#summed.length; i++) {
      const { reach, field } = this.#summed[i] as Reached;
      const end = reach(moment, row) as RowOrView | undefined;
      tally.totals[i]?.add(end && field.read(end), sign);
    }
    for (let i = 0; i < this.#compared.length; i++) {
      const { reach, field } = this.#compared[i] as Reached;
      const end = reach(moment, row) as RowOrView | undefined;
      const value = end && field.sortKey(end);
      if (value !== undefined)
        tally.values[i]?.add(value, sign, rowKey, () => valueToKeep(field, end as RowOrView));
    }
  }

  #keyIn(operand: Reached, moment: Moment, row: RowOrView, item: unknown): Key | undefined {
    if (operand === this.#list) {
      const key = operand.field.toKey(item);
      return Number.isNaN(key) ? undefined : key;
    }
    const end = operand.reach(moment, row) as RowOrView | undefined;
    return end && operand.field.sortKey(end);
  }

  #newTally(key: Key | undefined, group: unknown[]): Tally {
    const { min, max } = this.#query;
    const isOrdered = (operand: Operand): boolean => placeIn(min, operand) >= 0 || placeIn(max, operand) >= 0;
    const tally: Tally = {
      key,
      rows: new Shared(group, this.#isCaseless),
      totals: this.#summed.map(({ field }) => new RunningTotal(field)),
      values: this.#compared.map((operand) => new Distinct(operand.field, isOrdered(operand))),
      made: undefined,
    };
    this.#tallies.set(key, tally);
    return tally;
  }
}

function placeIn(operands: readonly Operand[], { field: { name } }: Operand): number {
  return operands.findIndex(({ field }) => field.name === name);
}
