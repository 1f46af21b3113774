import { ALWAYS, allOf, type Condition } from '../model/condition.js';
import { Field, type Row, type RowOrView } from '../model/field.js';
import type { Model } from '../model/model.js';
import type { Branch, CheckedQuery, OrderTerm } from '../query/checked.js';
import type { Operand } from '../query/operands.js';
import { type CheckedAggregation, operandsOf } from '../query/read-aggregation.js';
import type { Key } from '../values/key.js';
import type { Entry } from './condition-index.js';
import type { Interest } from './interests.js';
import { TOP } from './level.js';
import type { Edit, Link, Moment, RowLink } from './links.js';
import type { Look } from './look.js';
import { reversed } from './marks.js';
import { countedBy, hasKey, type Reading, Source } from './source.js';

/** The rows that one level of a live query may show, whatever their lists, and their order. */
export class Selection {
  /** For a branch, the rows at the end of its first step. */
  readonly source: Source;
  readonly order: Record<Moment, readonly OrderTerm[]>;
  /** To be told which keys have lists. */
  readonly entries: readonly Entry<Interest>[];
  readonly #query: CheckedQuery;
  readonly #branch: Branch | undefined;
  /** From the rows that join a many-to-many. */
  readonly #farEnd: RowLink<Source> | undefined;

  constructor(live: Reading, model: Model, query: CheckedQuery, look: Look, branch?: Branch) {
    const [first, onwards] = branch?.relation.steps ?? [];
    const isCount = branch?.isCount ?? false;
    const condition =
      branch && isCount ? countedBy(branch) : onwards ? (branch?.through ?? ALWAYS) : query.condition;
    this.#query = query;
    this.#branch = branch;
    this.source = new Source(live, first ? live.modelOf(first.table) : model, condition);
    this.#farEnd = onwards && !isCount ? this.source.rowAt(onwards, query.condition) : undefined;
    const shown = this.#farEnd?.source ?? this.source;
    this.order = ordersOver(shown, isCount ? [] : query.order);
    const keys = query.include.map(({ relation }) => relation.steps[0].own);
    if (first) this.source.read([first.other]);
    if (!isCount) for (const fields of [keys, query.distinct ?? [], look.fields]) shown.read(fields);
    this.entries = this.source.listen(first && [{ path: [], field: first.other, keys: 'included' }]);
  }

  /** Takes the source's edits, and passes on each with the key of its list. */
  forEachEdit(visit: (key: Key, edit: Edit) => void): void {
    const [field, farEnd] = [this.#branch?.relation.steps[0].other, this.#farEnd];
    for (const edit of this.source.edits()) {
      if (field === undefined) {
        visit(TOP, edit);
        continue;
      }
      const [oldKey, newKey] = [
        edit.before && field.keyOf(edit.before),
        edit.after && field.keyOf(edit.after),
      ];
      const before = edit.before && farEnd ? farEnd.at('before', edit.before) : edit.before;
      const after = edit.after && farEnd ? farEnd.at('after', edit.after) : edit.after;
      if (oldKey !== undefined) visit(oldKey, { before, after: oldKey === newKey ? after : undefined });
      if (newKey !== undefined && newKey !== oldKey) visit(newKey, { before: undefined, after });
    }
  }

  /** What the rows of one list meet. */
  conditionFor(key: Key): Condition {
    const [{ condition }, branch] = [this.#query, this.#branch];
    if (branch === undefined) return condition;
    const [first, onwards] = branch.relation.steps;
    const where = allOf([hasKey(first.other, key), branch.through ?? ALWAYS]);
    return allOf([
      onwards ? { op: 'related', step: reversed(onwards), where, atLeast: 1 } : where,
      condition,
    ]);
  }
}

export type Reach = (moment: Moment, row: RowOrView) => unknown;

/** Has a source follow relations to one, of which the last may be a count instead. `reach` gives the row at their end, or the count. */
function follow(start: Source, via: readonly Branch[]): { end: Source; reach: Reach } {
  const links: Link<unknown, Source>[] = [];
  let end = start;
  for (const branch of via) {
    const link = branch.isCount
      ? end.countOf(branch)
      : end.rowAt(branch.relation.steps[0], branch.query.condition);
    links.push(link);
    end = link.source;
  }
  const none = via.at(-1)?.isCount ? 0 : undefined;
  const reach: Reach = (moment, row) => {
    let value: unknown = row;
    for (const link of links) {
      if (value === undefined) return undefined;
      value = link.at(moment, value as RowOrView);
    }
    return value ?? none;
  };
  return { end, reach };
}

/** The rows that an aggregation counts, and the way from one of them to the row that each operand reads. */
export function sourceOfGroups(
  live: Reading,
  model: Model,
  query: CheckedAggregation,
): { source: Source; reachOf(operand: Operand): Reach } {
  const source = new Source(live, model, query.condition);
  for (const operand of operandsOf(query)) follow(source, operand.via).end.read([operand.source]);
  source.listen();
  return { source, reachOf: ({ via }) => follow(source, via).reach };
}

function ordersOver(source: Source, order: readonly OrderTerm[]): Record<Moment, readonly OrderTerm[]> {
  if (order.some(({ derived }) => derived)) {
    const terms = order.map((term) => termsOver(source, term));
    return { before: terms.map(({ before }) => before), after: terms.map(({ after }) => after) };
  }
  source.read(order.map(({ field }) => field));
  return { before: order, after: order };
}

function termsOver(source: Source, term: OrderTerm): Record<Moment, OrderTerm> {
  const { via = [], leaf } = term.derived ?? { leaf: term.field };
  const { end, reach } = follow(source, via);
  if (leaf) end.read([leaf]);
  const at = (moment: Moment): OrderTerm => {
    const read = (row: Row): unknown => {
      const found = reach(moment, row);
      return leaf && found !== undefined ? leaf.read(found as Row) : found;
    };
    return via.length === 0
      ? term
      : { ...term, field: new Field(term.field.table, term.field.description, read) };
  };
  return { before: at('before'), after: at('after') };
}
