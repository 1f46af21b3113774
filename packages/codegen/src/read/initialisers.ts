import type { FieldDescription } from '@rowdex/runtime';
import { ts } from 'ts-morph';
import type { FieldInfo } from '../model-info.js';
import { NOT_CONSTANT, symbolOf } from './constants.js';

/** What a database server could do in an initialiser's place, if anything. */
export function initialiserOf(
  expression: ts.Expression,
  { type }: FieldDescription,
  checker: ts.TypeChecker,
): FieldInfo['initialiser'] {
  const node = bare(expression);
  if ((ts.isNewExpression(node) || ts.isCallExpression(node)) && !node.arguments?.length) {
    const symbol = symbolOf(node.expression, checker);
    const isBuiltIn = symbol?.declarations?.every((each) => BUILT_IN.test(each.getSourceFile().fileName));
    if (isBuiltIn && ts.isNewExpression(node) && symbol?.name === 'Date' && type === 'date') return 'now';
    return isBuiltIn && symbol?.name === 'randomUUID' && type === 'string' ? 'uuid' : undefined;
  }
  const value = literalOf(node, checker);
  return value === NOT_CONSTANT ? undefined : { value };
}

const BUILT_IN = /\/lib\.[\w.]+\.d\.ts$|\/@types\/node\//;

function bare(node: ts.Expression): ts.Expression {
  const isWrapped =
    ts.isParenthesizedExpression(node) || ts.isAssertionExpression(node) || ts.isSatisfiesExpression(node);
  return isWrapped ? bare(node.expression) : node;
}

/** Stricter than `constantOf`: it follows no name to an array or an object, which the program could change. */
function literalOf(expression: ts.Expression, checker: ts.TypeChecker): unknown {
  const node = bare(expression);
  if (ts.isArrayLiteralExpression(node)) {
    const items = node.elements.map((element) => literalOf(element, checker));
    return items.includes(NOT_CONSTANT) ? NOT_CONSTANT : items;
  }
  if (ts.isObjectLiteralExpression(node)) {
    const entries = node.properties.map((property) =>
      ts.isPropertyAssignment(property) && !ts.isComputedPropertyName(property.name)
        ? [property.name.text, literalOf(property.initializer, checker)]
        : ['', NOT_CONSTANT],
    );
    return entries.some(([, value]) => value === NOT_CONSTANT) ? NOT_CONSTANT : Object.fromEntries(entries);
  }
  if (node.kind === ts.SyntaxKind.NullKeyword) return null;
  if (ts.isSpreadElement(node)) return NOT_CONSTANT;
  const type = checker.getTypeAtLocation(node);
  if (type.isStringLiteral() || type.isNumberLiteral()) return type.value;
  if (type.flags & ts.TypeFlags.BigIntLiteral) return BigInt(checker.typeToString(type).slice(0, -1));
  return type.flags & ts.TypeFlags.BooleanLiteral ? checker.typeToString(type) === 'true' : NOT_CONSTANT;
}
