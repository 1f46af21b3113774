import type { FieldDescription, ValueType } from '@rowdex/runtime';
import { ts } from 'ts-morph';
import type { FieldInfo } from '../model-info.js';
import { RESERVED_FIELD_NAMES } from '../names.js';
import {
  constructsWithoutArguments,
  docOf,
  type FieldDeclaration,
  hasConstructorCode,
  hasModifier,
  isInstanceField,
  isInstanceGetter,
  type Lineage,
  membersOf,
} from './classes.js';
import type { DecoratorReader, DecoratorUse } from './decorators.js';
import { givesCodec, readColumn, readRules } from './field-options.js';
import { initialiserOf } from './initialisers.js';
import type { Problems } from './problems.js';
import type { ReadField } from './read-field.js';
import { tableNameOf, targetOf } from './references.js';
import { unionMembers, unionOf } from './unions.js';
import { builtInName, type TypeDescriber, UnsupportedType } from './value-types.js';

/** What reading any model needs. */
export interface ReadContext {
  readonly checker: ts.TypeChecker;
  readonly decorators: DecoratorReader;
  readonly problems: Problems;
}

/** The stored fields of a model, inherited ones first. */
export function readFields(
  model: ts.ClassDeclaration,
  lineage: Lineage,
  types: TypeDescriber,
  context: ReadContext,
): ReadField[] {
  const { checker } = context;
  const declarations = new Map<string, FieldDeclaration[]>();
  for (const member of lineage.classes.flatMap(membersOf)) {
    const name = storedName(member, context);
    if (name !== undefined)
      declarations.set(name, [...(declarations.get(name) ?? []), member as FieldDeclaration]);
  }
  const instance = checker.getTypeAtLocation(model);
  const hasDefaults = constructsWithoutArguments(lineage);
  return [...declarations].flatMap(([name, nodes]): ReadField[] => {
    const symbol = checker.getPropertyOfType(instance, name);
    // A subclass may implement an abstract field with a getter.
    if (symbol === undefined || symbol.flags & ts.SymbolFlags.Accessor) return [];
    const node = (nodes.at(-1) as FieldDeclaration).name;
    const uses = nodes.flatMap((declaration) => context.decorators.on(declaration));
    for (const use of uses)
      if (use.name === 'Table' || use.name === 'Computed')
        context.problems.add(
          use.node,
          `@${use.name} is on a field.`,
          `Put it on ${use.name === 'Table' ? 'the class' : 'a getter'}.`,
        );
    const type = checker.getTypeOfSymbol(symbol);
    const codec = uses.findLast((use) => use.name === 'Field' && givesCodec(use, checker));
    const stored = describeField(`${model.name?.text}.${name}`, node, type, codec, types, context);
    if (stored === undefined) return [{ name, info: undefined, node, uses }];
    const generated = uses.some(({ options }) => options.generate !== undefined);
    const isStamped = uses.some((use) => use.name === 'UpdatedAt');
    if (isStamped && (stored.type !== 'date' || codec || uses.some((use) => use.name === 'PrimaryKey')))
      context.problems.add(
        node,
        `${name} cannot be @UpdatedAt.`,
        'That needs a Date which is no part of the primary key.',
      );
    const isVersion = uses.some((use) => use.name === 'Version');
    const column = readColumn(uses, context);
    const unconstrained: FieldDescription = {
      name,
      ...stored,
      ...((isStamped ||
        isVersion ||
        (column.generated && !generated) ||
        (hasDefaults && !generated && nodes.some(({ initializer }) => initializer))) && {
        defaulted: true,
      }),
      ...comparisonOf(uses),
      ...(codec && { codec: true }),
      ...(uses.some((use) => use.name === 'ExpiresAt') && { expires: true }),
      ...(isVersion && { version: true }),
      ...column,
      ...referenceOf(uses, context),
    };
    const doc = nodes.map(docOf).findLast((lines) => lines.length > 0) ?? [];
    const initializer = nodes.findLast((declaration) => declaration.initializer)?.initializer;
    const isKnown = unconstrained.defaulted && !codec && !hasConstructorCode(lineage);
    const initialiser = isStamped
      ? 'now'
      : isVersion
        ? { value: 1 }
        : isKnown && initializer
          ? initialiserOf(initializer, unconstrained, checker)
          : undefined;
    const initial = typeof initialiser === 'object' ? initialiser.value : undefined;
    const rules = isVersion
      ? { constraints: { integer: true, min: 0, max: Number.MAX_SAFE_INTEGER } }
      : readRules(name, unconstrained, initial, uses, context);
    const description = { ...unconstrained, ...rules };
    return [
      {
        name,
        info: { description, doc, initialiser, hasBuffers: types.hasMetBuffer, ...plainTypes(type, checker) },
        node,
        uses,
      },
    ];
  });
}

export function comparisonOf(
  uses: readonly DecoratorUse[],
): Pick<FieldDescription, 'caseInsensitive' | 'accentInsensitive'> {
  if (uses.some(({ options }) => options.accentInsensitive))
    return { caseInsensitive: true, accentInsensitive: true };
  return uses.some(({ options }) => options.caseInsensitive) ? { caseInsensitive: true } : {};
}

function referenceOf(
  uses: readonly DecoratorUse[],
  { checker, decorators }: ReadContext,
): Pick<FieldDescription, 'references'> {
  const use = uses.findLast(({ name }) => name === 'References');
  const target = use && targetOf(use.args[0], checker);
  if (use === undefined || target === undefined) return {};
  const { onDelete } = use.options;
  return {
    references: {
      table: tableNameOf(target, decorators),
      ...((onDelete === 'cascade' || onDelete === 'setNull') && { onDelete }),
    },
  };
}

