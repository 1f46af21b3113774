import type { ValueType } from '@rowdex/runtime';
import { ts } from 'ts-morph';
import { unionOf } from './unions.js';

const { TypeFlags } = ts;

/** A type, or a part of one, that cannot be stored. */
export class UnsupportedType extends Error {
  /** The way from the field to the part, such as `.address.zip`. */
  path = '';

  constructor(
    message: string,
    readonly remedy: string,
    readonly unresolved = false,
  ) {
    super(message);
  }
}

const USE_CODEC = 'Use plain data, or store it through @Field({ codec }).';
const MAX_DEPTH = 60;
const MAX_PARTS = 20_000;

/** Describes the compiler's types as the runtime's, for one table. */
export class TypeDescriber {
  /** The recursive types met so far. */
  readonly named = new Map<string, ValueType>();
  /** Whether the type last described has a `Buffer` in it. Stored, that is bytes like any other. */
  hasMetBuffer = false;
  /** The recursive types that were described together with one. */
  readonly #besideBuffers = new Set<ts.Type>();
  readonly #checker: ts.TypeChecker;
  readonly #names = new Map<ts.Type, string>();
  #open: ts.Type[] = [];
  #parts = 0;

  constructor(checker: ts.TypeChecker) {
    this.#checker = checker;
  }

