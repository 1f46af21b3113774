// A model as a person would write it. Whatever comes from a file or a database passes through `quote` or `comment`.
import type { FieldDescription, TableDescription, ValueType } from '@rowdex/runtime';
import {
  type IndexDescription,
  type InverseNames,
  referencesIn,
  type SourceColumn,
  valuesEqual,
} from '@rowdex/runtime/tools';
import {
  block,
  docComment,
  indent,
  inline,
  LINE_WIDTH,
  list,
  literal,
  paragraphs,
  propertyName,
  quote,
} from '../emit/text.js';
import { pascalCase } from '../names.js';

/** What a class says of a field besides its description. */
export interface FieldNotes {
  /** Paragraphs of a doc comment. */
  readonly doc?: readonly string[] | undefined;
  /** A decorator that is only suggested, with the reason. */
  readonly suggestion?: string | undefined;
  readonly initial?: SourceColumn['initial'];
  /** Its type, with an enum's values in the order in which to write them. */
  readonly type?: ValueType;
}

export interface NewModel {
  readonly className: string;
  /** What the generator will read from the class. */
  readonly description: TableDescription;
  /** Paragraphs of a doc comment. */
  readonly doc?: readonly string[] | undefined;
  /** Plain comments for the end of the class. */
  readonly remarks?: readonly string[];
  /** By field. */
  readonly notes: ReadonlyMap<string, FieldNotes>;
  /** By reference. */
  readonly inverses?: ReadonlyMap<string, InverseNames>;
}

/** The class of a table that a model refers to, and the statement that imports it. */
export type ClassFinder = (table: string) => { readonly name: string; readonly statement: string };

/** Without what could end the comment, hide text, or be taken for a tag. */
function comment(text: string): string {
  return text
    .replace(/[\p{Cc}\p{Cf}\p{Cs}\u2028\u2029]/gu, ' ')
    .replaceAll('*/', '*\\/')
    .replaceAll('@', '\\@');
}

function docLines(doc: readonly string[] = []): string[] {
  return docComment(doc.flatMap((text) => text.trim().split(/\r?\n/)).map((line) => comment(line).trimEnd()));
}

export function modelText(model: NewModel, runtime: string, classOf: ClassFinder): string {
  const { className, description, remarks = [] } = model;
  const parents = [...new Set(referencesIn(description).map(({ table }) => table))].filter(
    (table) => table !== description.name,
  );
  const target = (table: string): string =>
    `() => ${table === description.name ? className : classOf(table).name}`;
  const declared: Declarations = {
    texts: new Map(),
    taken: [className, ...parents.map((table) => classOf(table).name)],
  };
  const used = new Set(['Table']);
  const members = description.fields.map((field) => {
    const { doc, suggestion, initial, type = field.type } = model.notes.get(field.name) ?? {};
    const decorators = decoratorsOf(model, field, target);
    for (const [name] of decorators) used.add(name);
    const calls = decorators.map(
      ([name, ...args]) => `@${name}(${args.filter((arg) => arg !== '{}').join(', ')})`,
    );
    const declaration = declarationOf(
      field,
      typeText(type, className + pascalCase(field.name), declared),
      initial,
    );
    const line = [...calls, declaration].join(' ');
    return [
      ...docLines(doc),
      ...(suggestion ? [`// ${suggestion}`] : []),
      ...(line.length + 2 <= LINE_WIDTH ? [line] : [...calls, declaration]),
    ];
  });
  const body = members.flatMap((lines, i) =>
    i > 0 && (lines.length > 1 || isStacked(members[i - 1])) ? ['', ...lines] : lines,
  );
  const lines = paragraphs([
    [
      ...list('import {', [...used].sort(), `} from ${quote(runtime)};`, 0),
      ...parents.map((table) => classOf(table).statement).sort(),
    ],
    ...declared.texts.values(),
    [
      ...docLines(model.doc),
      ...tableDecorator(model, target),
      ...block(
        `export class ${className} {`,
        paragraphs([body, remarks.map((text) => `// ${comment(text)}`)]),
        '}',
      ),
    ],
  ]);
  return `${lines.join('\n')}\n`;
}

/** Whether its decorators have lines of their own. */
function isStacked(member: readonly string[] = []): boolean {
  return member.at(-2)?.startsWith('@') ?? false;
}

function isOnField({ fields, where }: IndexDescription): boolean {
  return fields.length === 1 && !where;
}

/** A name, and then the arguments. */
function decoratorsOf(
  { description, inverses }: NewModel,
  field: FieldDescription,
  target: (table: string) => string,
): [string, ...string[]][] {
  const { name, column, generated, decimal, constraints, caseInsensitive, references } = field;
  const { fields: key, generate } = description.primaryKey;
  const index = description.indexes.find((each) => isOnField(each) && each.fields[0] === name);
  const options = given({ column, generated, decimal, ...constraints });
  const decorators: [string, ...string[]][] = [];
  if (key.includes(name)) decorators.push(['PrimaryKey', given({ generate })]);
  if (index && (index.unique || !references))
    decorators.push([index.unique ? 'Indexed' : 'IndexedNonUnique', given({ caseInsensitive })]);
  if (references)
    decorators.push([
      'References',
      target(references.table),
      given({ onDelete: references.onDelete, ...inverses?.get(name) }),
    ]);
  if (options !== '{}') decorators.push(['Field', options]);
  return decorators;
}

