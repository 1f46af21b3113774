// What `scoped` was given, once it has been checked, and what it makes of a query.

import { type ErrorCode, RowdexError } from '../errors.js';
import { ALWAYS, allOf, type Condition, relatedIn, replaceRelated } from '../model/condition.js';
import type { Row } from '../model/field.js';
import { type Reference, violation } from '../model/field-set.js';
import type { Model, Relation } from '../model/model.js';
import type { Key } from '../values/key.js';
import { isPlainObject, type PlainObject } from '../values/objects.js';
import { invalidOption } from '../values/options.js';
import { showValue } from '../values/show.js';
import type { Branch, CheckedQuery, OrderTerm } from './checked.js';
import { isForEngine } from './for-engine.js';
import type { Operand } from './operands.js';
import type { CheckedAggregation } from './read-aggregation.js';
import { readWhere } from './read-where.js';

/** A repository's method for the same repository within a scope. */
export const WITHIN = Symbol('within');
/** A database's method for the same, which takes a `Scope` or a user's rules. Shared, since `reuse` may give a database of another copy of the runtime. */
export const SCOPE = Symbol.for('rowdex.scope');

export interface Scopable {
  [SCOPE](rules: unknown): object;
}

interface Rule {
  /** The rows that exist. */
  readonly where: Condition;
  /** What a row that is written must meet. */
  readonly check: Condition;
}

const UNRESTRICTED: Rule = { where: ALWAYS, check: ALWAYS };

/** The relations in its own conditions see what lies outside it, so that each means what it would as a query's filter. */
export class Scope {
  /** Whether one of its conditions has a relation. */
  readonly looksAcross: boolean;
  readonly #rules = new Map<string, Rule>();
  readonly #parts = new Map<object, object>();

  /** Whatever is left out by mistake is an error, since it would show more rows. */
  constructor(models: readonly Model[], rules: unknown) {
    if (!isPlainObject(rules))
      throw invalidOption(
        `A scope is an object such as { issues: { where: { tenant } } }, but got ${showValue(rules)}.`,
      );
    let looksAcross = false;
    for (const table of Object.keys(rules)) {
      const model = models.find(({ name }) => name === table);
      if (model === undefined)
        throw invalidOption(
          `The scope names ${showValue(table)}, but the tables are ${models.map(({ name }) => name).join(', ')}.`,
        );
      const rule = readRule(model, rules[table]);
      this.#rules.set(table, rule);
      looksAcross ||= model.relations.size > 0 && relatedIn(allOf([rule.where, rule.check])).length > 0;
    }
    this.looksAcross = looksAcross;
  }

  ruleOf(table: string): Rule {
    return this.#rules.get(table) ?? UNRESTRICTED;
  }

  /** Those of a table that lead to one of which it hides rows. */
  guardedReferences({ fields }: Model): Reference[] {
    return fields.references.filter(({ table }) => this.ruleOf(table).where !== ALWAYS);
  }

