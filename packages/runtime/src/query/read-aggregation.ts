// A caller's aggregation, checked.
import { RowdexError } from '../errors.js';
import { ALWAYS, allOf, anyOf, type Condition, not } from '../model/condition.js';
import type { Field } from '../model/field.js';
import type { Model } from '../model/model.js';
import { MAX_DEPTH } from '../values/limits.js';
import { isPlainObject, type PlainObject, withoutClass } from '../values/objects.js';
import { showValue } from '../values/show.js';
import { countOption, invalidQuery, optionsAmong } from './arguments.js';
import type { Sense } from './checked.js';
import { Figure, MEASURES, type Measure } from './figures.js';
import { type Operand, OperandReader } from './operands.js';
import { readField } from './read-operators.js';
import { orderEntry, readSense, sortable } from './read-order.js';
import { readWhere } from './read-where.js';
import { RelationBudget } from './relation-budget.js';

const OPTIONS = ['where', 'groupBy', ...MEASURES, 'having', 'orderBy', 'limit', 'offset'];
const HAVING_OPTIONS = ['count', ...MEASURES, 'AND', 'OR', 'NOT'];
const NO_OPERANDS: readonly Operand[] = [];

export interface CheckedAggregation extends Readonly<Record<Measure | 'groupBy', readonly Operand[]>> {
  readonly condition: Condition;
  /** On groups: each of its fields is a `Figure`. */
  readonly having: Condition;
  /** Ties are in group order. */
  readonly order: readonly GroupTerm[];
  readonly offset: number;
  readonly limit: number;
}

export interface GroupTerm extends Sense {
  readonly field: Figure;
}

type Part = Measure | 'group';
/** Throws unless the aggregation has that figure. */
type FigureOf = (part: Part, name: string, use: 'order' | 'filter') => Figure;

export function readAggregation(model: Model, query: unknown): CheckedAggregation {
  const given = optionsAmong(model, query, OPTIONS);
  const budget = new RelationBudget();
  const reader = new OperandReader(model, budget);
  const operandIn = (option: string, given: unknown): Operand => {
    if (typeof given === 'string') return reader.path(given);
    const period = withoutClass(given);
    if (option === 'groupBy' && isPlainObject(period)) return reader.period(period);
    throw invalidQuery(model, `${option} takes the names of fields, not ${showValue(given)}.`);
  };
  const operands = (option: string, check: (field: Field) => unknown): readonly Operand[] => {
    const names = given[option];
    if (names === undefined) return NO_OPERANDS;
    if (!Array.isArray(names))
      throw invalidQuery(model, `${option} must be an array of field names, but is ${showValue(names)}.`);
    return Array.from(new Set(names), (name) => {
      const operand = operandIn(option, name);
      check(operand.source);
      return operand;
    });
  };
  const groupBy = operands(
    'groupBy',
    (field) => (field.keyKind !== undefined && !field.root) || sortable(field),
  );
  const [sum, min, max, avg, countDistinct] = [
    operands('sum', assertNumeric),
    operands('min', sortable),
    operands('max', sortable),
    operands('avg', assertNumeric),
    operands('countDistinct', assertCountable),
  ];
  if (groupBy.length > 1) assertCombinable(model, groupBy);
  const figureOf: FigureOf = (part, name, use) => {
    const parts = { group: groupBy, sum, min, max, avg, countDistinct };
    const listedIn = (each: Part): Operand | undefined =>
      parts[each].find(({ field }) => field.name === name);
    const operand = listedIn(part);
    if (operand) return new Figure(model, part, operand.field);
    const measure = part === 'group' && MEASURES.find(listedIn);
    if (measure)
      throw refusal(
        model,
        name,
        `is not in groupBy. To order by its ${measure}, write { ${measure}: { '${name}': 'desc' } }.`,
      );
    reader.path(name);
    const problem = `can ${use} the groups only if it is in ${part === 'group' ? 'groupBy' : part}.`;
    throw refusal(model, name, problem);
  };
  return {
    condition: readWhere(model, given.where, budget),
    groupBy,
    sum,
    min,
    max,
    avg,
    countDistinct,
    having: given.having === undefined ? ALWAYS : readHaving(model, given.having, figureOf, 1),
    order: [given.orderBy ?? []].flat().flatMap((entry) => readGroupOrder(model, entry, figureOf)),
    offset: countOption(model, 'offset', given.offset, 0),
    limit: countOption(model, 'limit', given.limit, Number.POSITIVE_INFINITY),
  };
}

