import { RowdexError } from '../errors.js';
import { type Declaration, declarationsOf } from './declarations.js';
import type { IndexDescription, TableDescription } from './description.js';
import type { ModelClass } from './row-code.js';

/** Throws `STALE_CODEGEN` unless the class's decorators say what the generated description says. */
export function assertFresh(description: TableDescription, model: ModelClass): void {
  const declared = declarationsOf(model);
  const generated = new Set(expectedDeclarations(description).map(spell));
  const differences: string[] = [];
  const unnamed: string[] = [];
  for (const text of new Set(declared.filter(({ decorator }) => decorator !== 'Table').map(spell))) {
    if (text.endsWith(')')) unnamed.push(text);
    else if (!generated.delete(text)) differences.push(`${text} is new`);
  }
  // A decorator on a constructor parameter stands for the same decorator on any field.
  for (const text of generated) {
    if (!unnamed.some((decorator) => text.startsWith(decorator))) differences.push(`${text} is gone`);
  }
  const onFields = [...generated];
  for (const decorator of unnamed) {
    if (!onFields.some((text) => text.startsWith(decorator))) differences.push(`${decorator} is new`);
  }
  differences.push(
    ...tableDifferences(description, declared.find(({ decorator }) => decorator === 'Table')?.options),
  );
  if (differences.length > 0) {
    const message = `The generated code of ${description.name} is out of date: ${differences.join('; ')}. Run \`rowdex generate\`.`;
    throw new RowdexError('STALE_CODEGEN', message, { table: description.name });
  }
}

function expectedDeclarations({ primaryKey, indexes, fields }: TableDescription): Declaration[] {
  const onKey = primaryKey.fields.map(
    (field): Declaration => ({ decorator: 'PrimaryKey', field, options: { generate: primaryKey.generate } }),
  );
  const onIndexes = indexes
    .filter((index) => index.fields.length === 1)
    .map(({ fields: [field], unique }): Declaration => {
      const options = { caseInsensitive: fields.find(({ name }) => name === field)?.caseInsensitive };
      return { decorator: unique ? 'Indexed' : 'IndexedNonUnique', field, options };
    });
  const onCodecs = fields
    .filter(({ codec }) => codec)
    .map(({ name }): Declaration => ({ decorator: 'Field', field: name, options: {} }));
  return [...onKey, ...onIndexes, ...onCodecs];
}

function spell({ decorator, field, options }: Declaration): string {
  const setting = options.generate
    ? `generate: ${options.generate}`
    : options.caseInsensitive
      ? 'caseInsensitive'
      : '';
  return `@${decorator}(${setting})${field === undefined ? '' : ` on "${field}"`}`;
}

function tableDifferences(description: TableDescription, options: Declaration['options'] = {}): string[] {
  const spellIndexes = (indexes: readonly IndexDescription[]): string =>
    JSON.stringify(indexes.map(({ fields, unique }) => [fields, Boolean(unique)]));
  const compound = description.indexes.filter((index) => index.fields.length > 1);
  const differences: string[] = [];
  // A default name cannot be compared, since minifiers rename classes.
  if ((options.name ?? description.name) !== description.name)
    differences.push(`its name is now ${options.name}`);
  if ((options.version ?? 1) !== (description.version ?? 1)) differences.push('its version has changed');
  if (spellIndexes((options.indexes ?? []) as IndexDescription[]) !== spellIndexes(compound)) {
    differences.push('its compound indexes have changed');
  }
  return differences;
}
