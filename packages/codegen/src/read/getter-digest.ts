// Tells when a getter has been edited, so that a server's stored values can be computed again.

import { createHash } from 'node:crypto';
import { ts } from 'ts-morph';
import { isInstanceField } from './classes.js';
import { symbolOf } from './constants.js';

/** Of a getter's body, and of all that it uses in the project's own source. Comments, layout and types do not count. */
export function digestOf(getter: ts.Declaration, model: ts.Type, checker: ts.TypeChecker): string {
  const hash = createHash('sha256');
  const reached = new Set<ts.Node>([getter]);
  const follow = (name: ts.Identifier): void => {
    const { parent } = name;
    // A subclass may override what its base's getter calls.
    const isOwn =
      ts.isPropertyAccessExpression(parent) && parent.expression.kind === ts.SyntaxKind.ThisKeyword;
    const symbol = (isOwn && model.getProperty(name.text)) || symbolOf(name, checker);
    for (const found of symbol?.declarations ?? []) {
      const declaration = ts.isBindingElement(found) ? ts.walkUpBindingElementsAndPatterns(found) : found;
      if (holdsCode(declaration)) reached.add(declaration);
    }
  };
  const visit = (given: ts.Node): void => {
    let node = given;
    while (ts.isParenthesizedExpression(node)) node = node.expression;
    if (ts.isTypeNode(node) || ts.isDecorator(node)) return;
    const { text = '', operator } = node as { text?: string; operator?: ts.SyntaxKind };
    hash.update(
      `(${ts.SyntaxKind[node.kind]} ${JSON.stringify(text)} ${operator && ts.tokenToString(operator)}`,
    );
    if (ts.isIdentifier(node)) follow(node);
    ts.forEachChild(node, visit);
    hash.update(')');
  };
  for (const declaration of reached) visit(declaration);
  return hash.digest('base64url').slice(0, 12);
}

/** A model's own class does not count, since its members are followed one by one. */
function holdsCode(declaration: ts.Declaration): boolean {
  if (declaration.getSourceFile().isDeclarationFile || isInstanceField(declaration)) return false;
  return (
    ts.isFunctionLike(declaration) ||
    ts.isVariableDeclaration(declaration) ||
    ts.isPropertyDeclaration(declaration) ||
    ts.isEnumDeclaration(declaration) ||
    ts.isExportAssignment(declaration) ||
    (ts.isClassLike(declaration) &&
      !ts.getDecorators(declaration) &&
      !declaration.members.some((member) => ts.canHaveDecorators(member) && ts.getDecorators(member)))
  );
}