/** Those of every part. */
export function operandsOf(query: CheckedAggregation): Operand[] {
  return query.groupBy.concat(query.sum, query.min, query.max, query.avg, query.countDistinct);
}

/** Whether a path of it leads to another row. */
export function followsRelations(query: CheckedAggregation): boolean {
  return operandsOf(query).some(({ via }) => via.length > 0);
}

function refusal({ name: table }: Model, name: string, problem: string): RowdexError {
  return new RowdexError('INVALID_QUERY', `${table}.${name} ${problem}`, { table, field: name, path: name });
}

function assertNumeric(field: Field): void {
  if (!field.isNumeric) throw field.error('INVALID_QUERY', `is ${field.typeText}, which cannot be added up.`);
}

function assertCountable(field: Field): void {
  if (!field.isScalar)
    throw field.error('INVALID_QUERY', `is ${field.typeText}, but countDistinct takes single values.`);
}

function assertCombinable(model: Model, groupBy: readonly Operand[]): void {
  const [, secondList] = groupBy.filter(({ field }) => !field.isScalar);
  if (secondList)
    throw refusal(model, secondList.field.name, 'is a second array or Set in groupBy, which takes one.');
  const names = new Set<string>();
  for (const { field } of groupBy)
    if (names.size === names.add(field.name).size)
      throw refusal(
        model,
        field.name,
        'is in groupBy twice, but a group has one value for it. Keep the shorter period.',
      );
}

function readGroupOrder(model: Model, entry: unknown, figureOf: FigureOf): GroupTerm[] {
  const termOf = (part: Part, name: string, direction: unknown): GroupTerm => ({
    field: figureOf(part, name, 'order'),
    ...readSense(model, name, direction),
  });
  return Object.entries(orderEntry(model, entry)).flatMap(([name, value]): GroupTerm | GroupTerm[] => {
    if (name === 'count') return { field: new Figure(model, name), ...readSense(model, name, value) };
    const isPart = name === 'group' || MEASURES.includes(name as Measure);
    const isField = typeof value === 'string' && model.fields.at(name) !== undefined;
    if (!isPart || isField) return termOf('group', name, value);
    if (typeof value === 'string')
      throw invalidQuery(model, `${name} in orderBy names a field, as in { ${name}: { price: 'desc' } }.`);
    return Object.entries(orderEntry(model, value)).map((inner) => termOf(name as Part, ...inner));
  });
}

function readHaving(model: Model, given: unknown, figureOf: FigureOf, depth: number): Condition {
  if (depth > MAX_DEPTH) {
    const message = `The having of ${model.name} is nested more than ${MAX_DEPTH} levels deep, or contains itself.`;
    throw new RowdexError('LIMIT_EXCEEDED', message, { table: model.name });
  }
  const objectIn = (name: string, value: unknown, example: string): PlainObject => {
    const entries = withoutClass(value);
    if (isPlainObject(entries)) return entries;
    throw invalidQuery(model, `${name} takes an object such as ${example}, but got ${showValue(value)}.`);
  };
  const inner = (part: unknown): Condition => readHaving(model, part, figureOf, depth + 1);
  const read = ([name, value]: [string, unknown]): Condition => {
    if (!HAVING_OPTIONS.includes(name))
      throw invalidQuery(
        model,
        `having takes ${HAVING_OPTIONS.join(', ')}, not ${showValue(name)}. A condition on a field goes under "where", and one on a figure is written as in { sum: { price: { gt: 100 } } }.`,
      );
    if (name === 'count') return readField(new Figure(model, name), value);
    if (name === 'NOT') return not(inner(value));
    if (name === 'AND' || name === 'OR') {
      if (Array.isArray(value)) return (name === 'AND' ? allOf : anyOf)(Array.from(value, inner));
      throw invalidQuery(model, `${name} takes an array of filters, but got ${showValue(value)}.`);
    }
    const figures = Object.entries(objectIn(`${name} in having`, value, '{ price: { gt: 100 } }'));
    return allOf(figures.map(([key, test]) => readField(figureOf(name as Measure, key, 'filter'), test)));
  };
  return allOf(Object.entries(objectIn('having', given, '{ count: { gt: 1 } }')).map(read));
}
