import { resolve } from 'node:path';
import type { TableDescription } from '@rowdex/runtime';
import type { ComputedDescription } from '@rowdex/runtime/tools';
import { ts } from 'ts-morph';
import { isGenerated } from '../header.js';
import type { IndexInfo, ModelInfo } from '../model-info.js';
import { descriptionOfIndex, moduleName, RESERVED_TABLE_NAMES, RUNTIME_PACKAGES } from '../names.js';
import { reportsHiddenBase } from './bases.js';
import { docOf, hasModifier, type Lineage, lineageOf, membersOf, publicGetters } from './classes.js';
import { readComputed } from './computed.js';
import { unaliased } from './constants.js';
import { DecoratorReader } from './decorators.js';
import { type ReadContext, readFields } from './fields.js';
import { readKeys } from './keys.js';
import { fromCompiler, Problems } from './problems.js';
import { checkExpiry, type ReadModel, readReferences, tableNameOf, withReferences } from './references.js';
import { relationsAmong } from './relations.js';
import { ownFiles } from './sources.js';
import { checkUnmanaged } from './unmanaged.js';
import { TypeDescriber } from './value-types.js';
import { checkVersion } from './versions.js';

interface Candidate {
  readonly node: ts.ClassDeclaration;
  readonly lineage: Lineage;
}

/** The models in some files of a program, sorted by table name. They are of no use if there are problems. */
export function readModels(
  program: ts.Program,
  files: readonly string[],
): { models: ModelInfo[]; problems: Problems } {
  const problems = new Problems();
  const written = ownFiles(program).filter((file) => !file.isDeclarationFile && !isGenerated(file.text));
  for (const file of written) {
    // Later errors in a file mostly follow from the first.
    const [error] = program.getSyntacticDiagnostics(file);
    if (error) problems.list.push(fromCompiler(error, 'Mend the syntax.'));
  }
  if (problems.list.length > 0) return { models: [], problems };

  const checker = program.getTypeChecker();
  const context: ReadContext = { checker, problems, decorators: new DecoratorReader(checker, problems) };
  const candidates = files
    .flatMap((file) => classesIn(program.getSourceFile(file)))
    .map((node): Candidate => ({ node, lineage: lineageOf(node, checker) }));
  const bases = new Set(candidates.flatMap(({ lineage }) => lineage.classes.slice(0, -1)));
  const anyRuntime = written.map(runtimeImportedBy).find(Boolean) ?? '@rowdex/runtime';
  const declared = candidates.flatMap((candidate) => {
    const exportName = exportNameOfModel(candidate, bases.has(candidate.node), context);
    const runtime = runtimeImportedBy(candidate.node.getSourceFile()) ?? anyRuntime;
    return (exportName === undefined ? undefined : readModel(candidate, exportName, runtime, context)) ?? [];
  });
  checkDistinct(declared, problems);
  const read = withReferences(declared, problems);
  const relations = problems.list.length > 0 ? undefined : relationsAmong(read, checker, problems);
  return {
    models: read
      .map(({ model }) => ({ ...model, relations: relations?.get(model) ?? [] }))
      .sort((a, b) => (a.description.name < b.description.name ? -1 : 1)),
    problems,
  };
}

/** At the top level, and in namespaces, where a model cannot be but may have been put. */
function classesIn(container: ts.SourceFile | ts.ModuleBlock | undefined): ts.ClassDeclaration[] {
  return (container?.statements ?? []).flatMap((statement) => {
    if (ts.isClassDeclaration(statement)) return [statement];
    return ts.isModuleDeclaration(statement) && statement.body && ts.isModuleBlock(statement.body)
      ? classesIn(statement.body)
      : [];
  });
}

function runtimeImportedBy(file: ts.SourceFile): string | undefined {
  return file.statements
    .map((statement) =>
      ts.isImportDeclaration(statement) || ts.isExportDeclaration(statement)
        ? statement.moduleSpecifier
        : undefined,
    )
    .map((specifier) => (specifier && ts.isStringLiteral(specifier) ? specifier.text : ''))
    .find((specifier) => RUNTIME_PACKAGES.includes(specifier));
}

