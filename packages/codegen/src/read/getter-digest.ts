// Tells when a getter has been edited, so that a server's stored values can be computed again.

import { createHash } from 'node:crypto';
import { ts } from 'ts-morph';
import { isInstanceField } from './classes.js';
import { symbolOf } from './constants.js';

/** Of a getter's body, and of all that it uses in the project's own source. Comments, layout and types do not count. */
export function digestOf(getter: ts.Declaration, model: ts.Type, checker: ts.TypeChecker): string {
  const hash = createHash('sha256');
  const reached = new Set<ts.Node>([getter]);
  const follow = (name: ts.Identifier | ts.StringLiteralLike): void => {
    const owner = ownerOf(name);
    // A subclass may override what its base's getter calls.
    const type =
      owner && (owner.kind === ts.SyntaxKind.ThisKeyword ? model : checker.getTypeAtLocation(owner));
    const symbol =
      type?.getProperty(name.text) ?? (ts.isIdentifier(name) ? symbolOf(name, checker) : undefined);
    for (const found of symbol?.declarations ?? []) {
      const declaration = ts.isBindingElement(found) ? ts.walkUpBindingElementsAndPatterns(found) : found;
      if (holdsCode(declaration)) reached.add(declaration);
    }
  };
  const visit = (given: ts.Node): void => {
    let node = given;
    while (ts.isParenthesizedExpression(node)) node = node.expression;
    if (isType(node) || ts.isDecorator(node)) return;
    const { text = '', operator } = node as { text?: string; operator?: ts.SyntaxKind };
    hash.update(
      `(${ts.SyntaxKind[node.kind]} ${JSON.stringify(text)} ${operator && ts.tokenToString(operator)}`,
    );
    if (ts.isIdentifier(node) || ts.isStringLiteralLike(node)) follow(node);
    ts.forEachChild(node, visit);
    hash.update(')');
  };
  // A file's `text` is all of it, with its layout.
  for (const node of reached) (ts.isSourceFile(node) ? node.statements : [node]).forEach(visit);
  return hash.digest('base64url').slice(0, 12);
}

/** What a member is read from, in `owner.name`, `owner['name']` or `{ name } = owner`. A pattern has its value's type. */
function ownerOf(name: ts.Node): ts.Node | undefined {
  const { parent } = name;
  if (ts.isPropertyAccessExpression(parent) || ts.isElementAccessExpression(parent))
    return parent.expression === name ? undefined : parent.expression;
  if (!ts.isBindingElement(parent) || (parent.propertyName ?? parent.name) !== name) return undefined;
  const holder = parent.parent.parent;
  return (ts.isVariableDeclaration(holder) && holder.initializer) || parent.parent;
}

/** The compiler takes the `Base` in `extends Base` for a type, though it runs. */
function isType(node: ts.Node): boolean {
  if (ts.isHeritageClause(node)) return node.token === ts.SyntaxKind.ImplementsKeyword;
  return ts.isTypeNode(node) && !ts.isExpressionWithTypeArguments(node);
}

/** A model's own class does not count, since its members are followed one by one. */
function holdsCode(declaration: ts.Declaration): boolean {
  if (declaration.getSourceFile().isDeclarationFile || isInstanceField(declaration)) return false;
  return (
    (ts.isSourceFile(declaration) && declaration.fileName.endsWith('.json')) ||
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
