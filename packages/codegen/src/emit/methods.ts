import { type FieldInfo, type IndexInfo, keyOf, type ModelInfo } from '../model-info.js';
import { indexName, isIdentifier, lowerFirst, methodSuffix, pascalCase } from '../names.js';
import { emitAccessor, type Reference } from './accessors.js';
import { block, docComment, indent, list, member, paragraphs } from './text.js';
import { boundType, keyType } from './type-text.js';

const UNUSABLE_PARAMETER_NAMES = new Set(
  `options from to prefix arguments await break case catch class const continue debugger default delete do else enum eval
  export extends false finally for function if implements import in instanceof interface let new null package private
  protected public return static super switch this throw true try typeof undefined var void while with yield`.split(
    /\s+/,
  ),
);

export function emitRepository(model: ModelInfo, references: readonly Reference[]): string[] {
  const { className, description } = model;
  return [
    ...docComment([`The table \`${description.name}\`.`]),
    ...block(
      `export class ${className}Repository extends rowdex.${description.kind ? 'Bag' : ''}Repository<${className}Types> {`,
      paragraphs([
        ...model.indexes.flatMap((index) => indexMethods(model, index)),
        ...references.map((reference) => emitAccessor(model, reference)),
      ]),
      '}',
    ),
  ];
}

function indexMethods(model: ModelInfo, index: IndexInfo): string[][] {
  const { fields, unique } = index;
  const last = fields.at(-1) as FieldInfo;
  const names = parameterNames(fields);
  const parameters = fields.map((field, i) => `${names[i]}: ${keyType(model, field)}`);
  const leading = parameters.slice(0, -1);
  const key = (final: string): string =>
    fields.length === 1 ? final : `[${[...names.slice(0, -1), final].join(', ')}]`;
  const byKey = key(names.at(-1) as string);
  const byRange = `${key('from')}, ${key('to')}, options`;
  const findParameters = [...parameters, 'options?: rowdex.FindOptions'];
  const rangeParameters = [
    ...leading,
    `from: ${boundType(last)}`,
    `to: ${boundType(last)}`,
    'options?: rowdex.RangeOptions',
  ];
  const [row, primaryKey] = [`${model.className}Row`, `${model.className}Key`];

  const named = (some: readonly FieldInfo[]): string =>
    some.map(({ description }) => `\`${description.name}\``).join(' and ');
  const ignoring = (what: 'caseInsensitive' | 'accentInsensitive'): boolean =>
    fields.some(({ description }) => description[what]);
  const inAnyCase =
    (ignoring('accentInsensitive')
      ? ', whatever its case and accents'
      : ignoring('caseInsensitive')
        ? ', in any case'
        : '') + (index.where ? ", among those that match the index's `where`" : '');
  const multiple = keyOf(last.description)?.multiple;
  const subject = `${fields.length > 1 ? `with this ${named(fields.slice(0, -1))} ` : ''}${multiple ? `where an item of ${named([last])}` : `whose ${named([last])}`}`;
  const matching =
    (multiple ? `with this among its ${named([last])}` : `with this ${named(fields)}`) + inAnyCase;
  const allMatching = matching.replace(' its ', ' their ');
  const within = `${subject} is from \`from\` to \`to\`${inAnyCase}`;
  const hasUpserts =
    unique && !multiple && index !== model.indexes[0] && model.description.kind === undefined;
  const input = `${model.className}Types['input']`;

  const method = (
    verb: string,
    doc: string,
    takes: readonly string[],
    returns: string,
    call: string,
  ): string[] => [
    ...docComment([doc]),
    ...list(`${verb}By${methodSuffix(index)}(`, takes, `): ${returns} {`, 1),
    ...indent([`return ${member('this.indexes', indexName(index))}.${call};`]),
    '}',
  ];
  return [
    unique
      ? method('find', `The row ${matching}.`, parameters, `${row} | undefined`, `findOne(${byKey})`)
      : method(
          'find',
          `The rows ${allMatching}, in primary key order.`,
          findParameters,
          `${row}[]`,
          `findAll(${byKey}, options)`,
        ),
    method(
      'range',
      `The rows ${within}, in that order. Both ends count by default.`,
      rangeParameters,
      `${row}[]`,
      `range(${byRange})`,
    ),
    keyOf(last.description)?.kind === 'string'
      ? method(
          'prefix',
          `The rows ${subject} starts with \`prefix\`${inAnyCase}, in that order.`,
          [...leading, 'prefix: string', 'options?: rowdex.FindOptions'],
          `${row}[]`,
          `prefix(${key('prefix')}, options)`,
        )
      : [],
    method(
      'keys',
      `The primary keys of the rows ${allMatching}.`,
      findParameters,
      `${primaryKey}[]`,
      `keys(${byKey}, options)`,
    ),
    method(
      'keyRange',
      `The primary keys of the rows ${within}.`,
      rangeParameters,
      `${primaryKey}[]`,
      `keyRange(${byRange})`,
    ),
    method('count', `How many rows there are ${allMatching}.`, parameters, 'number', `count(${byKey})`),
    method(
      'delete',
      `Deletes the rows ${allMatching}, and returns how many.`,
      parameters,
      'number',
      `delete(${byKey})`,
    ),
    method(
      'deleteRange',
      `Deletes the rows ${within}, and returns how many.`,
      rangeParameters,
      'number',
      `deleteRange(${byRange})`,
    ),
    hasUpserts
      ? method(
          'upsert',
          `Inserts the row, or replaces the one with its ${named(fields)}, which keeps its primary key. \`onExisting\` gives a patch to apply instead.`,
          [`row: ${input}`, `onExisting?: (existing: ${row}) => ${model.className}Patch`],
          row,
          'upsert(row, onExisting)',
        )
      : [],
    hasUpserts
      ? method(
          'upsertMany',
          `As \`upsertBy${methodSuffix(index)}\` for each row in turn, all or nothing.`,
          [
            `rows: Iterable<${input}>`,
            `onExisting?: (existing: ${row}, given: ${input}) => ${model.className}Patch`,
          ],
          `${row}[]`,
          'upsertMany(rows, onExisting)',
        )
      : [],
  ];
}

function parameterNames(fields: readonly FieldInfo[]): string[] {
  const names = fields.map(({ description, isPath }) =>
    keyOf(description)?.multiple
      ? 'item'
      : isPath
        ? lowerFirst(pascalCase(description.name))
        : description.name,
  );
  if (
    new Set(names).size === names.length &&
    names.every((name) => isIdentifier(name) && !UNUSABLE_PARAMETER_NAMES.has(name))
  )
    return names;
  return names.map((_, i) => (names.length === 1 ? 'key' : `key${i + 1}`));
}
