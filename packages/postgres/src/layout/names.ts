import { createHash } from 'node:crypto';

/** PostgreSQL cuts longer names without an error, so two could become one. */
const MAX_NAME_BYTES = 63;

export function shortened(name: string): string {
  if (Buffer.byteLength(name) <= MAX_NAME_BYTES) return name;
  const hash = createHash('sha256').update(name).digest('hex').slice(0, 10);
  const start = [...name];
  while (Buffer.byteLength(start.join('')) >= MAX_NAME_BYTES - hash.length) start.pop();
  return `${start.join('')}~${hash}`;
}

/** A name in SQL, within a namespace if one is given first. */
export function quoted(...names: string[]): string {
  return names.map((name) => `"${shortened(name).replaceAll('"', '""')}"`).join('.');
}

/** Text in SQL, for definitions, which take no parameters. */
export function literal(text: string): string {
  return `E'${text.replace(/['\\]/g, '$&$&')}'`;
}

/** What follows the name of an index in the names of the things that serve it. */
export const SUFFIXES = { order: ':order', items: ':items', refers: ':refers', taken: ':taken' } as const;

export const CATALOGUE = 'rowdex:tables';
/** The relations that every namespace has. */
export const SHARED_NAMES: readonly string[] = [CATALOGUE, `${CATALOGUE}_pkey`];
