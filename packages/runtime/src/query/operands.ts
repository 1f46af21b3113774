// What an aggregation groups by or measures: a field, a path through relations to one, or a date's period.
import { Field } from '../model/field.js';
import type { Model, Relation } from '../model/model.js';
import type { PlainObject } from '../values/objects.js';
import { showValue } from '../values/show.js';
import { fieldAt, invalidQuery, optionsAmong } from './arguments.js';
import type { Branch } from './checked.js';
import { PERIOD_UNITS, Periods } from './periods.js';
import { readQuery } from './read-query.js';
import type { RelationBudget } from './relation-budget.js';
import { timeZoneOf } from './time-zones.js';

export interface Operand {
  /** The relations to one that lead from the row. Operands share the branches of the way that they share. */
  readonly via: readonly Branch[];
  /** Reads the row at the end of `via`, and has the name that the caller wrote. For a period, it gives the start. */
  readonly field: Field;
  /** The field or path of that row's table that the value comes from. */
  readonly source: Field;
  readonly periods?: Periods;
  /** What a group shows where there is no value. */
  readonly missing: null | undefined;
}

const PERIOD_OPTIONS = ['field', 'by', 'timeZone'];

/** Reads the operands of one aggregation. */
export class OperandReader {
  readonly #model: Model;
  readonly #budget: RelationBudget;
  /** By the path up to each. */
  #steps: Map<string, { branch: Branch; budget: RelationBudget }> | undefined;

  constructor(model: Model, budget: RelationBudget) {
    this.#model = model;
    this.#budget = budget;
  }

  path(name: string): Operand {
    const via: Branch[] = [];
    let [model, budget, rest] = [this.#model, this.#budget, name];
    // A reference may have the name of its relation.
    while (model.fields.at(rest) === undefined) {
      const relation = model.relations.get(rest.split('.', 1)[0] as string);
      if (relation === undefined) break;
      rest = afterRelation(model, relation, rest);
      const way = name.slice(0, name.length - rest.length);
      this.#steps ??= new Map();
      const step = this.#steps.get(way) ?? { budget: budget.into(relation), branch: branchOf(relation) };
      this.#steps.set(way, step);
      via.push(step.branch);
      [model, budget] = [relation.target, step.budget];
    }
    const source = fieldAt(model, rest);
    const isNull = source.description.nullable || via.some(({ relation }) => relation.missing === null);
    const field = via.length === 0 ? source : standingFor(source, name, source.read);
    return { via, field, source, missing: isNull ? null : undefined };
  }

  period(entry: PlainObject): Operand {
    const model = this.#model;
    const { field: name, by, timeZone = 'UTC' } = optionsAmong(model, entry, PERIOD_OPTIONS);
    if (typeof name !== 'string')
      throw invalidQuery(
        model,
        `A period is an object such as { field: 'createdAt', by: 'month' }, but its field is ${showValue(name)}.`,
      );
    const operand = this.path(name);
    const { source } = operand;
    if (!source.isScalar || source.keyKind !== 'date')
      throw source.error('INVALID_QUERY', `is ${source.typeText}, but only a date has periods.`);
    const [unit, zone] = [PERIOD_UNITS.find((each) => each === by), timeZoneOf(timeZone)];
    if (unit === undefined)
      throw invalidQuery(model, `by is one of ${PERIOD_UNITS.join(', ')}, not ${showValue(by)}.`, name);
    if (zone === undefined)
      throw invalidQuery(
        model,
        `timeZone is 'UTC' or the name of a place with its region, such as 'Europe/Oslo', not ${showValue(timeZone)}.`,
        name,
      );
    const periods = new Periods(unit, zone);
    const field = standingFor(source, name, (row) => {
      const time = source.keyOf(row);
      return time === undefined ? undefined : new Date(periods.startOf(time as number));
    });
    return { ...operand, field, periods };
  }
}

/** The rest of a path that begins with a relation. */
function afterRelation(model: Model, { name, target, isToMany }: Relation, path: string): string {
  if (!isToMany && path !== name) return path.slice(name.length + 1);
  const problem = isToMany
    ? `has many rows, and a path leads only through relations to one. Aggregate ${target.name} instead.`
    : `is a relation, so name one of its fields, as in '${name}.${target.primaryKey.last.name}'.`;
  throw invalidQuery(model, `${model.name}.${name} ${problem}`, name);
}

function branchOf(relation: Relation): Branch {
  return { relation, isCount: false, query: readQuery(relation.target, undefined) };
}

function standingFor(source: Field, name: string, read: Field['read']): Field {
  return new Field(source.table, { ...source.description, name }, read, undefined, source.root ?? source);
}
