import { dirname } from 'node:path';
import { ts } from 'ts-morph';
import { findUp, readManifest } from '../settings.js';
import { constantOf, definitionOf, NOT_CONSTANT, symbolOf } from './constants.js';
import type { Problems } from './problems.js';

type OptionRule = readonly [expected: string, accepts: (value: unknown) => boolean];

const FLAG: OptionRule = ['true or false', (value) => typeof value === 'boolean'];

const NAME: OptionRule = ['a string that is not empty', (value) => typeof value === 'string' && value !== ''];

function oneOf(...values: string[]): OptionRule {
  return [values.map((value) => `'${value}'`).join(' or '), (value) => values.includes(value as string)];
}

const FORMER_NAMES: OptionRule = [
  'a name, or an array of names',
  (value) => [value].flat().every((name) => typeof name === 'string' && name !== ''),
];

const REFERENCE_OPTIONS: Record<string, OptionRule> = {
  onDelete: oneOf('restrict', 'cascade', 'setNull'),
  inverse: NAME,
  inverseOne: NAME,
  manyToMany: NAME,
};

const OPTIONS = {
  Table: {
    name: NAME,
    renamedFrom: FORMER_NAMES,
    managed: FLAG,
    sqlName: NAME,
    kind: oneOf('set', 'bag', 'duplicateBag'),
    version: ['a whole number from 1', (value) => Number.isSafeInteger(value) && (value as number) >= 1],
    indexes: [
      "an array such as [{ fields: ['a', 'b'], unique: true }], whose entries may also have a name and a where",
      (value) => Array.isArray(value) && value.every(isIndexOption),
    ],
    references: [
      "an array such as [{ name: 'order', fields: ['tenant', 'orderId'], to: () => Order }], whose entries may also have a key, and the options of @References",
      (value) => Array.isArray(value) && value.every(isReferenceOption),
    ],
  },
  PrimaryKey: { generate: oneOf('increment', 'uuid') },
  Indexed: { caseInsensitive: FLAG, accentInsensitive: FLAG },
  IndexedNonUnique: { caseInsensitive: FLAG, accentInsensitive: FLAG },
  Field: {},
  ExpiresAt: {},
  UpdatedAt: {},
  Version: {},
  Computed: {},
  References: REFERENCE_OPTIONS,
} satisfies Record<string, Record<string, OptionRule>>;

type DecoratorName = keyof typeof OPTIONS;

export const DECORATOR_NAMES = Object.keys(OPTIONS);

/** One of our decorators, where a model uses it. */
export interface DecoratorUse {
  readonly name: DecoratorName;
  readonly node: ts.Decorator;
  /** Checked against the decorator's rules. */
  readonly options: Readonly<Record<string, unknown>>;
  readonly args: readonly ts.Expression[];
}

/** Recognises our decorators by where they are declared, whatever they are called where they are used. */
export class DecoratorReader {
  readonly #checker: ts.TypeChecker;
  readonly #problems: Problems;
  readonly #inRuntime = new Map<ts.SourceFile, boolean>();
  readonly #uses = new Map<ts.Node, DecoratorUse[]>();

  constructor(checker: ts.TypeChecker, problems: Problems) {
    this.#checker = checker;
    this.#problems = problems;
  }

