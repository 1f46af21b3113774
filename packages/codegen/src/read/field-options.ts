// The options of `@Field`. A codec and `renamedFrom` are read from the class at run time, so only constraints have to be constants.
import type { FieldDescription } from '@rowdex/runtime';
import {
  breachFinder,
  breachOfGiven,
  CONSTRAINT_NAMES,
  constraintsIn,
  type DecimalSize,
  decimalIn,
  decimalKey,
  decimalOf,
  isSoundSize,
  showType,
} from '@rowdex/runtime/tools';
import { ts } from 'ts-morph';
import { constantOf, definitionOf, NOT_CONSTANT } from './constants.js';
import type { DecoratorUse } from './decorators.js';
import type { Problems } from './problems.js';

type ConstraintName = (typeof CONSTRAINT_NAMES)[number];
type Stored = Pick<FieldDescription, 'type' | 'codec' | 'decimal' | 'caseInsensitive'>;
type Context = { readonly checker: ts.TypeChecker; readonly problems: Problems };

const OTHER_OPTIONS = ['decimal', 'codec', 'renamedFrom', 'column', 'generated'];
const OPTION_NAMES: readonly string[] = [...CONSTRAINT_NAMES, ...OTHER_OPTIONS];

interface Rule {
  readonly expected: string;
  accepts(value: unknown, kind: string): boolean;
  /** The kinds of type that can have it, and how to say that. */
  readonly kinds: readonly string[];
  readonly suits: string;
}

const BOUND: Rule = {
  expected: 'a finite number, or for a bigint field a whole one',
  accepts(value, kind) {
    if (kind === 'decimal') return decimalOf(value) !== undefined;
    return kind === 'number' ? Number.isFinite(value) : typeof value === 'bigint' || Number.isInteger(value);
  },
  kinds: ['number', 'bigint', 'decimal'],
  suits: 'a number, a bigint or a decimal. For a length, use minLength and maxLength',
};
const LENGTH: Rule = {
  expected: 'a whole number from 0',
  accepts: (value) => Number.isSafeInteger(value) && (value as number) >= 0,
  kinds: ['string', 'array', 'set', 'bytes'],
  suits: 'a string, an array, a Set or bytes',
};
const RULES: Record<ConstraintName | 'decimal', Rule> = {
  decimal: {
    expected: '{ scale }, with a whole number up to 1000, and perhaps a precision that is no less',
    accepts: (value) =>
      Object.keys(value ?? {}).every((name) => name === 'scale' || name === 'precision') &&
      isSoundSize((value ?? {}) as DecimalSize),
    kinds: ['string'],
    suits: 'a string, since a number cannot hold every decimal',
  },
  integer: {
    expected: 'true or false',
    accepts: (value) => typeof value === 'boolean',
    kinds: ['number'],
    suits: 'a number',
  },
  min: BOUND,
  max: BOUND,
  minLength: LENGTH,
  maxLength: LENGTH,
  pattern: {
    expected: 'a regular expression between slashes, without the flags g and y',
    accepts: (value) => value instanceof RegExp && !value.global && !value.sticky,
    kinds: ['string'],
    suits: 'a string',
  },
};

/** One without any option that `@Field` knows counts too, so that it is reported. */
export function givesCodec(use: DecoratorUse, checker: ts.TypeChecker): boolean {
  const names = [...optionsOf(use, checker).keys()];
  return names.includes('codec') || !names.some((name) => OPTION_NAMES.includes(name));
}

export function givesRules(use: DecoratorUse, checker: ts.TypeChecker): boolean {
  return use.name === 'Field' && Object.keys(RULES).some((option) => optionsOf(use, checker).has(option));
}

export function givesOnlyDecimal(use: DecoratorUse, checker: ts.TypeChecker): boolean {
  return [...optionsOf(use, checker).keys()].join() === 'decimal';
}

/** From a field's uses of `@Field`, of which a subclass's come last and win. `initial` is its default, where that is known. */
export function readRules(
  name: string,
  stored: Stored,
  initial: unknown,
  uses: readonly DecoratorUse[],
  context: Context,
): Pick<FieldDescription, 'decimal' | 'constraints'> {
  const own = uses.filter((use) => givesRules(use, context.checker));
  const decimal = decimalIn(valuesOf(name, stored, own, (option) => option === 'decimal', context));
  const sized = { ...stored, ...(decimal && { decimal }) };
  const isConstraint = (option: string): boolean => !OTHER_OPTIONS.includes(option);
  const constraints = constraintsIn(valuesOf(name, sized, own, isConstraint, context));
  const rules = { ...(decimal && { decimal }), ...(constraints && { constraints }) };
  const isGenerated = uses.some((use) => use.options.generate !== undefined);
  const fault =
    (decimal || constraints) && contradictionIn(name, { ...stored, ...rules }, initial, isGenerated);
  if (fault) context.problems.add((own.at(-1) as DecoratorUse).node, ...fault);
  return rules;
}

