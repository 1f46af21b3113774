// Getters with `@Computed`.

import { ts } from 'ts-morph';
import { keyOf } from '../model-info.js';
import { RESERVED_FIELD_NAMES } from '../names.js';
import { docOf, hasModifier, isInstanceGetter, type Lineage, membersOf } from './classes.js';
import type { DecoratorUse } from './decorators.js';
import { givesOnlyDecimal, readRules } from './field-options.js';
import { comparisonOf, describeField, plainTypes, type ReadContext } from './fields.js';
import { digestOf } from './getter-digest.js';
import type { ReadField } from './read-field.js';
import { KEY_TYPES } from './table-indexes.js';
import type { TypeDescriber } from './value-types.js';

const ALLOWED = ['Computed', 'Indexed', 'IndexedNonUnique', 'Field'];

/** Inherited ones first. */
export function readComputed(
  model: ts.ClassDeclaration,
  lineage: Lineage,
  types: TypeDescriber,
  context: ReadContext,
): ReadField[] {
  const { checker, decorators, problems } = context;
  const instance = checker.getTypeAtLocation(model);
  const getters = lineage.classes.flatMap(membersOf).filter(isInstanceGetter);
  return [...new Set(getters.map(({ name }) => name.getText()))].flatMap((text): ReadField | [] => {
    const nodes = getters.filter(({ name }) => name.getText() === text);
    const uses = nodes.flatMap((declaration) => decorators.on(declaration));
    const node = (nodes.at(-1) as ts.GetAccessorDeclaration).name;
    if (uses.length === 0) return [];
    const name = ts.isIdentifier(node) || ts.isStringLiteral(node) ? node.text : undefined;
    const symbol = name === undefined ? undefined : checker.getPropertyOfType(instance, name);
    const fault = faultOf(uses, name, symbol, checker);
    if (fault) problems.add(...fault);
    if (fault || name === undefined || symbol === undefined) return [];

    const type = checker.getTypeOfSymbol(symbol);
    const shape = describeField(`${model.name?.text}.${name}`, node, type, undefined, types, context);
    if (shape === undefined) return { name, info: undefined, node, uses };
    const compared = { name, ...shape, ...comparisonOf(uses) };
    if (keyOf(compared) === undefined)
      problems.add(
        node,
        `${name} cannot be @Computed.`,
        `It must give a key, or an array or a Set of keys. ${KEY_TYPES}`,
      );
    const digest = digestOf(symbol.valueDeclaration as ts.Declaration, instance, checker);
    const description = { ...compared, ...readRules(name, compared, undefined, uses, context), digest };
    const doc = nodes.map(docOf).findLast((lines) => lines.length > 0) ?? [];
    const info = {
      description,
      doc,
      initialiser: undefined,
      hasBuffers: false,
      ...plainTypes(type, checker),
    };
    return { name, info, node, uses };
  });
}

function faultOf(
  uses: readonly DecoratorUse[],
  name: string | undefined,
  symbol: ts.Symbol | undefined,
  checker: ts.TypeChecker,
): [node: ts.Node, message: string, remedy: string] | undefined {
  const mark = uses.find((use) => use.name === 'Computed');
  const other = uses.find(
    (use) => !ALLOWED.includes(use.name) || (use.name === 'Field' && !givesOnlyDecimal(use, checker)),
  );
  if (other)
    return [
      other.node,
      `A getter cannot have this @${other.name}.`,
      'With @Computed(), it can be indexed, and be a decimal.',
    ];
  if (mark === undefined) {
    const [{ node, name: decorator }] = uses as [DecoratorUse];
    return [
      node,
      `@${decorator} is on a getter that is not @Computed.`,
      'Add @Computed(), if it depends only on its row.',
    ];
  }
  const declaration = symbol?.valueDeclaration;
  const isPublicGetter =
    declaration &&
    ts.isAccessor(declaration) &&
    !hasModifier(declaration, ts.ModifierFlags.NonPublicAccessibilityModifier);
  return isPublicGetter && !RESERVED_FIELD_NAMES.includes(name as string)
    ? undefined
    : [mark.node, '@Computed needs a public getter with a plain name.', 'Name it as you would a field.'];
}