  on(node: ts.Node): readonly DecoratorUse[] {
    let uses = this.#uses.get(node);
    if (uses === undefined) {
      const decorators = ts.canHaveDecorators(node) ? (ts.getDecorators(node) ?? []) : [];
      uses = decorators.flatMap((decorator) => this.#read(decorator) ?? []);
      this.#uses.set(node, uses);
    }
    return uses;
  }

  #read(node: ts.Decorator): DecoratorUse | undefined {
    // `const Email = Indexed({ caseInsensitive: true })` is a use of Indexed too.
    const bare = this.#nameOf(node.expression);
    const call = bare ? undefined : definitionOf(node.expression, this.#checker);
    if (call === undefined || !ts.isCallExpression(call)) {
      return bare
        ? { name: bare, node, options: {}, args: [] }
        : (this.#reportIfUnresolved(node.expression) ?? this.#reportIfHidden(node));
    }
    const name = this.#nameOf(call.expression);
    if (name === undefined) return this.#reportIfUnresolved(call.expression) ?? this.#reportIfHidden(node);
    const given = name === 'Field' ? undefined : call.arguments[name === 'References' ? 1 : 0];
    return {
      name,
      node,
      options: given ? this.#options(name, given) : {},
      args: call.arguments,
    };
  }

  #nameOf(expression: ts.Expression): DecoratorName | undefined {
    for (const node of [expression, definitionOf(expression, this.#checker)]) {
      const symbol = symbolOf(node, this.#checker);
      const file = symbol?.valueDeclaration?.getSourceFile();
      if (symbol && file && Object.hasOwn(OPTIONS, symbol.name) && this.#isInRuntime(file))
        return symbol.name as DecoratorName;
    }
    return undefined;
  }

  #isInRuntime(file: ts.SourceFile): boolean {
    let inRuntime = this.#inRuntime.get(file);
    if (inRuntime === undefined) {
      // The CommonJS build has a package.json of its own, without a name.
      let manifest = findUp(dirname(file.fileName), 'package.json');
      if (manifest && readManifest(manifest).name === undefined)
        manifest = findUp(dirname(dirname(manifest)), 'package.json');
      inRuntime = manifest !== undefined && readManifest(manifest).name === '@rowdex/runtime';
      this.#inRuntime.set(file, inRuntime);
    }
    return inRuntime;
  }

  /** One that has the type of ours, but comes out of a function or a declaration file, which hide its name and options. */
  #reportIfHidden({ expression }: ts.Decorator): undefined {
    const type = this.#checker.getTypeAtLocation(expression);
    const isOurs = (type.isIntersection() ? type.types : [type])
      .flatMap((part) => (part.aliasSymbol ?? part.symbol)?.declarations ?? [])
      .some((declaration) => this.#isInRuntime(declaration.getSourceFile()));
    if (!isOurs) return undefined;
    this.#problems.add(
      expression,
      `@${expression.getText()} stands for one of Rowdex's decorators, but the generator cannot tell which: it runs no function, and a built package keeps only the type.`,
      "Use the decorator itself. A package can pass it on with `export { Indexed } from '@rowdex/runtime'`.",
    );
    return undefined;
  }

  /** Passing over a decorator whose import is broken would silently drop an index, or a whole table. */
  #reportIfUnresolved(expression: ts.Expression): undefined {
    if (symbolOf(expression, this.#checker)?.declarations?.length) return undefined;
    const imported = this.#checker
      .getSymbolAtLocation(expression)
      ?.declarations?.find(ts.isImportSpecifier)?.propertyName;
    const name = imported?.text ?? expression.getText().split('.').at(-1) ?? '';
    if (!Object.hasOwn(OPTIONS, name)) return undefined;
    this.#problems.add(
      expression,
      `@${expression.getText()} cannot be resolved.`,
      process.versions.pnp
        ? "The generator cannot read Yarn's Plug'n'Play. Run `yarn config set nodeLinker node-modules`, and install again."
        : 'Install Rowdex, and check the import of this decorator.',
    );
    return undefined;
  }

  #options(name: DecoratorName, argument: ts.Expression): Record<string, unknown> {
    const options = constantOf(argument, this.#checker) ?? {};
    if (options === NOT_CONSTANT || typeof options !== 'object' || Array.isArray(options)) {
      const remedy = 'Write an object of literals or constants. The generator does not run your code.';
      this.#problems.add(argument, `The options of @${name} cannot be read from the source.`, remedy);
      return {};
    }
    const rules: Record<string, OptionRule> = OPTIONS[name];
    const valid: Record<string, unknown> = {};
    for (const [option, value] of Object.entries(options)) {
      const rule = Object.hasOwn(rules, option) ? rules[option] : undefined;
      if (rule === undefined) {
        const remedy = `Its options are: ${Object.keys(rules).join(', ')}.`;
        this.#problems.add(argument, `@${name} has no option "${option}".`, remedy);
      } else if (value !== undefined) {
        const [expected, accepts] = rule;
        if (accepts(value)) valid[option] = value;
        else
          this.#problems.add(
            argument,
            `The option "${option}" of @${name} is not valid.`,
            `It must be ${expected}.`,
          );
      }
    }
    return valid;
  }
}

function isIndexOption(value: unknown): boolean {
  const { fields, unique, name, where, ...others } = (value ?? {}) as Record<string, unknown>;
  const hasNames = Array.isArray(fields) && fields.every((field) => typeof field === 'string');
  return (
    hasNames &&
    (name === undefined || NAME[1](name)) &&
    (where === undefined || where?.constructor === Object) &&
    (unique === undefined || typeof unique === 'boolean') &&
    Object.keys(others).length === 0
  );
}

function isReferenceOption(value: unknown): boolean {
  const { name, fields, to, key, ...others } = (value ?? {}) as Record<string, unknown>;
  const areNames = (list: unknown): boolean =>
    Array.isArray(list) && list.length > 0 && list.every(NAME[1]) && new Set(list).size === list.length;
  const isKnown = ([option, given]: [string, unknown]): boolean =>
    Object.hasOwn(REFERENCE_OPTIONS, option) &&
    (given === undefined || Boolean(REFERENCE_OPTIONS[option]?.[1](given)));
  return (
    NAME[1](name) &&
    areNames(fields) &&
    typeof to === 'function' &&
    areNames(key ?? fields) &&
    Object.entries(others).every(isKnown)
  );
}
