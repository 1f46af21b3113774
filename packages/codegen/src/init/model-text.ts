// A model as a person would write it. Whatever comes from a data file passes through `quote` or `comment`.
import type { ValueType } from '@rowdex/runtime';
import { block, indent, LINE_WIDTH, paragraphs, propertyName, quote } from '../emit/text.js';
import { pascalCase } from '../names.js';

export interface NewField {
  readonly name: string;
  readonly type: ValueType;
  readonly optional: boolean;
  readonly nullable: boolean;
  readonly key?: 'given' | 'counted' | undefined;
  /** Lines of a doc comment. */
  readonly doc: readonly string[];
  /** A decorator that is in use. */
  readonly index?: 'Indexed' | 'IndexedNonUnique' | undefined;
  /** One that is only suggested, with the reason. */
  readonly suggestion?: string | undefined;
}

export interface NewModel {
  readonly table: string;
  readonly className: string;
  readonly fields: readonly NewField[];
}

/** Without what could end the comment, hide text, or be taken for a tag. */
function comment(text: string): string {
  return text
    .replace(/[\p{Cc}\p{Cf}\p{Cs}\u2028\u2029]/gu, ' ')
    .replaceAll('*/', '*\\/')
    .replaceAll('@', '\\@');
}

export function modelText({ table, className, fields }: NewModel, runtime: string): string {
  const interfaces = new Map<string, string[]>();
  const members = fields.flatMap((field, i) => {
    const { name, optional, nullable, key, index, doc, suggestion } = field;
    const decorator = key
      ? `@PrimaryKey(${key === 'counted' ? "{ generate: 'increment' }" : ''}) `
      : index
        ? `@${index}() `
        : '';
    const type = typeText(field.type, className + pascalCase(name), interfaces);
    const above = [
      ...(doc.length > 0 ? [`/** ${comment(doc.join(' '))} */`] : []),
      ...(suggestion ? [`// ${suggestion}`] : []),
    ];
    const line = `${decorator}${name}${optional ? '?' : '!'}: ${nullable && type !== 'unknown' ? `${type} | null` : type};`;
    return [...(i > 0 && above.length > 0 ? [''] : []), ...above, line];
  });
  const names = [...new Set([...fields.flatMap(({ index }) => index ?? []), 'PrimaryKey', 'Table'])].sort();
  const lines = paragraphs([
    [`import { ${names.join(', ')} } from ${quote(runtime)};`],
    ...interfaces.values(),
    [`@Table({ name: ${quote(table)} })`, ...block(`export class ${className} {`, members, '}')],
  ]);
  return `${lines.join('\n')}\n`;
}

const SPELLED: Readonly<Record<string, string>> = { date: 'Date', bytes: 'Uint8Array' };

/** An object that is too long for a line becomes an interface, under `name` if that is free. */
function typeText(type: ValueType, name: string, interfaces: Map<string, string[]>): string {
  if (typeof type === 'string') return SPELLED[type] ?? type;
  if (type.kind === 'union') return type.of.map((member) => typeText(member, name, interfaces)).join(' | ');
  if (type.kind === 'array') {
    const item = typeText(type.of, `${name}Item`, interfaces);
    return typeof type.of === 'object' && type.of.kind === 'union' ? `(${item})[]` : `${item}[]`;
  }
  if (type.kind !== 'object') return 'unknown';
  if (type.rest) return `Record<string, ${typeText(type.rest, `${name}Value`, interfaces)}>`;
  const members = Object.entries(type.fields).map(([key, member]) => {
    const own = /^[A-Za-z$_][\w$]*$/.test(key) ? propertyName(key) : quote(key);
    return `${own}${type.optional?.includes(key) ? '?' : ''}: ${typeText(member, name + pascalCase(key.replace(/\W/g, ' ')).slice(0, 30), interfaces)}`;
  });
  const inline = `{ ${members.join('; ')} }`;
  if (inline.length < LINE_WIDTH / 2) return inline;
  let free = name;
  for (let count = 2; interfaces.has(free) || free in globalThis; count++) free = `${name}${count}`;
  interfaces.set(free, [`export interface ${free} {`, ...indent(members.map((member) => `${member};`)), '}']);
  return free;
}
