import { join } from 'node:path';
import { header } from '../header.js';
import type { ImportExtension, ModelInfo } from '../model-info.js';
import { isIdentifier, moduleName } from '../names.js';
import { referencesOf } from './accessors.js';
import { definitionName, emitDefinition } from './definition.js';
import { emitRepository } from './methods.js';
import {
  block,
  docComment,
  importPath,
  list,
  paragraphs,
  propertyName,
  quote,
  relativePath,
} from './text.js';
import { localName } from './type-text.js';
import { emitTypes } from './types.js';

/** The text of each file to write, by its absolute path. */
export function emitModules(
  models: readonly ModelInfo[],
  out: string,
  extension: ImportExtension,
): Map<string, string> {
  const pathOf = (model: ModelInfo): string => join(out, `${moduleName(model.className)}.ts`);
  const index = join(out, 'index.ts');
  const modules = models.map((model): [string, string[]] => [
    pathOf(model),
    repositoryModule(model, models, pathOf, extension),
  ]);
  modules.push([index, indexModule(models, (model) => importPath(index, pathOf(model), extension))]);
  return new Map(modules.map(([path, lines]) => [path, `${lines.join('\n')}\n`]));
}

function repositoryModule(
  model: ModelInfo,
  models: readonly ModelInfo[],
  pathOf: (model: ModelInfo) => string,
  extension: ImportExtension,
): string[] {
  const path = pathOf(model);
  const references = referencesOf(model, models);
  const typesFrom = (other: ModelInfo): string[] => [
    ...(references.some(({ target }) => target === other) ? [`${other.className}Row`] : []),
    ...(model.relations.some(({ target }) => target === other.className) ? [`${other.className}Types`] : []),
  ];
  const targets = models.filter((other) => other !== model && typesFrom(other).length > 0);
  const { exportName } = model;
  const name = localName(model);
  const renamed = `{ ${isIdentifier(exportName) ? exportName : quote(exportName)} as ${name} }`;
  const imported = exportName === 'default' ? name : exportName === name ? `{ ${name} }` : renamed;
  return paragraphs([
    header(relativePath(path, model.file)),
    [
      `import * as rowdex from ${quote(model.runtime)};`,
      `import ${imported} from ${importPath(path, model.file, extension)};`,
      ...targets.map(
        (target) =>
          `import type { ${typesFrom(target).join(', ')} } from ${importPath(path, pathOf(target), extension)};`,
      ),
    ],
    emitTypes(model, references),
    emitRepository(model, references),
    emitDefinition(model),
  ]);
}

function indexModule(models: readonly ModelInfo[], specifierOf: (model: ModelInfo) => string): string[] {
  const key = (model: ModelInfo): string => propertyName(model.description.name);
  return paragraphs([
    header('the models of this project'),
    [
      `import * as rowdex from ${quote((models[0] as ModelInfo).runtime)};`,
      ...models.flatMap((model) =>
        list(
          'import {',
          [`type ${model.className}Repository`, definitionName(model)],
          `} from ${specifierOf(model)};`,
          0,
        ),
      ),
    ],
    models.map((model) => `export * from ${specifierOf(model)};`),
    [
      '/** The repositories of the database. */',
      ...block(
        'export interface Tables {',
        models.flatMap((model) => [
          ...docComment(model.doc),
          `readonly ${key(model)}: ${model.className}Repository;`,
        ]),
        '}',
      ),
    ],
    [
      'export type Database = rowdex.Database<Tables>;',
      'export type DatabaseOptions<Follow extends boolean = boolean> = rowdex.DatabaseOptions<Tables, Follow>;',
      'export type Transaction = rowdex.Transaction<Tables>;',
      '/** What a service takes that runs on a folder and on PostgreSQL. */',
      'export type AsyncDatabase = rowdex.AsyncDatabase<Tables>;',
      'export type AsyncTransaction = rowdex.AsyncTransaction<Tables>;',
    ],
    block(
      'export const schema: rowdex.Schema<Tables> = {',
      list(
        'tables: () => ({',
        models.map((model) => `${key(model)}: ${definitionName(model)}`),
        '}),',
        1,
      ),
      '};',
    ),
    [
      '/** Opens the database in the folder `path`, or without one in memory only. With `follow: true` it has no writes. */',
      'export function openDatabase<Follow extends boolean = boolean>(',
      '  options?: DatabaseOptions<Follow>,',
      ...block(
        '): Promise<false extends Follow ? Database : rowdex.FollowerDatabase<Tables>> {',
        ['return rowdex.openDatabase(schema, options);'],
        '}',
      ),
    ],
    [
      '/** As `openDatabase`, with the promises and the asynchronous transactions of a database on PostgreSQL. */',
      ...block(
        'export function openAsyncDatabase(options?: DatabaseOptions): Promise<rowdex.LocalAsyncDatabase<Tables>> {',
        ['return rowdex.openAsyncDatabase(schema, options);'],
        '}',
      ),
    ],
    [
      '/** Opens a folder that another process writes, and applies its saves as they come. It has no writes. */',
      'export function followDatabase(',
      '  options: rowdex.FollowOptions<Tables>,',
      ...block(
        '): Promise<rowdex.FollowerDatabase<Tables>> {',
        ['return rowdex.followDatabase(schema, options);'],
        '}',
      ),
    ],
    [
      "/** For each table, Standard Schemas that check a request's body. */",
      ...list(
        'export const validators: rowdex.Validators<Tables> = /* @__PURE__ */ rowdex.validatorsOf(schema, [',
        models.map(({ description }) => quote(description.name)),
        ']);',
        0,
      ),
    ],
  ]);
}
