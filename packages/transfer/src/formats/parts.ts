import { extname } from 'node:path';
import { ImportError, quoted } from '../faults.js';
import { isAlike } from '../headings.js';
import type { ImportOptions } from '../options.js';
import { readCsv } from './csv.js';
import { jsonParts } from './json.js';
import { ANY_ROWS, type Part, type Sink } from './sink.js';
import type { Source } from './source.js';
import { readText } from './text.js';

interface Contents {
  readonly parts: readonly Part[];
  /** What stands beside the tables, and is none. */
  readonly others: readonly string[];
}

/** The tables of a file. `fieldOf` tells a file of one object that is a row from one that holds tables. */
export async function contentsOf(
  source: Source,
  options: ImportOptions,
  fieldOf?: Sink['fieldOf'],
): Promise<Contents> {
  if (source.packing === 'zip') {
    // Only a workbook needs its libraries.
    const { sheetsOf } = await import('./xlsx/workbook.js');
    return { parts: await sheetsOf(source), others: [] };
  }
  const format = options.format ?? extname(source.name.replace(/\.gz$/i, '')).slice(1).toLowerCase();
  let start = '';
  for await (start of readText(source, { encoding: options.encoding })) break;
  if (/^(json|geojson|jsonl|ndjson)$/.test(format) || (!/^[ct]sv$/.test(format) && /^\s*[[{]/.test(start)))
    return jsonParts(source, options, format, fieldOf);
  const read: Part['read'] = (sink, given) => readCsv(source, given, sink);
  return { parts: [{ name: undefined, kind: 'text', isMinor: false, read }], others: [] };
}

/** The part that the options name, if they do. */
export function namedPart(
  { name: file }: Source,
  parts: readonly Part[],
  { at, sheet }: ImportOptions,
): Part | undefined {
  const kind = parts[0]?.kind;
  const wanted = kind === 'sheet' ? sheet : kind === 'json' && parts[0]?.name !== undefined ? at : undefined;
  if (wanted === undefined) return undefined;
  const byNumber = kind === 'sheet' && /^\d+$/.test(wanted) ? parts[Number(wanted) - 1] : undefined;
  const part = parts.find(({ name }) => name === wanted) ?? likeNamed(parts, wanted) ?? byNumber;
  if (part !== undefined) return part;
  throw new ImportError(file, [{ message: `It has no ${quoted(wanted)}, but ${choices(parts)}.` }]);
}

/** Failing an option, the part that is named as the table is, or else the only likely one. */
export function partFor(source: Source, parts: readonly Part[], table: string, options: ImportOptions): Part {
  const isLikely = ({ kind, name, isMinor }: Part): boolean =>
    kind === 'json' ? ANY_ROWS.test(name ?? '') : !isMinor;
  const [only, other] = parts.some(isLikely) ? parts.filter(isLikely) : parts;
  const isUnsure = other !== undefined || (only?.isMinor && !isLikely(only));
  const tables = parts.filter(({ isChart }) => !isChart);
  const part = namedPart(source, parts, options) ?? likeNamed(tables, table) ?? (isUnsure ? undefined : only);
  if (part !== undefined) return part;
  const option = only?.kind === 'sheet' ? 'sheet' : 'at';
  const message = `It has ${choices(parts)}. Choose one with the ${option} option (--${option}).`;
  throw new ImportError(source.name, [{ message }]);
}

/** For messages, which give lines within it. */
export function nameOf({ name: file }: Source, { kind, name }: Part): string {
  return kind === 'sheet' ? `${file}, sheet ${quoted(name as string)}` : file;
}

function likeNamed(parts: readonly Part[], wanted: string): Part | undefined {
  const [only, other] = parts.filter(({ name }) => name !== undefined && isAlike(name, wanted));
  return other ? undefined : only;
}

function choices(parts: readonly Part[]): string {
  const names = parts.slice(0, 20).map(({ name }) => quoted(name as string));
  return `${parts[0]?.kind === 'sheet' ? 'the sheets' : 'rows at'} ${names.join(', ')}${parts.length > 20 ? ' and more' : ''}`;
}