/** The options that tie a field to a column which is there already. */
export function readColumn(
  uses: readonly DecoratorUse[],
  { checker, problems }: Context,
): Pick<FieldDescription, 'column' | 'generated'> {
  const read = (option: string, expected: string, accepts: (value: unknown) => boolean): unknown => {
    const use = uses.findLast((each) => each.name === 'Field' && optionsOf(each, checker).has(option));
    if (use === undefined) return undefined;
    const expression = optionsOf(use, checker).get(option);
    const value = expression ? constantOf(expression, checker) : NOT_CONSTANT;
    if (value === undefined || accepts(value)) return value;
    problems.add(
      use.args[0] as ts.Node,
      `The option "${option}" of @Field is not valid.`,
      `Write ${expected}, as a literal or a constant.`,
    );
    return undefined;
  };
  const column = read(
    'column',
    'a string that is not empty',
    (value) => typeof value === 'string' && value !== '',
  ) as string | undefined;
  const generated = read(
    'generated',
    "true, false or 'always'",
    (value) => typeof value === 'boolean' || value === 'always',
  ) as boolean | 'always' | undefined;
  return { ...(column && { column }), ...(generated && { generated }) };
}

/** Those of the wanted options that are valid. It reports the others. */
function valuesOf(
  name: string,
  stored: Stored,
  uses: readonly DecoratorUse[],
  isWanted: (option: string) => boolean,
  { checker, problems }: Context,
): Record<string, unknown> {
  const options: Record<string, unknown> = {};
  for (const use of uses) {
    for (const [option, expression] of optionsOf(use, checker)) {
      if (!isWanted(option)) continue;
      const value = expression ? optionValueOf(expression, checker) : NOT_CONSTANT;
      const fault = faultOf(name, stored, option, value);
      if (fault) problems.add(use.args[0] as ts.Node, ...fault);
      else options[option] = value;
    }
  }
  return options;
}

type Fault = [message: string, remedy: string];

function faultOf(
  name: string,
  { type, codec, decimal }: Stored,
  option: string,
  value: unknown,
): Fault | undefined {
  if (!Object.hasOwn(RULES, option))
    return [`@Field has no option "${option}".`, `Its options are: ${OPTION_NAMES.join(', ')}.`];
  const { expected, accepts, kinds, suits } = RULES[option as ConstraintName];
  if (value === undefined) return undefined;
  if (codec)
    return [`${name} has a codec, so it cannot have "${option}".`, 'Let `encode` throw for a wrong value.'];
  const kind = decimal ? 'decimal' : typeof type === 'string' ? type : type.kind;
  if (!kinds.includes(kind))
    return [
      `${name} is ${decimal ? 'a decimal' : showType(type)}, so it cannot have "${option}".`,
      `That needs ${suits}.`,
    ];
  if (value === NOT_CONSTANT)
    return [
      `The option "${option}" of @Field cannot be read from the source.`,
      `Write ${expected}, as a literal or a constant. The generator does not run your code.`,
    ];
  return accepts(value, kind)
    ? undefined
    : [`The option "${option}" of @Field is not valid.`, `It must be ${expected}.`];
}

function contradictionIn(
  name: string,
  field: Stored & Pick<FieldDescription, 'constraints'>,
  initial: unknown,
  isGenerated: boolean,
): Fault | undefined {
  const { constraints: { integer, min, max, minLength, maxLength } = {}, decimal } = field;
  if (isGenerated)
    return [`The key ${name} is generated, so it cannot have constraints.`, 'Remove them, or `generate`.'];
  if (decimal && field.caseInsensitive)
    return [`${name} is a decimal, so it has no case or accents.`, 'Remove that option from its index.'];
  const [least, most] = [integer ? Math.ceil(min as number) : (min ?? minLength), max ?? maxLength].map(
    (bound) => (decimal && bound !== undefined ? decimalKey(decimalOf(bound) as string) : bound),
  );
  if (least !== undefined && most !== undefined && least > most)
    return [`No value of ${name} can meet its constraints.`, 'Lower the minimum, or raise the maximum.'];
  if (initial === undefined || initial === null) return undefined;
  const breach = breachOfGiven(initial, field, breachFinder(field));
  return breach === undefined
    ? undefined
    : [`The default of ${name} ${breach}.`, 'Change the default, or the constraint.'];
}

/** By name, with its expression where the source shows one. Otherwise the type tells which there are. */
function optionsOf(
  { args: [argument] }: DecoratorUse,
  checker: ts.TypeChecker,
): Map<string, ts.Expression | undefined> {
  return new Map(argument && entriesOf(argument, checker, 0));
}

function entriesOf(
  expression: ts.Expression,
  checker: ts.TypeChecker,
  depth: number,
): [string, ts.Expression | undefined][] {
  const node = definitionOf(expression, checker);
  if (!ts.isObjectLiteralExpression(node) || depth > 20)
    return checker
      .getTypeAtLocation(expression)
      .getProperties()
      .map(({ name }) => [name, undefined]);
  return node.properties.flatMap((property) => {
    if (ts.isSpreadAssignment(property)) return entriesOf(property.expression, checker, depth + 1);
    const name = ts.isComputedPropertyName(property.name)
      ? constantOf(property.name.expression, checker)
      : property.name.text;
    const value = ts.isPropertyAssignment(property)
      ? property.initializer
      : ts.isShorthandPropertyAssignment(property)
        ? property.name
        : undefined;
    return [[String(name), value]];
  });
}

function optionValueOf(expression: ts.Expression, checker: ts.TypeChecker): unknown {
  const node = definitionOf(expression, checker);
  const type = checker.getTypeAtLocation(node);
  if (type.flags & ts.TypeFlags.BigIntLiteral) return BigInt(checker.typeToString(type).slice(0, -1));
  if (!ts.isRegularExpressionLiteral(node)) return constantOf(node, checker);
  const end = node.text.lastIndexOf('/');
  try {
    return new RegExp(node.text.slice(1, end), node.text.slice(end + 1));
  } catch {
    return null;
  }
}
