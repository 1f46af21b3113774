// Facts about class declarations, whatever they are used for.
import { ts } from 'ts-morph';

export type FieldDeclaration = ts.PropertyDeclaration | ts.ParameterDeclaration;

export interface Lineage {
  /** The class and those that it extends, the most basic first. */
  readonly classes: readonly ts.ClassLikeDeclaration[];
  /** An `extends` that does not lead to a class. */
  readonly foreignBase: ts.ExpressionWithTypeArguments | undefined;
}

export function lineageOf(
  node: ts.ClassLikeDeclaration,
  checker: ts.TypeChecker,
  seen = new Set<ts.Node>(),
): Lineage {
  const base = baseOf(node);
  if (seen.has(node)) return { classes: [], foreignBase: undefined };
  seen.add(node);
  if (base === undefined) return { classes: [node], foreignBase: undefined };
  const type = checker.getTypeAtLocation(base);
  // A mixin's result is an intersection, with the class that it was given last.
  const parts = type.isIntersection() ? type.types.toReversed() : [type];
  const declarations = parts.map((part) => part.symbol?.declarations?.find(ts.isClassLike));
  const inherited = declarations
    .filter((found) => found !== undefined)
    .map((found) => lineageOf(found, checker, seen));
  const isMixinParameter =
    declarations.length === 1 && ts.isIdentifier(base.expression) && isParameter(base.expression, checker);
  return {
    classes: [...inherited.flatMap(({ classes }) => classes), node],
    foreignBase:
      inherited.length === 0 && !isMixinParameter
        ? base
        : inherited.find(({ foreignBase }) => foreignBase)?.foreignBase,
  };
}

export function baseOf(node: ts.ClassLikeDeclaration): ts.ExpressionWithTypeArguments | undefined {
  return node.heritageClauses?.find(({ token }) => token === ts.SyntaxKind.ExtendsKeyword)?.types[0];
}

function isParameter(name: ts.Identifier, checker: ts.TypeChecker): boolean {
  const declaration = checker.getSymbolAtLocation(name)?.valueDeclaration;
  return declaration !== undefined && ts.isParameter(declaration);
}

/** The members of a class, with the constructor's parameters in its place. */
export function membersOf(node: ts.ClassLikeDeclaration): (ts.ClassElement | ts.ParameterDeclaration)[] {
  return node.members.flatMap((member): (ts.ClassElement | ts.ParameterDeclaration)[] =>
    ts.isConstructorDeclaration(member) ? [...member.parameters] : [member],
  );
}

export function isInstanceField(member: ts.Node): member is FieldDeclaration {
  if (ts.isParameter(member)) return ts.isParameterPropertyDeclaration(member, member.parent);
  return ts.isPropertyDeclaration(member) && !hasModifier(member, ts.ModifierFlags.Static);
}

export function hasModifier(node: ts.Declaration, flag: ts.ModifierFlags): boolean {
  return (ts.getCombinedModifierFlags(node) & flag) !== 0;
}

export function constructsWithoutArguments({ classes }: Lineage): boolean {
  for (const { members } of classes.toReversed()) {
    const parameters = members.findLast(ts.isConstructorDeclaration)?.parameters;
    // A mixin's `...args` passes the question on to the next class.
    if (parameters === undefined || parameters[0]?.dotDotDotToken) continue;
    return parameters.every(
      ({ questionToken, initializer, dotDotDotToken }) => questionToken ?? initializer ?? dotDotDotToken,
    );
  }
  return true;
}

/** Such code could give a field another value than its initialiser does. */
export function hasConstructorCode({ classes }: Lineage): boolean {
  return classes.some(({ members }) =>
    members.some((member) => ts.isConstructorDeclaration(member) && member.body?.statements.length),
  );
}

export function publicGetters(node: ts.ClassDeclaration, checker: ts.TypeChecker): string[] {
  return checker
    .getPropertiesOfType(checker.getTypeAtLocation(node))
    .filter(
      ({ flags, valueDeclaration }) =>
        flags & ts.SymbolFlags.GetAccessor &&
        valueDeclaration &&
        !hasModifier(valueDeclaration, ts.ModifierFlags.NonPublicAccessibilityModifier),
    )
    .map(({ name }) => name)
    .filter((name) => !name.startsWith('__@'))
    .sort();
}

/** The lines of a declaration's doc comment, without the markers. */
export function docOf(node: ts.Node): string[] {
  const comment = (node as { jsDoc?: readonly ts.JSDoc[] }).jsDoc?.at(-1);
  if (comment === undefined) return [];
  const text = comment.getText().slice(3, -2);
  const lines = text
    .split(/\r\n?|\n/)
    .map((line, i) => (i === 0 ? line.trim() : line.replace(/^\s*(\* ?)?/, '').trimEnd()));
  return lines.slice(Math.max(0, lines.findIndex(Boolean)), lines.findLastIndex(Boolean) + 1);
}

export function isInstanceGetter(member: ts.Node): member is ts.GetAccessorDeclaration {
  return ts.isGetAccessor(member) && !hasModifier(member, ts.ModifierFlags.Static);
}
