// The options of `@Field`. A codec and `renamedFrom` are read from the class at run time, so only constraints have to be constants.
import type { FieldDescription } from '@rowdex/runtime';
import {
  breachFinder,
  CONSTRAINT_NAMES,
  type Constraints,
  constraintsIn,
  showType,
} from '@rowdex/runtime/tools';
import { ts } from 'ts-morph';
import { constantOf, definitionOf, NOT_CONSTANT } from './constants.js';
import type { DecoratorUse } from './decorators.js';
import type { Problems } from './problems.js';

type ConstraintName = (typeof CONSTRAINT_NAMES)[number];
type Stored = Pick<FieldDescription, 'type' | 'codec'>;

const OPTION_NAMES: readonly string[] = [...CONSTRAINT_NAMES, 'codec', 'renamedFrom'];

interface Rule {
  readonly expected: string;
  accepts(value: unknown, type: FieldDescription['type']): boolean;
  /** The kinds of type that can have it, and how to say that. */
  readonly kinds: readonly string[];
  readonly suits: string;
}

const BOUND: Rule = {
  expected: 'a finite number, or for a bigint field a whole one',
  accepts: (value, type) =>
    type === 'number' ? Number.isFinite(value) : typeof value === 'bigint' || Number.isInteger(value),
  kinds: ['number', 'bigint'],
  suits: 'a number or a bigint. For a length, use minLength and maxLength',
};
const LENGTH: Rule = {
  expected: 'a whole number from 0',
  accepts: (value) => Number.isSafeInteger(value) && (value as number) >= 0,
  kinds: ['string', 'array', 'set', 'bytes'],
  suits: 'a string, an array, a Set or bytes',
};
const RULES: Record<ConstraintName, Rule> = {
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

export function givesConstraints(use: DecoratorUse, checker: ts.TypeChecker): boolean {
  return use.name === 'Field' && CONSTRAINT_NAMES.some((option) => optionsOf(use, checker).has(option));
}

/** Those of a field's uses of `@Field`, of which a subclass's come last and win. `initial` is its default, where that is known. */
export function readConstraints(
  name: string,
  stored: Stored,
  initial: unknown,
  uses: readonly DecoratorUse[],
  { checker, problems }: { readonly checker: ts.TypeChecker; readonly problems: Problems },
): Constraints | undefined {
  const own = uses.filter((use) => givesConstraints(use, checker));
  const options: Record<string, unknown> = {};
  for (const use of own) {
    for (const [option, expression] of optionsOf(use, checker)) {
      if (option === 'codec' || option === 'renamedFrom') continue;
      const value = expression ? optionValueOf(expression, checker) : NOT_CONSTANT;
      const fault = faultOf(name, stored, option, value);
      if (fault) problems.add(use.args[0] as ts.Node, ...fault);
      else options[option] = value;
    }
  }
  const constraints = constraintsIn(options);
  const isGenerated = uses.some((use) => use.options.generate !== undefined);
  const fault = constraints && contradictionIn(name, constraints, initial, isGenerated);
  if (fault) problems.add((own.at(-1) as DecoratorUse).node, ...fault);
  return constraints;
}

type Fault = [message: string, remedy: string];

function faultOf(name: string, { type, codec }: Stored, option: string, value: unknown): Fault | undefined {
  if (!Object.hasOwn(RULES, option))
    return [`@Field has no option "${option}".`, `Its options are: ${OPTION_NAMES.join(', ')}.`];
  const { expected, accepts, kinds, suits } = RULES[option as ConstraintName];
  if (value === undefined) return undefined;
  if (codec)
    return [`${name} has a codec, so it cannot have "${option}".`, 'Let `encode` throw for a wrong value.'];
  if (!kinds.includes(typeof type === 'string' ? type : type.kind))
    return [`${name} is ${showType(type)}, so it cannot have "${option}".`, `That needs ${suits}.`];
  if (value === NOT_CONSTANT)
    return [
      `The option "${option}" of @Field cannot be read from the source.`,
      `Write ${expected}, as a literal or a constant. The generator does not run your code.`,
    ];
  return accepts(value, type)
    ? undefined
    : [`The option "${option}" of @Field is not valid.`, `It must be ${expected}.`];
}

function contradictionIn(
  name: string,
  constraints: Constraints,
  initial: unknown,
  isGenerated: boolean,
): Fault | undefined {
  const { integer, min, max, minLength, maxLength } = constraints;
  if (isGenerated)
    return [`The key ${name} is generated, so it cannot have constraints.`, 'Remove them, or `generate`.'];
  const [least, most] = [integer ? Math.ceil(min as number) : (min ?? minLength), max ?? maxLength];
  if (least !== undefined && most !== undefined && least > most)
    return [`No value of ${name} can meet its constraints.`, 'Lower the minimum, or raise the maximum.'];
  const breach = initial === undefined || initial === null ? undefined : breachFinder(constraints)(initial);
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