function given(options: object): string {
  return inline(Object.fromEntries(Object.entries(options).filter(([, value]) => value !== undefined)));
}

function declarationOf(
  { name, optional, nullable, defaulted, generated }: FieldDescription,
  type: string,
  initial: FieldNotes['initial'],
): string {
  const whole = nullable && type !== 'unknown' ? `${type} | null` : type;
  const value =
    defaulted && initial
      ? initialText(initial)
      : defaulted && nullable && !(generated && type === 'unknown')
        ? 'null'
        : undefined;
  return value === undefined
    ? `${name}${optional && !generated ? '?' : '!'}: ${whole};`
    : `${name}: ${whole} = ${value};`;
}

function initialText(initial: NonNullable<FieldNotes['initial']>): string {
  if (typeof initial === 'string') return initial === 'now' ? 'new Date()' : 'crypto.randomUUID()';
  return initial.value instanceof Date
    ? `new Date(${quote(initial.value.toISOString())})`
    : inline(initial.value);
}

function tableDecorator({ description, inverses }: NewModel, target: (table: string) => string): string[] {
  const { name, sqlName, managed, references = [] } = description;
  const isImplied = (index: IndexDescription): boolean =>
    references.some(({ fields }) => valuesEqual(index, { fields }));
  const indexes = description.indexes.filter((index) => !isOnField(index) && !isImplied(index));
  const plain = given({ name, sqlName, managed });
  if (indexes.length + references.length === 0 && plain.length + '@Table()'.length <= LINE_WIDTH)
    return [`@Table(${plain})`];
  const listed = references.flatMap(({ name, fields, table, key, onDelete }) => {
    const rest = Object.entries({ key, onDelete, ...inverses?.get(name) }).flatMap(([option, value]) =>
      value ? `${option}: ${inline(value)}` : [],
    );
    return list(
      '{',
      [`name: ${quote(name)}`, `fields: ${inline(fields)}`, `to: ${target(table)}`, ...rest],
      '},',
      2,
    );
  });
  const options = Object.entries({
    name,
    sqlName,
    managed,
    indexes: indexes.length > 0 ? indexes : undefined,
  }).flatMap(([option, value]) => (value === undefined ? [] : literal(`${option}: `, value, 1)));
  return block(
    '@Table({',
    [...options, ...(listed.length > 0 ? block('references: [', listed, '],') : [])],
    '})',
  );
}

/** The types that a file declares, by name, and the names that its classes have. */
interface Declarations {
  readonly texts: Map<string, string[]>;
  readonly taken: readonly string[];
}

const SPELLED: Readonly<Record<string, string>> = { date: 'Date', bytes: 'Uint8Array' };

/** An object or a union of literals that is too long for a line is declared, under `name` if that is free. */
function typeText(type: ValueType, name: string, declared: Declarations): string {
  if (typeof type === 'string') return SPELLED[type] ?? type;
  if (type.kind === 'union') return type.of.map((member) => typeText(member, name, declared)).join(' | ');
  if (type.kind === 'array') {
    const item = typeText(type.of, `${name}Item`, declared);
    const isUnion =
      typeof type.of === 'object' &&
      (type.of.kind === 'union' || (type.of.kind === 'enum' && item.includes(' | ')));
    return isUnion ? `(${item})[]` : `${item}[]`;
  }
  if (type.kind === 'enum') {
    const values = type.values.map(inline);
    const union = values.join(' | ');
    if (union.length < LINE_WIDTH / 2) return union;
    return declare(name, declared, (free) => {
      const line = `export type ${free} = ${union};`;
      return line.length <= LINE_WIDTH
        ? [line]
        : [
            `export type ${free} =`,
            ...indent(values.map((value, i) => `| ${value}${i === values.length - 1 ? ';' : ''}`)),
          ];
    });
  }
  if (type.kind !== 'object') return 'unknown';
  if (type.rest) return `Record<string, ${typeText(type.rest, `${name}Value`, declared)}>`;
  const members = Object.entries(type.fields).map(([key, member]) => {
    const own = /^[A-Za-z$_][\w$]*$/.test(key) ? propertyName(key) : quote(key);
    return `${own}${type.optional?.includes(key) ? '?' : ''}: ${typeText(member, name + pascalCase(key.replace(/\W/g, ' ')).slice(0, 30), declared)}`;
  });
  const line = `{ ${members.join('; ')} }`;
  if (line.length < LINE_WIDTH / 2) return line;
  return declare(name, declared, (free) =>
    block(
      `export interface ${free} {`,
      members.map((member) => `${member};`),
      '}',
    ),
  );
}

function declare(name: string, { texts, taken }: Declarations, textOf: (name: string) => string[]): string {
  let free = name;
  for (let count = 2; texts.has(free) || taken.includes(free) || free in globalThis; count++)
    free = `${name}${count}`;
  texts.set(free, textOf(free));
  return free;
}