  /** What stands for `outer` within it, which is made when it is first wanted. */
  partFor<Part extends object>(outer: object, make: () => Part): Part {
    const part = (this.#parts.get(outer) as Part | undefined) ?? make();
    this.#parts.set(outer, part);
    return part;
  }

  /** A condition that selects outside the scope what this one does inside. The scope's part comes first, so that a user's function never sees another row. */
  condition(table: string, condition: Condition): Condition {
    const inner = replaceRelated(condition, (related) => ({
      ...related,
      where: this.condition(related.step.table, related.where),
    }));
    return allOf([this.ruleOf(table).where, inner]);
  }

  /** The same for a query, with all that it includes and is ordered by. */
  query(table: string, query: CheckedQuery): CheckedQuery {
    const condition = this.condition(table, query.condition);
    const include = query.include.map((branch) => this.#branch(branch));
    return {
      ...query,
      condition,
      order: this.order(query.order),
      include,
      isPlain: query.isPlain && relatedIn(condition).length === 0,
    };
  }

  /** The same for an aggregation. A path to a hidden row has no value. */
  aggregation(table: string, query: CheckedAggregation): CheckedAggregation {
    const branches = new Map<Branch, Branch>();
    const shared = (branch: Branch): Branch => {
      if (!branches.has(branch)) branches.set(branch, this.#branch(branch));
      return branches.get(branch) as Branch;
    };
    const within = (operands: readonly Operand[]): Operand[] =>
      operands.map((operand) => ({ ...operand, via: operand.via.map(shared) }));
    return {
      ...query,
      condition: this.condition(table, query.condition),
      groupBy: within(query.groupBy),
      sum: within(query.sum),
      min: within(query.min),
      max: within(query.max),
      avg: within(query.avg),
      countDistinct: within(query.countDistinct),
    };
  }

  order(order: readonly OrderTerm[]): OrderTerm[] {
    return order.map((term) => {
      const first = term.derived?.via[0];
      if (term.derived === undefined || first === undefined) return term;
      const via = [this.#branch(first)];
      for (const { query } of via) via.push(...query.include);
      return { ...term, derived: { ...term.derived, via } };
    });
  }

  /** The `through` of a branch. */
  joining({ steps: [first, onwards] }: Relation, through: Condition | undefined): Condition | undefined {
    const condition = onwards && this.condition(first.table, through ?? ALWAYS);
    return condition === ALWAYS ? undefined : condition;
  }

  #branch(branch: Branch): Branch {
    const { relation, query, through } = branch;
    return {
      ...branch,
      query: this.query(relation.target.name, query),
      through: this.joining(relation, through),
    };
  }
}

function readRule(model: Model, rule: unknown): Rule {
  const names = isPlainObject(rule) ? Object.keys(rule) : [];
  const read = (name: string): Condition => {
    const filter = (rule as PlainObject)[name];
    if (!isPlainObject(filter))
      throw invalidOption(
        `The scope's ${name} of ${model.name} must be a filter in a plain object, but is ${showValue(filter)}.`,
      );
    const condition = readWhere(model, filter);
    if (isForEngine(condition)) return condition;
    throw invalidOption(
      `The scope's ${name} of ${model.name} compares a whole array or object, which PostgreSQL cannot do. Use a path, or has.`,
    );
  };
  if (names.length === 0 || names.some((name) => name !== 'where' && name !== 'check'))
    throw invalidOption(
      `The scope of ${model.name} must be an object with where, check or both, and nothing else.`,
    );
  const where = names.includes('where') ? read('where') : ALWAYS;
  return { where, check: names.includes('check') ? read('check') : where };
}

/** The key that a write gives a reference. One that stays as it was need not be in scope, as that of a deleted author. */
export function newKeyOf({ own: { keyOf } }: Reference, row: Row, before: Row | undefined): Key | undefined {
  return before && keyOf(before) === keyOf(row) ? undefined : keyOf(row);
}

export function outsideCheck({ name: table }: Model): RowdexError {
  return new RowdexError(
    'PERMISSION_DENIED',
    `The row of ${table} would be outside this scope, so it is not written.`,
    { table },
  );
}

/** It is the same whether the row is outside, or nowhere. */
export function outsideReference(reference: Reference): RowdexError {
  return violation(
    reference,
    `must refer to a row of ${reference.table} within this scope.`,
    'PERMISSION_DENIED',
  );
}

/** Throws an error, but without what it may say of a row that a cascade or a server has come upon. */
export function concealing(error: unknown): never {
  if (!(error instanceof RowdexError)) throw error;
  const { code, table, field } = error;
  // A server's detail has a key or a whole row, also for a constraint that the model lacks.
  const { detail, constraint } = (error.cause ?? {}) as { detail?: string; constraint?: string };
  if (code === 'INVALID_VALUE' && constraint && detail)
    throw new RowdexError(code, error.message, { table, field });
  const name = field ?? constraint;
  const problem = name && problemOf(code, table, name);
  if (!problem) throw error;
  throw new RowdexError(code, `${problem} Only a call outside the scope says which.`, { table, field });
}

function problemOf(code: ErrorCode, table: string | undefined, name: string): string | undefined {
  switch (code) {
    case 'REFERENCE_VIOLATION':
      return `A row of ${table} would be left with a reference, ${name}, to a row that is not there.`;
    // A `setNull` may move a hidden row into a partial index, or change its computed key.
    case 'DUPLICATE_KEY':
      return `Two rows of ${table} would have the same ${name}.`;
    case 'SCHEMA_MISMATCH':
      return `A stored row of ${table} does not fit its model in ${name}.`;
    default:
      return undefined;
  }
}
