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

/** Text in SQL, for definitions, which take no parameters. It means the same whatever the session's settings. */
export function literal(text: string): string {
  const escaped = text
    .replace(/['\\]/g, '$&$&')
    .replace(/\p{Cc}/gu, (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`);
  return `${escaped.includes('\\') ? 'E' : ''}'${escaped}'`;
}

/** The body of a function, left as a person can read it. */
export function dollarQuoted(body: string): string {
  let tag = '$body$';
  while (body.includes(tag)) tag = `$_${tag.slice(1)}`;
  return `${tag}\n${body}\n${tag}`;
}

/** What follows the name of an index in the names of the things that serve it. */
export const SUFFIXES = {
  order: ':order',
  sorted: ':sorted',
  match: ':match',
  items: ':items',
  refers: ':refers',
  taken: ':taken',
} as const;

/** What follows the name of a field in those of its checks. A migration adds the first two for a while. Errors show them. */
export const CHECKS = {
  filled: ':has a value',
  ordered: ':is not NaN or invalid',
  constraints: ':constraints',
} as const;

/** Follows the name of an index or a constraint that is being built while the one that it replaces still serves. */
export const SPARE = ':new';

/** A local setting that marks the changes which are only a step on the way, and no news by themselves. */
export const PARKING = 'rowdex.parking';

/** The name in SQL of something that the tables of a namespace share. */
export function shared(namespace: string, part: string): string {
  return quoted(namespace, `rowdex:${part}`);
}

const withKeys = (tables: readonly string[]): string[] =>
  tables.flatMap((name) => [`rowdex:${name}`, `rowdex:${name}_pkey`]);

/** The relations that every namespace has, in each format. */
export const SHARED_NAMES: Readonly<Record<1 | 2, readonly string[]>> = {
  1: withKeys(['tables']),
  2: [...withKeys(['tables', 'history', 'changes', 'listeners']), 'rowdex:feed', 'rowdex:changes_number_seq'],
};

/** The channel on which a writer says that there are new changes, and no more. */
export function bellOf(namespace: string): string {
  return shortened(`rowdex:bell:${namespace}`);
}

/** The first keys of advisory locks. Only the holder of the first rings the bell, since commits that notify take turns. */
export const BELL_LOCK = 1919907705;
export const LISTENERS_LOCK = 1919907706;
