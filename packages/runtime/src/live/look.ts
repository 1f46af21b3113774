import type { Field, Row } from '../model/field.js';
import type { Model } from '../model/model.js';
import type { Branch, CheckedQuery } from '../query/checked.js';
import { openPick } from '../query/results.js';
import type { PlainObject } from '../values/objects.js';
import { valuesEqual } from '../values/value-equality.js';

type Shown = Pick<CheckedQuery, 'select' | 'include'>;

const wholeLooks = new WeakMap<Model, Look>();

/** How a live query shows the rows of one table, and whether two that it shows look alike. */
export class Look {
  /** Those that are shown. A reference may have the name of its relation, which then takes its place. */
  readonly fields: readonly Field[];
  /** It shows the stored rows themselves. */
  readonly isWhole: boolean;
  /** For each branch. */
  readonly inner: readonly Look[];
  readonly #model: Model;
  readonly #query: Shown;
  /** Frozen objects do not protect their values, so each reading of these gives a new one. */
  readonly #guarded: readonly Field[];
  readonly #origins: WeakMap<Row, Row> | undefined;

  /** The queries of a table's whole rows share one. */
  static at(model: Model, query: CheckedQuery): Look {
    if (query.select !== undefined || query.include.length > 0) return new Look(model, query);
    if (!wholeLooks.has(model)) wholeLooks.set(model, new Look(model, query));
    return wholeLooks.get(model) as Look;
  }

  private constructor(model: Model, query: Shown) {
    const { select, include } = query;
    const isReplaced = ({ name }: Field): boolean =>
      include.some(({ relation, isCount }) => !isCount && relation.name === name);
    this.#model = model;
    this.#query = { select, include };
    this.fields = (select ?? [...model.fields.values()]).filter((field) => !isReplaced(field));
    this.isWhole = select === undefined && include.length === 0;
    this.inner = include.map((branch) => Look.at(branch.relation.target, branch.query));
    this.#guarded = this.fields.filter(({ isGuarded }) => isGuarded);
    this.#origins = this.#guarded.length > 0 ? new WeakMap() : undefined;
  }

  /** `included` has what each branch shows. */
  of(row: Row, included: readonly { readonly value: unknown }[]): Row {
    if (this.isWhole) return row;
    const { select, include } = this.#query;
    const shown = select ? openPick(row, select) : this.#model.openCopyOf(row);
    let counts: PlainObject | undefined;
    for (let i = 0; i < include.length; i++) {
      const { relation, isCount } = include[i] as Branch;
      if (isCount) counts ??= {};
      (isCount ? (counts as PlainObject) : shown)[relation.name] = included[i]?.value;
    }
    if (counts) shown._count = Object.freeze(counts);
    for (const { name, get } of this.#guarded) Object.defineProperty(shown, name, { get: () => get(row) });
    this.#origins?.set(shown, row);
    return Object.freeze(shown);
  }

  areAlike(a: Row, b: Row): boolean {
    const { include } = this.#query;
    return (
      a === b ||
      (this.fields.every((field) => valuesEqual(this.#valueIn(a, field), this.#valueIn(b, field))) &&
        include.every((branch, i) =>
          includeAlike(branch, this.inner[i] as Look, a as PlainObject, b as PlainObject),
        ))
    );
  }

  #valueIn(shown: Row, field: Field): unknown {
    return field.isGuarded
      ? field.read(this.#origins?.get(shown) ?? shown)
      : (shown as PlainObject)[field.name];
  }
}

function includeAlike(
  { relation: { name, isToMany }, isCount }: Branch,
  look: Look,
  a: PlainObject,
  b: PlainObject,
): boolean {
  if (isCount) return (a._count as PlainObject)[name] === (b._count as PlainObject)[name];
  if (a[name] === b[name]) return true;
  if (!isToMany) return Boolean(a[name] && b[name]) && look.areAlike(a[name] as Row, b[name] as Row);
  const [rows, others] = [a[name] as Row[], b[name] as Row[]];
  return rows.length === others.length && rows.every((row, i) => look.areAlike(row, others[i] as Row));
}
