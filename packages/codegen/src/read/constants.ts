import { ts } from 'ts-morph';

export const NOT_CONSTANT: unique symbol = Symbol('not constant');

/** Without the brackets and casts round it. */
export function bare(node: ts.Expression): ts.Expression {
  const isWrapped =
    ts.isParenthesizedExpression(node) || ts.isAssertionExpression(node) || ts.isSatisfiesExpression(node);
  return isWrapped ? bare(node.expression) : node;
}

/** The expression that a node stands for, through brackets, casts, imports and `const` declarations. */
export function definitionOf(given: ts.Expression, checker: ts.TypeChecker, hops = 0): ts.Expression {
  const node = bare(given);
  if (hops > 20 || !(ts.isIdentifier(node) || ts.isPropertyAccessExpression(node))) return node;
  const declaration = symbolOf(node, checker)?.valueDeclaration;
  if (declaration === undefined || declaration.getSourceFile().isDeclarationFile) return node;
  const isConst =
    ts.isVariableDeclaration(declaration) &&
    (ts.getCombinedNodeFlags(declaration) & ts.NodeFlags.Const) !== 0;
  const initializer = isConst || ts.isPropertyAssignment(declaration) ? declaration.initializer : undefined;
  return initializer ? definitionOf(initializer, checker, hops + 1) : node;
}

/** What a name refers to, through any imports and exports. */
export function symbolOf(node: ts.Node, checker: ts.TypeChecker): ts.Symbol | undefined {
  const isShorthand = ts.isShorthandPropertyAssignment(node.parent);
  const symbol = isShorthand
    ? checker.getShorthandAssignmentValueSymbol(node.parent)
    : checker.getSymbolAtLocation(node);
  return symbol && unaliased(symbol, checker);
}

export function unaliased(symbol: ts.Symbol, checker: ts.TypeChecker): ts.Symbol {
  return symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol;
}

/** The value of an expression, found without running anything. */
export function constantOf(expression: ts.Expression, checker: ts.TypeChecker, depth = 0): unknown {
  const node = definitionOf(expression, checker);
  if (depth > 20) return NOT_CONSTANT;
  if (node.kind === ts.SyntaxKind.NullKeyword) return null;
  if (ts.isArrayLiteralExpression(node)) {
    const items = node.elements.flatMap((element): unknown[] => {
      const value = constantOf(
        ts.isSpreadElement(element) ? element.expression : element,
        checker,
        depth + 1,
      );
      return ts.isSpreadElement(element) && Array.isArray(value) ? value : [value];
    });
    return items.includes(NOT_CONSTANT) ? NOT_CONSTANT : items;
  }
  if (ts.isObjectLiteralExpression(node)) {
    const entries = node.properties.flatMap((property): [string, unknown][] => {
      if (ts.isSpreadAssignment(property)) {
        const spread = constantOf(property.expression, checker, depth + 1);
        return typeof spread === 'object' && spread !== null ? Object.entries(spread) : [['', NOT_CONSTANT]];
      }
      const value = ts.isPropertyAssignment(property)
        ? property.initializer
        : ts.isShorthandPropertyAssignment(property)
          ? property.name
          : undefined;
      if (value === undefined || ts.isComputedPropertyName(property.name)) return [['', NOT_CONSTANT]];
      // The `to: () => Other` of a reference stands for itself.
      if (property.name.text === 'to' && ts.isArrowFunction(value)) return [['to', () => value]];
      return [[property.name.text, constantOf(value, checker, depth + 1)]];
    });
    return entries.some(([, value]) => value === NOT_CONSTANT) ? NOT_CONSTANT : Object.fromEntries(entries);
  }
  const type = checker.getTypeAtLocation(node);
  if (type.isStringLiteral() || type.isNumberLiteral()) return type.value;
  if (type.flags & ts.TypeFlags.BooleanLiteral) return checker.typeToString(type) === 'true';
  return type.flags & ts.TypeFlags.Undefined ? undefined : NOT_CONSTANT;
}
