import type { Change } from '../model/commit.js';
import {
  ALWAYS,
  allOf,
  type Condition,
  callsUser,
  conjunctsOf,
  leavesOf,
  type Related,
  relatedIn,
  replaceRelated,
  type Step,
} from '../model/condition.js';
import type { Field, Row, RowOrView } from '../model/field.js';
import type { Model } from '../model/model.js';
import type { Branch, OrderTerm, Position } from '../query/checked.js';
import { compareToPosition } from '../query/order.js';
import { type Predicate, predicateOf } from '../query/predicate.js';
import { readQuery } from '../query/read-query.js';
import type { TableView, ViewOf } from '../query/table-view.js';
import { NO_ID } from '../structures/key-table.js';
import type { TableIndex } from '../table/table-index.js';
import { EVERY_KEY, type Key } from '../values/key.js';
import { valuesEqual } from '../values/value-equality.js';
import type { Entry } from './condition-index.js';
import type { Interest } from './interests.js';
import {
  CountLink,
  type Edit,
  type FarRows,
  type HeardKeys,
  type Link,
  type Moment,
  RowLink,
} from './links.js';
import type { LiveQuery } from './live-query.js';
import {
  type CrowdAt,
  isRange,
  type Marks,
  marksOf,
  marksThrough,
  type Place,
  reversed,
  sharperOf,
} from './marks.js';

/** Over an engine there are no tables to read, and only `note` and `reset` are called once a source is made. */
export type Reading = LiveQuery & { readonly viewOf?: ViewOf };

const ALL = Number.POSITIVE_INFINITY;
/** Up to this many rows under a key, testing them all beats planning a query. */
const FEW_ROWS = 64;
const NO_EDITS: readonly Edit[] = [];
const NO_TERMS: readonly OrderTerm[] = [];

/** The rows of a table that meet a condition, and how commits change those, in this table or in the ones that it leads to. */
export class Source implements Interest, FarRows {
  readonly model: Model;
  /** While it is set, whoever asks has no use for the rows beyond this place in `order`, so their changes wake nothing. */
  horizon: Position | undefined;
  order: readonly OrderTerm[] = NO_TERMS;
  readonly #live: Reading;
  readonly #condition: Condition;
  /** The part of the condition that looks at nothing but the row. */
  readonly #own: Condition;
  readonly #meetsOwn: Predicate;
  readonly #meetsRest: Record<Moment, Predicate> | undefined;
  /** A user's function, if it may see every row that meets `#own`. Edits disregard it. */
  readonly #function: Predicate | undefined;
  /** A change that leaves these fields alone is of no interest. `undefined` stands for all. */
  #reads: readonly Field[] | undefined;
  /** Those of its filters come last. */
  readonly #links: Link<unknown, Source>[] = [];
  /** How many of them give values that are shown, ordered or added up. */
  #values = 0;
  #noted: Change[] = [];
  #lastChange: Change | undefined;

  constructor(live: Reading, model: Model, condition: Condition) {
    const [leaves, parts] = [leavesOf(condition), conjunctsOf(condition)];
    const isOwn = leaves.every((leaf) => 'field' in leaf);
    const across = isOwn ? [] : parts.filter((part) => relatedIn(part).length > 0);
    const functions = isOwn ? [] : parts.filter(callsUser);
    this.model = model;
    this.#live = live;
    this.#condition = condition;
    this.#own = isOwn ? condition : allOf(parts.filter((part) => !across.includes(part) && !callsUser(part)));
    this.#meetsOwn = predicateOf(this.#own);
    this.#function = functions.length > 0 && across.length === 0 ? predicateOf(allOf(functions)) : undefined;
    this.#reads = functions.length > 0 ? undefined : [];
    for (const leaf of leaves) if ('field' in leaf) this.read([leaf.field]);
    this.#meetsRest = across.length > 0 ? this.#testsAcross(allOf(across)) : undefined;
  }

  get hasLinks(): boolean {
    return this.#links.length > 0;
  }

  /** Whether every stored row is among its rows. */
  get showsAll(): boolean {
    return this.#condition === ALWAYS && !this.#view.rowFilter;
  }

  /** Says that these fields matter too. */
  read(fields: readonly Field[]): void {
    const known = this.#reads;
    if (known === undefined) return;
    const others = known.filter((field) => !fields.includes(field));
    this.#reads = others.length === 0 ? fields : others.concat(fields);
  }

