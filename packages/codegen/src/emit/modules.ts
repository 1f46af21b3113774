import { join } from 'node:path';
import { header } from '../header.js';
import type { ImportExtension, ModelInfo } from '../model-info.js';
import { isIdentifier, moduleName } from '../names.js';
import { type Reference, referencesOf } from './accessors.js';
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
    repositoryModule(model, referencesOf(model, models), pathOf, extension),
  ]);
  modules.push([index, indexModule(models, (model) => importPath(index, pathOf(model), extension))]);
  return new Map(modules.map(([path, lines]) => [path, `${lines.join('\n')}\n`]));
}

function repositoryModule(
  model: ModelInfo,
  references: readonly Reference[],
  pathOf: (model: ModelInfo) => string,
  extension: ImportExtension,
): string[] {
  const path = pathOf(model);
  const targets = [...new Set(references.map(({ target }) => target))].filter((target) => target !== model);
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
          `import type { ${target.className}Row } from ${importPath(path, pathOf(target), extension)};`,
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
      'export type DatabaseOptions = rowdex.DatabaseOptions<Tables>;',
      'export type Transaction = rowdex.Transaction<Tables>;',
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
      '/** Opens the database in the folder `path`, or without one in memory only. */',
      ...block(
        'export function openDatabase(options?: DatabaseOptions): Promise<Database> {',
        ['return rowdex.openDatabase(schema, options);'],
        '}',
      ),
    ],
  ]);
}