/** `undefined` if the class is no model. Reports a class that was clearly meant to be one. */
function exportNameOfModel(
  { node, lineage }: Candidate,
  isBase: boolean,
  context: ReadContext,
): string | undefined {
  const { checker, decorators, problems } = context;
  if (reportsHiddenBase(node, lineage, context)) return undefined;
  const uses = lineage.classes
    .flatMap((member) => [member, ...membersOf(member)])
    .flatMap((member) => decorators.on(member));
  if (uses.length === 0 || hasModifier(node, ts.ModifierFlags.Abstract)) return undefined;
  const place = node.name ?? (uses[0]?.node as ts.Node);
  const name = node.name?.text ?? 'This class';
  const refuse = (message: string, remedy: string): undefined => {
    if (!isBase) problems.add(place, message, remedy);
  };
  if (lineage.foreignBase) {
    const message = `${name} extends ${lineage.foreignBase.getText()}, which is not a class that the generator can read.`;
    problems.hasUnresolvedType = true;
    problems.add(
      lineage.foreignBase,
      message,
      'Check its import. A model cannot extend a built-in, such as Error or Map.',
    );
    return undefined;
  }
  if (!uses.some((use) => use.name === 'PrimaryKey')) {
    return refuse(`${name} has no @PrimaryKey.`, 'Put @PrimaryKey() on a field, or make the class abstract.');
  }
  if (node.name === undefined)
    return refuse('A model needs a class name.', 'Write `export default class Name`.');
  if (node.typeParameters)
    return refuse(`${name} is generic.`, 'Make it abstract, and extend it with the types filled in.');
  const module = checker.getSymbolAtLocation(node.getSourceFile());
  const exported = (module ? checker.getExportsOfModule(module) : [])
    .filter((symbol) => unaliased(symbol, checker).declarations?.includes(node))
    .map((symbol) => symbol.name);
  return (
    exported.find((candidate) => candidate === name) ??
    exported[0] ??
    refuse(`${name} is not exported from its file.`, 'Export it, or make it abstract.')
  );
}

function readModel(
  { node, lineage }: Candidate,
  exportName: string,
  runtime: string,
  context: ReadContext,
): ReadModel | undefined {
  const { problems } = context;
  const className = node.name?.text as string;
  const types = new TypeDescriber(context.checker);
  const fields = readFields(node, lineage, types, context);
  const getters = readComputed(node, lineage, types, context);
  const onClass = context.decorators.on(node);
  const table = onClass.find((use) => use.name === 'Table');
  for (const use of onClass) {
    if (use !== table)
      problems.add(
        use.node,
        `@${use.name} does not belong here.`,
        'A class takes one @Table. The other decorators go on fields.',
      );
  }
  // Its @PrimaryKey is on something that has been reported.
  if (!fields.some(({ uses }) => uses.some((use) => use.name === 'PrimaryKey'))) return undefined;
  const named =
    types.named.size > 0
      ? Object.fromEntries([...types.named].sort(([a], [b]) => (a < b ? -1 : 1)))
      : undefined;
  const references = readReferences(fields, table, context.checker);
  const { indexes, generate } = readKeys(
    className,
    [...fields, ...getters],
    table,
    references,
    named,
    problems,
  );
  checkExpiry(className, fields, problems);
  checkVersion(fields, indexes[0]?.unique === false, context.checker, problems);
  const name = tableNameOf(node, context.decorators);
  if (RESERVED_TABLE_NAMES.includes(name)) {
    const message = `A table cannot be named ${name}, since db.${name} has another meaning.`;
    problems.add(
      table?.args[0] ?? (node.name as ts.Node),
      message,
      `Choose another with @Table({ name: '${name}s' }).`,
    );
  }
  const infos = fields.flatMap(({ info }) => info ?? []);
  const computed = getters.flatMap(({ info }) => info ?? []);
  const namesOf = (index: IndexInfo): string[] => index.fields.map(({ description }) => description.name);
  const version = (table?.options.version as number | undefined) ?? 1;
  const { kind, sqlName } = table?.options ?? {};
  const description: TableDescription = {
    name,
    ...((kind === 'bag' || kind === 'duplicateBag') && { kind }),
    ...(version > 1 && { version }),
    ...(table?.options.managed === false && { managed: false }),
    ...(typeof sqlName === 'string' && { sqlName }),
    fields: infos.map((info) => info.description),
    ...(computed.length > 0 && { computed: computed.map((info) => info.description as ComputedDescription) }),
    primaryKey: { fields: namesOf(indexes[0] as IndexInfo), ...(generate && { generate }) },
    indexes: indexes.slice(1).map(descriptionOfIndex),
    ...(named && { types: named }),
  };
  checkUnmanaged(description, table?.args[0] ?? (node.name as ts.Node), [...fields, ...getters], problems);
  const model: ModelInfo = {
    className,
    exportName,
    file: resolve(node.getSourceFile().fileName),
    runtime,
    doc: docOf(node),
    description,
    fields: infos,
    computed,
    getters: publicGetters(node, context.checker),
    referenced: references.flatMap(({ target }) => target?.name?.text ?? []),
    relations: [],
    indexes,
  };
  return { model, node, references };
}

function checkDistinct(read: readonly ReadModel[], problems: Problems): void {
  const modules = new Map<string, ModelInfo>();
  const tables = new Map<string, ModelInfo>();
  for (const { model, node: declaration } of read) {
    const node = declaration.name as ts.Node;
    const module = moduleName(model.className);
    const { name } = model.description;
    if (modules.has(module)) {
      problems.add(
        node,
        `This model and another, ${modules.get(module)?.className}, would both be written to ${module}.ts.`,
        'Rename one of the classes.',
      );
    } else if (tables.has(name)) {
      problems.add(
        node,
        `${model.className} and ${tables.get(name)?.className} are both stored as ${name}.`,
        'Give one another name with @Table({ name }).',
      );
    }
    modules.set(module, model);
    tables.set(name, model);
  }
}