/** The name under which a member is stored. Reports the members that a row could not have. */
function storedName(
  member: ts.ClassElement | ts.ParameterDeclaration,
  { decorators, problems }: ReadContext,
): string | undefined {
  const { name } = member;
  if (name && ts.isPrivateIdentifier(name) && !hasModifier(member, ts.ModifierFlags.Static)) {
    const remedy = `Rows are built without the constructor, which alone can add it. Use \`private ${name.text.slice(1)}\` instead.`;
    problems.add(name, `A model cannot have the #private member ${name.text}.`, remedy);
    return undefined;
  }
  for (const use of ts.isParameter(member) ? decorators.on(member) : []) {
    // At run time, a parameter's decorator does not learn which field it is on.
    if (['Field', 'References', 'UpdatedAt', 'Version'].includes(use.name))
      problems.add(
        use.node,
        `@${use.name} cannot be on a constructor parameter.`,
        'Declare the field in the body of the class.',
      );
  }
  if (!isInstanceField(member)) {
    for (const use of isInstanceGetter(member) ? [] : decorators.on(member)) {
      problems.add(
        use.node,
        `@${use.name} is not on an instance field.`,
        'Only fields and getters can have it: not setters, methods or statics.',
      );
    }
    return undefined;
  }
  if (hasModifier(member, ts.ModifierFlags.Accessor)) {
    problems.add(
      member.name,
      'An `accessor` field keeps its value in a #private one.',
      'Remove the `accessor` keyword.',
    );
    return undefined;
  }
  const text = ts.isIdentifier(member.name) || ts.isStringLiteral(member.name) ? member.name.text : undefined;
  // Objects put whole numbers before their other keys, whatever the declared order.
  if (text === undefined || /^\d+$/.test(text)) {
    problems.add(member.name, 'A field needs a plain name.', 'Name it with an identifier or a string.');
    return undefined;
  }
  if (RESERVED_FIELD_NAMES.includes(text)) {
    problems.add(
      member.name,
      `A field cannot be named ${text}, which has a meaning in filters or on every object.`,
      'Rename it.',
    );
    return undefined;
  }
  return text;
}

export function describeField(
  label: string,
  node: ts.Node,
  type: ts.Type,
  codec: DecoratorUse | undefined,
  types: TypeDescriber,
  context: ReadContext,
): Pick<FieldDescription, 'type' | 'optional' | 'nullable'> | undefined {
  const storedType = codec ? encodedType(codec, context) : type;
  if (storedType === undefined) return undefined;
  let described: ValueType;
  try {
    described = types.describe(storedType);
  } catch (error) {
    if (!(error instanceof UnsupportedType)) throw error;
    context.problems.hasUnresolvedType ||= error.unresolved;
    const where =
      (error.path.length > 60 ? `${error.path.slice(0, 60)}...` : error.path) +
      (codec ? ', as its codec encodes it,' : '');
    context.problems.add(node, `${label}${where} is ${error.message}, which cannot be stored.`, error.remedy);
    return undefined;
  }
  const members = (type.isUnion() ? type.types : [type]).reduce((flags, member) => flags | member.flags, 0);
  const anything = (members & ts.TypeFlags.Unknown) !== 0;
  // A recursive union, such as a JSON type, may hide a `null` behind its name.
  const named =
    typeof described === 'object' && described.kind === 'named' ? types.named.get(described.name) : undefined;
  const present = unionOf([named && unionMembers(named).length > 1 ? named : described], 'null', 'undefined');
  if (unionMembers(present).some((member) => member === 'null' || member === 'undefined')) {
    context.problems.add(
      node,
      `${label} can never hold a value.`,
      'Give it a type, such as `string | null`.',
    );
    return undefined;
  }
  return {
    type: present,
    ...((anything || members & (ts.TypeFlags.Undefined | ts.TypeFlags.Void)) && { optional: true }),
    ...((anything || members & ts.TypeFlags.Null) && { nullable: true }),
  };
}

function encodedType(
  { node, args: [options] }: DecoratorUse,
  { checker, problems }: ReadContext,
): ts.Type | undefined {
  const member = (type: ts.Type | undefined, name: string): ts.Type | undefined => {
    const symbol = type?.getProperty(name);
    return symbol && checker.getTypeOfSymbol(symbol);
  };
  const codec = member(options && checker.getTypeAtLocation(options), 'codec');
  const encoded = member(codec, 'decode') && member(codec, 'encode')?.getCallSignatures()[0]?.getReturnType();
  if (encoded === undefined)
    problems.add(
      node,
      '@Field needs a constraint, a codec or an earlier name.',
      "Write @Field({ min: 0 }), @Field({ codec: { encode, decode } }), or @Field({ renamedFrom: 'oldName' }).",
    );
  return encoded;
}

export function plainTypes(
  declared: ts.Type,
  checker: ts.TypeChecker,
): Pick<FieldInfo, 'plainType' | 'plainItemType'> {
  const type = checker.getNonNullableType(declared);
  const isSet = builtInName(type) === 'Set' || builtInName(type) === 'ReadonlySet';
  if (!isSet && !checker.isArrayType(type))
    return { plainType: plainText(declared) ?? plainText(type), plainItemType: undefined };
  const item = plainText(checker.getTypeArguments(type as ts.TypeReference)[0] as ts.Type);
  return { plainType: item && (isSet ? `ReadonlySet<${item}>` : `readonly ${item}[]`), plainItemType: item };
}

function plainText(type: ts.Type): string | undefined {
  const name = (['String', 'Number', 'BigInt', 'Boolean', 'Unknown'] as const).find(
    (flag) => type.flags & ts.TypeFlags[flag],
  );
  return name?.toLowerCase() ?? (builtInName(type) === 'Date' ? 'Date' : undefined);
}