  /** Says that the row at the end of a step matters, if it meets the condition. */
  rowAt(step: Step, condition: Condition): RowLink<Source> {
    return this.#value(step, () => new RowLink(step, this.#beyond(step, condition)));
  }

  /** Says that the number of a branch's rows matters. */
  countOf(branch: Branch): CountLink<Source> {
    const [step] = branch.relation.steps;
    return this.#value(step, () => new CountLink(step, this.#beyond(step, countedBy(branch)), ALL));
  }

  /**
   * Puts it in the index, with all that it leads to. Only rows with one of the `context`'s marks matter to whoever asks.
   * Returns the entries that must be told which keys are included.
   */
  listen(context?: Marks): Entry<Interest>[] {
    const isIncluded = context?.[0]?.path.length === 0;
    const crowdAt: CrowdAt = (mark) => this.#live.crowdAt(this.model, mark);
    const marks = isIncluded ? context : sharperOf(marksOf(this.#condition, crowdAt), context, crowdAt);
    const included: Entry<Interest>[] = [];
    if (marks === undefined || marks.length === 0) this.#live.enterUnmarked(this.model, this);
    for (const mark of marks ?? []) {
      const [entry, { keys }] = [this.#live.enter(this.model, mark, this), mark];
      if (keys === 'included') included.push(entry);
      else if (isRange(keys)) entry.addRange(keys);
      else for (const key of keys) entry.add(key);
    }
    for (const { source, step } of this.#links)
      included.push(...source.listen(marksThrough(reversed(step), marks)));
    return included;
  }

  hearUnder(field: Field): HeardKeys {
    const entries = this.#enterAll({ path: [], field });
    return {
      add(key) {
        for (const entry of entries) entry.add(key);
      },
      delete(key) {
        for (const entry of entries) entry.delete(key);
      },
    };
  }

  note(change: Change): void {
    if (change === this.#lastChange) return;
    this.#lastChange = change;
    const { before, after } = change;
    if (!this.#mayMeet(before) && !this.#mayMeet(after)) return;
    if (before && after && this.#reads?.every(({ read }) => valuesEqual(read(before), read(after)))) return;
    this.#noted.push(change);
    this.#live.concern();
  }

  /** Forgets what it has noted, since the tables are read afresh. */
  reset(): void {
    this.#noted = [];
    this.horizon = undefined;
    for (const link of this.#links) link.reset();
  }

  /** What the noted changes mean for its rows, with one edit for each. The tables must stand as those changes have left them. */
  edits(): readonly Edit[] {
    const noted = this.#noted;
    const reached = this.hasLinks ? this.#reached(noted) : undefined;
    if (noted.length === 0 && reached === undefined) return NO_EDITS;
    this.#noted = [];
    const edits: Edit[] = [];
    const add = (old: Row | undefined, row: Row | undefined, differs: boolean): void => {
      const [before, after] = [this.#ifMeets('before', old), this.#ifMeets('after', row)];
      if (before && after ? differs : before || after) edits.push({ before, after });
    };
    for (const { before, after } of noted) add(before, after, true);
    for (const [row, differs] of reached ?? []) add(row, row, differs);
    return edits;
  }

  /** From its `edits`: by how much the number of rows under each key has changed. */
  growthBy({ keyOf }: Field): Map<Key, number> {
    const growth = new Map<Key, number>();
    const add = (key: Key | undefined, step: number): void => {
      if (key !== undefined) growth.set(key, (growth.get(key) ?? 0) + step);
    };
    for (const { before, after } of this.edits()) {
      const [oldKey, newKey] = [before && keyOf(before), after && keyOf(after)];
      if (oldKey === newKey) continue;
      add(oldKey, -1);
      add(newKey, 1);
    }
    return growth;
  }

  rowUnder(field: Field, key: Key): Row | undefined {
    const view = this.#view;
    const index = indexOn(view, field);
    const row = index === view.table.primary ? view.get(key) : view.rowsOf(index, key, false, 1)[0];
    return this.#ifMeets('after', row);
  }

  storedUnder(field: Field, key: Key): number {
    return indexOn(this.#view, field).count(key);
  }

  /** It stops at `cap`. */
  countUnder(field: Field, key: Key, cap: number): number {
    const view = this.#view;
    const index = indexOn(view, field);
    const id = index.idOf(key);
    let count = 0;
    const visit = (slot: number): boolean =>
      !this.#ifMeets('after', view.ifVisible(view.table.rows.view(slot))) || ++count < cap;
    if (id !== NO_ID) index.visitSlots(id, EVERY_KEY, false, visit);
    return count;
  }

  get #view(): TableView {
    return (this.#live.viewOf as ViewOf)(this.model.name);
  }

  /** Puts it in the index at one more place, with all that it leads to. */
  #enterAll({ path, field }: Place): Entry<Interest>[] {
    const beyond = this.#links.flatMap(({ source, step }) =>
      source.#enterAll({ path: [reversed(step), ...path], field }),
    );
    return [this.#live.enter(this.model, { path, field }, this), ...beyond];
  }

  #beyond(step: Step, condition: Condition): Source {
    const source = new Source(this.#live, this.#live.modelOf(step.table), condition);
    source.read([step.other]);
    this.read([step.own]);
    return source;
  }

  #value<Kind extends Link<unknown, Source>>({ name }: Step, make: () => Kind): Kind {
    const known = this.#links.find(({ step }, i) => i < this.#values && step.name === name) as
      | Kind
      | undefined;
    const link = known ?? make();
    if (known === undefined) this.#links.splice(this.#values++, 0, link);
    return link;
  }

  #testsAcross(condition: Condition): Record<Moment, Predicate> {
    const links = new Map<Related, CountLink<Source>>();
    for (const related of new Set(relatedIn(condition))) {
      const { step, where, atLeast } = related;
      links.set(related, new CountLink(step, this.#beyond(step, where), atLeast));
    }
    this.#links.push(...links.values());
    const testAt = (moment: Moment): Predicate =>
      predicateOf(
        replaceRelated(condition, (related) => {
          const link = links.get(related) as CountLink<Source>;
          return { op: 'test', test: (row) => link.at(moment, row) === link.most };
        }),
      );
    return { before: testAt('before'), after: testAt('after') };
  }

  #mayMeet(row: Row | undefined): boolean {
    const { horizon } = this;
    if (
      row === undefined ||
      (horizon && compareToPosition(this.order, row, horizon) > 0) ||
      !this.#meetsOwn(row)
    )
      return false;
    try {
      return this.#function?.(row) ?? true;
    } catch {
      // Running the query reports the error, if the row is still there to cause it.
      return true;
    }
  }

  #ifMeets<Given extends RowOrView>(moment: Moment, row: Given | undefined): Given | undefined {
    return row !== undefined && this.#meetsOwn(row) && this.#meetsRest?.[moment](row) !== false
      ? row
      : undefined;
  }

  /** Advances the links. Gives the other rows that lead to what has changed, and whether that was one of their values. */
  #reached(noted: readonly Change[]): [Row, boolean][] | undefined {
    let reached: [Row, boolean][] | undefined;
    let seen: Set<Key | undefined> | undefined;
    const reach = (link: Link<unknown, Source>, isValue: boolean): void => {
      for (const key of link.advance()) {
        seen ??= new Set(noted.map((change) => change.key));
        reached ??= [];
        for (const row of this.#ownRowsUnder(link.step.own, key))
          if (seen.size < seen.add(this.model.identity.keyOf(row)).size) reached.push([row, isValue]);
      }
    };
    for (let i = 0; i < this.#links.length; i++)
      reach(this.#links[i] as Link<unknown, Source>, i < this.#values);
    return reached;
  }

  /** At least those that meet its own part of the condition. */
  #ownRowsUnder(field: Field, key: Key): Row[] {
    const view = this.#view;
    const index = indexOn(view, field);
    if (this.#own === ALWAYS || index.count(key) <= FEW_ROWS) return view.rowsOf(index, key, false, ALL);
    return view.execute({
      ...readQuery(this.model, undefined),
      condition: allOf([hasKey(field, key), this.#own]),
    }).rows;
  }
}

function indexOn({ table }: TableView, { name }: Field): TableIndex {
  return table.indexOn(name) as TableIndex;
}

export function hasKey(field: Field, key: Key): Condition {
  return allOf(
    field.partsOf(key).map((part, i) => ({ op: 'in', field: field.parts[i] as Field, keys: [part] })),
  );
}

/** What the rows at the end of a branch's first step must meet, to count. */
export function countedBy({ relation, query, through = ALWAYS }: Branch): Condition {
  const [, step] = relation.steps;
  return step
    ? allOf([through, { op: 'related', step, where: query.condition, atLeast: 1 }])
    : query.condition;
}
