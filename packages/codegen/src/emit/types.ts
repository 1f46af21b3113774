import type { FieldInfo, IndexInfo, ModelInfo, RelationInfo } from '../model-info.js';
import { indexName, upperFirst } from '../names.js';
import type { Reference } from './accessors.js';
import { block, docComment, LINE_WIDTH, list, paragraphs, propertyName, quote } from './text.js';
import { fieldType, keyType, localName } from './type-text.js';

export function emitTypes(model: ModelInfo, references: readonly Reference[]): string[] {
  const { className: name, fields, description } = model;
  const keyFields = (model.indexes[0] as IndexInfo).fields;
  const keyTypes = keyFields.map((field) => keyType(model, field));
  const mayBeLeftOut = (field: FieldInfo): boolean =>
    Boolean(field.description.defaulted || (description.primaryKey.generate && keyFields.includes(field)));
  const namesOf = (some: readonly FieldInfo[]): string =>
    some.map((field) => quote(field.description.name)).join(' | ');
  const unwritable = fields.filter(({ description: own }) => own.version || own.generated === 'always');
  const generated = [...new Set([...(description.primaryKey.generate ? keyFields : []), ...unwritable])];
  const clearable = description.fields
    .filter(({ optional, nullable }) => optional && !nullable)
    .map((field) => quote(field.name));
  const role = (type: string): string => `${type}: ${name}${upperFirst(type)};`;
  const { relations, computed } = model;
  const queried = `${name}${computed.length > 0 ? 'Values' : 'Fields'}`;
  const related = relations.length > 0 ? `, ${name}Relations` : '';
  return paragraphs([
    [
      `/** The stored fields of \`${name}\`. */`,
      ...block(
        `export interface ${name}Fields {`,
        fields.flatMap((field) => property(model, field, false)),
        '}',
      ),
    ],
    computed.length === 0
      ? []
      : [
          '/** With the computed fields: what a query can name. */',
          ...block(
            `export interface ${queried} extends ${name}Fields {`,
            computed.flatMap((field) => property(model, field, false)),
            '}',
          ),
        ],
    [
      ...docComment(
        model.doc.length > 0
          ? model.doc
          : [`A stored \`${name}\`: deeply immutable, with its getters and methods.`],
      ),
      `export interface ${name}Row extends rowdex.Row<${localName(model)}, ${name}Fields, ${model.getters.map(quote).join(' | ') || 'never'}> {}`,
    ],
    [
      '/** What `insert` takes. */',
      ...block(
        `export interface ${name}Input {`,
        fields.flatMap((field) => property(model, field, mayBeLeftOut(field))),
        '}',
      ),
    ],
    relations.length === 0
      ? []
      : [
          '/** What a query can filter by, order by and include. */',
          ...block(`export interface ${name}Relations {`, relations.flatMap(relationProperty), '}'),
        ],
    [
      ...(keyTypes.length > 1
        ? list(`export type ${name}Key = readonly [`, keyTypes, '];', 0)
        : [`export type ${name}Key = ${keyTypes[0]};`]),
      `export type ${name}Patch = rowdex.Patch<${name}Fields, ${namesOf([...new Set([...keyFields, ...unwritable])])}>;`,
      `export type ${name}Filter = rowdex.Filter<${queried}${related}>;`,
      `export type ${name}Where = rowdex.Where<${queried}, ${name}Row${related}>;`,
      '/** `Selected` names the fields in its `select`. Without it, the query gives whole rows. */',
      `export type ${name}Query<Selected extends keyof ${queried} = never> =`,
      `  rowdex.Query<${queried}, ${name}Row${related}> & rowdex.Selecting<Selected>;`,
      ...(relations.length === 0
        ? []
        : [
            `export type ${name}Include = rowdex.Include<${name}Relations>;`,
            '/** A row as a query with this `include` gives it. */',
            `export type ${name}With<Included extends ${name}Include> = rowdex.Including<${name}Types, Included>;`,
          ]),
    ],
    block(
      `export interface ${name}Types {`,
      [
        role('row'),
        `fields: ${queried};`,
        ...(computed.length > 0 ? [`stored: ${name}Fields;`] : []),
        clearable.length === 0
          ? role('input')
          : `input: rowdex.OrNull<${name}Input, ${clearable.join(' | ')}>;`,
        ...['patch', 'key'].map(role),
        ...list(
          'tuple: [',
          fields.map((field) => fieldType(model, field)),
          '];',
          1,
        ),
        ...union(
          'index:',
          model.indexes.map((index) => quote(indexName(index))),
        ),
        ...(generated.length > 0 ? [`generated: ${namesOf(generated)};`] : []),
        ...(relations.length > 0 ? [`relations: ${name}Relations;`] : []),
        ...(references.length === 0
          ? []
          : block(
              'references: {',
              references.map(
                (reference) => `${propertyName(reference.name)}: ${reference.target.className}Row;`,
              ),
              '};',
            )),
      ],
      '}',
    ),
  ]);
}

function relationProperty({
  name,
  description: { field, from, to, one },
  target,
  missing,
}: RelationInfo): string[] {
  const doc =
    from === undefined
      ? `The row that \`${field}\` refers to.`
      : to === undefined
        ? `The row${one ? '' : 's'} of \`${from}\` whose \`${field}\` refers to this one.`
        : `The rows that \`${from}\` joins to this one.`;
  const type =
    from === undefined || one
      ? `ToOne<${target}Types${missing ? `, ${missing}` : ''}>`
      : `ToMany<${target}Types>`;
  return [...docComment([doc]), `${propertyName(name)}: rowdex.${type};`];
}

function property(model: ModelInfo, field: FieldInfo, mayBeLeftOut: boolean): string[] {
  const { name, optional } = field.description;
  const type = fieldType(model, field) + (mayBeLeftOut && !optional ? ' | undefined' : '');
  return [
    ...docComment(field.doc),
    `readonly ${propertyName(name)}${optional || mayBeLeftOut ? '?' : ''}: ${type};`,
  ];
}

function union(label: string, members: readonly string[]): string[] {
  const line = `${label} ${members.join(' | ')};`;
  return line.length + 2 <= LINE_WIDTH
    ? [line]
    : [label, ...members.map((text, i) => `  | ${text}${i === members.length - 1 ? ';' : ''}`)];
}