  /** Throws `UnsupportedType`. */
  describe(type: ts.Type): ValueType {
    this.#open = [];
    this.#parts = 0;
    this.hasMetBuffer = false;
    const known = this.#names.size;
    const described = this.#describe(type);
    if (this.hasMetBuffer)
      for (const named of [...this.#names.keys()].slice(known)) this.#besideBuffers.add(named);
    return described;
  }

  #describe(type: ts.Type): ValueType {
    const primitive = this.#primitive(type);
    if (primitive !== undefined) return primitive;
    this.hasMetBuffer ||= this.#besideBuffers.has(type);
    const reentered = this.#open.lastIndexOf(type);
    // A circle is cut at a type that has a name in the source, if it has one.
    const cutsHere =
      reentered >= 0 && (sourceName(type) !== undefined || !this.#open.slice(reentered).some(sourceName));
    if (cutsHere || this.#names.has(type)) return { kind: 'named', name: this.#nameFor(type) };
    if (this.#open.length > MAX_DEPTH || ++this.#parts > MAX_PARTS) {
      throw new UnsupportedType(
        'a type that expands without end, or is too large',
        'Use a simpler type, or unknown.',
      );
    }
    this.#open.push(type);
    const described = type.isUnion()
      ? unionOf(type.types.map((member) => this.#describe(member)))
      : this.#object(type);
    this.#open.pop();
    const name = this.#names.get(type);
    if (name === undefined) return described;
    this.named.set(name, described);
    return { kind: 'named', name };
  }

  #primitive(type: ts.Type): ValueType | undefined {
    const { flags } = type;
    if (flags & TypeFlags.Any) {
      if (type === this.#checker.getAnyType())
        throw new UnsupportedType('any', 'Use unknown, or the real type.');
      throw new UnsupportedType('a type that cannot be resolved', 'Check its name and its import.', true);
    }
    if (flags & TypeFlags.Unknown) return 'unknown';
    if (flags & TypeFlags.Null) return 'null';
    if (flags & (TypeFlags.Undefined | TypeFlags.Void)) return 'undefined';
    if (flags & (TypeFlags.String | TypeFlags.TemplateLiteral | TypeFlags.StringMapping)) return 'string';
    if (flags & TypeFlags.Boolean) return 'boolean';
    if (flags & TypeFlags.BigInt) return 'bigint';
    if (flags & TypeFlags.BooleanLiteral)
      return { kind: 'enum', values: [this.#checker.typeToString(type) === 'true'] };
    if (type.isLiteral()) {
      const { value } = type;
      if (flags & TypeFlags.EnumLiteral && typeof value === 'number')
        return { kind: 'enum', values: [value], members: { [this.#memberName(type)]: value } };
      return {
        kind: 'enum',
        values: [
          typeof value === 'object' ? BigInt(`${value.negative ? '-' : ''}${value.base10Value}`) : value,
        ],
      };
    }
    if (type.isUnion()) return undefined;
    // An enum member that is not a literal has a computed value.
    if (flags & (TypeFlags.Number | TypeFlags.Enum)) return 'number';
    if (flags & (TypeFlags.Object | TypeFlags.Intersection)) return undefined;
    if (flags & TypeFlags.NonPrimitive)
      throw this.#unsupported(type, 'Use Record<string, unknown>, or unknown.');
    throw this.#unsupported(type, flags & TypeFlags.Never ? 'Give it a type that has values.' : USE_CODEC);
  }

  #object(type: ts.Type): ValueType {
    const members = type.isIntersection() ? type.types : [type];
    // In a brand, such as `string & { brand: 'Email' }`, the object exists in the type alone.
    for (const member of members) {
      const described = this.#primitive(member) ?? this.#builtIn(member);
      if (described !== undefined) return described;
    }
    if (type.getCallSignatures().length > 0 || type.getConstructSignatures().length > 0) {
      throw new UnsupportedType(
        'a function',
        'Functions cannot be stored. On the model itself, make it a method.',
      );
    }
    const properties = this.#checker
      .getPropertiesOfType(type)
      .filter(({ escapedName }) => !String(escapedName).startsWith('__@'));
    if (
      members.some((member) => member.symbol?.flags & ts.SymbolFlags.Class) ||
      properties.some(({ flags }) => flags & ts.SymbolFlags.Method)
    ) {
      throw this.#unsupported(type, USE_CODEC);
    }
    const signatures = this.#checker.getIndexInfosOfType(type);
    if (properties.length === 0 && signatures.length === 0)
      throw this.#unsupported(type, 'Use Record<string, unknown>, or unknown.');
    const fields = properties
      .map((property) => {
        const optional = (property.flags & ts.SymbolFlags.Optional) !== 0;
        const declared = this.#checker.getTypeOfSymbol(property);
        const described = this.#within(`.${property.name}`, declared);
        return {
          name: property.name,
          optional,
          type: optional ? unionOf([described], 'undefined') : described,
        };
      })
      // The compiler's order depends on what it happened to check first.
      .sort((a, b) => (a.name < b.name ? -1 : 1));
    const optional = fields.filter((field) => field.optional).map(({ name }) => name);
    const rest = signatures
      .filter((signature) => !(signature.type.flags & TypeFlags.Never))
      .map((signature) => this.#within('[key]', signature.type));
    return {
      kind: 'object',
      fields: Object.fromEntries(fields.map((field) => [field.name, field.type])),
      ...(optional.length > 0 && { optional }),
      ...(rest.length > 0 && { rest: unionOf(rest) }),
    };
  }

  #builtIn(type: ts.Type): ValueType | undefined {
    const checker = this.#checker;
    if (checker.isTupleType(type)) return this.#tuple(type as ts.TupleTypeReference);
    const argument = (position: number, step: string): ValueType =>
      this.#within(step, checker.getTypeArguments(type as ts.TypeReference)[position] as ts.Type);
    if (checker.isArrayType(type)) return { kind: 'array', of: argument(0, '[]') };
    const name = builtInName(type);
    if (name === 'Date') return 'date';
    if (name === 'Uint8Array') return 'bytes';
    if (isBuffer(type)) {
      this.hasMetBuffer = true;
      return 'bytes';
    }
    if (name === 'Set' || name === 'ReadonlySet') return { kind: 'set', of: argument(0, '[]') };
    if (name === 'Map' || name === 'ReadonlyMap')
      return { kind: 'map', key: argument(0, '.keys()'), of: argument(1, '.values()') };
    // `interface JsonArray extends Array<Json> {}` is the older way to write a recursive array.
    const isBareInterface = type.symbol?.declarations?.every(
      (node) => ts.isInterfaceDeclaration(node) && node.members.length === 0,
    );
    const items = isBareInterface && checker.isArrayLikeType(type) ? type.getNumberIndexType() : undefined;
    return items && { kind: 'array', of: this.#within('[]', items) };
  }

  #tuple(type: ts.TupleTypeReference): ValueType {
    const flags = type.target.elementFlags;
    const elements = this.#checker
      .getTypeArguments(type)
      .slice(0, flags.length)
      .map((element, i) => this.#within(`[${i}]`, element));
    const restAt = flags.findIndex((flag) => flag & ts.ElementFlags.Variable);
    const items = restAt < 0 ? elements : elements.slice(0, restAt);
    const required = flags.slice(0, items.length).filter((flag) => flag & ts.ElementFlags.Required).length;
    return {
      kind: 'tuple',
      items,
      ...(required < items.length && { required }),
      ...(restAt >= 0 && { rest: elements[restAt] as ValueType }),
      ...(restAt >= 0 && restAt < elements.length - 1 && { last: elements.slice(restAt + 1) }),
    };
  }

  #within(step: string, type: ts.Type): ValueType {
    try {
      return this.#describe(type);
    } catch (error) {
      if (error instanceof UnsupportedType) error.path = step + error.path;
      throw error;
    }
  }

  #nameFor(type: ts.Type): string {
    let name = this.#names.get(type);
    if (name === undefined) {
      const base = sourceName(type) ?? 'Recursive';
      const taken = new Set(this.#names.values());
      name = base;
      for (let n = 2; taken.has(name); n++) name = `${base}${n}`;
      this.#names.set(type, name);
    }
    return name;
  }

  /** The type of an enum with one member has the enum's symbol. */
  #memberName({ symbol }: ts.Type): string {
    const [only] = symbol.exports?.values() ?? [];
    return (only ?? symbol).name;
  }

  #unsupported(type: ts.Type, remedy: string): UnsupportedType {
    return new UnsupportedType(this.#checker.typeToString(type), remedy);
  }
}

/** The name of a type that the language itself declares. */
export function builtInName({ symbol }: ts.Type): string | undefined {
  return symbol?.declarations?.some((node) =>
    /\/typescript\/lib\/lib\.[^/]+$/.test(node.getSourceFile().fileName),
  )
    ? symbol.name
    : undefined;
}

function isBuffer(type: ts.Type): boolean {
  return type.symbol?.name === 'Buffer' && type.getProperty('readUInt8') !== undefined;
}

function sourceName(type: ts.Type): string | undefined {
  if (type.aliasSymbol) return type.aliasSymbol.name;
  return type.symbol?.flags & ts.SymbolFlags.Interface && builtInName(type) === undefined
    ? type.symbol.name
    : undefined;
}
