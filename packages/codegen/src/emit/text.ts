// Pieces of source text. Whatever comes from a model passes through here, so that it stays text.
import { dirname, relative } from 'node:path';
import type { ImportExtension } from '../model-info.js';
import { isIdentifier } from '../names.js';

export const LINE_WIDTH = 110;

export function quote(text: string): string {
  const escaped = JSON.stringify(text)
    .slice(1, -1)
    .replace(/\\.|'/g, (match) => (match === '\\"' ? '"' : match === "'" ? "\\'" : match))
    .replace(
      /[\p{Cc}\p{Bidi_Control}\u2028\u2029]/gu,
      (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`,
    );
  return `'${escaped}'`;
}

/** A name before the colon in an object or an interface. */
export function propertyName(name: string): string {
  if (name === '__proto__') return `[${quote(name)}]`;
  return isIdentifier(name) ? name : quote(name);
}

export function member(object: string, name: string): string {
  return isIdentifier(name) ? `${object}.${name}` : `${object}[${quote(name)}]`;
}

export function indent(lines: readonly string[]): string[] {
  return lines.map((line) => line && `  ${line}`);
}

export function block(opening: string, body: readonly string[], closing: string): string[] {
  return [opening, ...indent(body), closing];
}

/** With an empty line between each two. */
export function paragraphs(parts: readonly (readonly string[])[]): string[] {
  return parts.filter((part) => part.length > 0).flatMap((part, i) => (i === 0 ? part : ['', ...part]));
}

export function docComment(doc: readonly string[]): string[] {
  const lines = doc.map((line) => line.replaceAll('*/', '*\\/').replace(/[\n\r\u2028\u2029]/g, ' '));
  if (lines.length <= 1) return lines.map((line) => `/** ${line} */`);
  return ['/**', ...lines.map((line) => ` * ${line}`.trimEnd()), ' */'];
}

/** A list on one line where it fits after `depth` indents, and otherwise an item a line. */
export function list(opening: string, items: readonly string[], closing: string, depth: number): string[] {
  const padding = opening.endsWith('{') ? ' ' : '';
  const line = `${opening}${padding}${items.join(', ')}${padding}${closing}`;
  return line.length + 2 * depth <= LINE_WIDTH
    ? [line]
    : block(
        opening,
        items.map((item) => `${item},`),
        closing,
      );
}

/** Plain data as an expression between `before` and a comma, broken over lines where it does not fit. */
export function literal(before: string, value: unknown, depth: number): string[] {
  const line = `${before}${inline(value)},`;
  const isListOfObjects =
    Array.isArray(value) && value.length > 1 && value.every((item) => typeof item === 'object');
  if (
    typeof value !== 'object' ||
    value === null ||
    (line.length + 2 * depth <= LINE_WIDTH && !isListOfObjects)
  )
    return [line];
  if (Array.isArray(value))
    return block(
      `${before}[`,
      value.flatMap((item) => literal('', item, depth + 1)),
      '],',
    );
  const members = Object.entries(value as object).flatMap(([name, item]) =>
    literal(`${propertyName(name)}: `, item, depth + 1),
  );
  return block(`${before}{`, members, '},');
}

export function inline(value: unknown): string {
  if (typeof value === 'string') return quote(value);
  if (typeof value === 'bigint') return `${value}n`;
  if (typeof value !== 'object' || value === null) return String(value);
  if (Array.isArray(value)) return `[${value.map(inline).join(', ')}]`;
  const members = Object.entries(value as object).map(
    ([name, item]) => `${propertyName(name)}: ${inline(item)}`,
  );
  return members.length === 0 ? '{}' : `{ ${members.join(', ')} }`;
}

export function relativePath(from: string, to: string): string {
  const path = relative(dirname(from), to).replaceAll('\\', '/');
  return path.startsWith('../') ? path : `./${path}`;
}

/** `extension` is what a `.ts` file gets. `.mts` and `.cts` files always need one. */
export function importPath(from: string, to: string, extension: ImportExtension): string {
  const path = relativePath(from, to);
  return quote(
    extension === '.ts'
      ? path
      : path.replace(/\.([cm]?)tsx?$/, (_, kind) => (kind ? `.${kind}js` : extension)),
  );
}
