import { randomBytes } from 'node:crypto';
import { createWriteStream } from 'node:fs';
import { readlink, realpath, rename, rm, stat } from 'node:fs/promises';
import { dirname, extname, resolve } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { setImmediate as nextTurn } from 'node:timers/promises';
import type { FieldDescription, TableDescription } from '@rowdex/runtime';
import { type AnyRepository, allFieldsOf, JsonValues } from '@rowdex/runtime/tools';
import { stringify } from 'csv-stringify/sync';
import { jsonCell, protectText } from './cell-escapes.js';
import { checkOptions, checkPath, FUNCTION, isRecord, type OptionRules, oneOf } from './options.js';
import { isJson } from './parse-json.js';
import { type ReadableDatabase, type TableName, tableOf } from './tables.js';

type ExportFormat = 'json' | 'jsonl' | 'csv' | 'tsv';

export interface ExportOptions {
  /** Default: by the file's extension, or else `jsonl`. */
  readonly format?: ExportFormat | undefined;
  /** A query of `findMany`. Default: every row. */
  readonly query?: (object & { readonly select?: readonly string[] | undefined }) | undefined;
  /** Hears what share of the rows is written, from 0 to 1. */
  readonly onProgress?: ((share: number) => void) | undefined;
}

const FORMATS: readonly ExportFormat[] = ['json', 'jsonl', 'csv', 'tsv'];
const OPTIONS: OptionRules<ExportOptions> = {
  format: oneOf(...FORMATS),
  query: ['an object', isRecord],
  onProgress: FUNCTION,
};
const ROWS_A_PIECE = 1000;
/** Quotes keep spaces from being trimmed, and a spreadsheet with another delimiter from starting a new cell. */
const NEEDS_QUOTES = /^\s|\s$|[,;\t\r\n|]/;

/** A table as text, piece by piece. It holds the rows as they are at the call, or on a server, at the first piece. */
export function tableText<Database extends ReadableDatabase>(
  db: Database,
  table: TableName<Database>,
  options: ExportOptions = {},
): AsyncIterable<string> {
  checkOptions(options, OPTIONS);
  const { format = 'jsonl', query, onProgress } = options;
  const { repository, description, codecs, hasPromises } = tableOf(db, table);
  const pieces = hasPromises
    ? streamed(repository, query, onProgress)
    : sliced(repository.findMany(query) as Plain[], onProgress);
  const fields = query?.select
    ? [...new Set(query.select)].flatMap(
        (name) => allFieldsOf(description).find((field) => field.name === name) ?? [],
      )
    : description.fields;
  const values = new JsonValues(description);
  const headings = fields.map(({ name }) => protectText(name));
  const stored = (row: Record<string, unknown>, { name }: FieldDescription): unknown => {
    const [value, codec] = [row[name], codecs.get(name)];
    return codec === undefined || value === null || value === undefined ? value : codec.encode(value);
  };
  const jsonLine = (row: Record<string, unknown>): string => {
    const object: Record<string, unknown> = {};
    for (const field of fields) {
      const value = stored(row, field);
      if (value !== undefined || field.defaulted) object[field.name] = values.toJson(value, field.type);
    }
    return JSON.stringify(object);
  };
  const cell = (row: Record<string, unknown>, field: FieldDescription): string => {
    const text = cellOf(stored(row, field), field, description, values);
    // Import would doubt that this is one cell.
    if (format === 'tsv' && text.includes('\t') && /[\r\n]/.test(text))
      return jsonCell(values.toJson(stored(row, field), field.type));
    // Between tabs, 1.234 could be read as more than a thousand.
    const needsPadding = format === 'tsv' && (values.narrow(field.type) === 'number' || field.decimal);
    return needsPadding ? text.replace(/^-?\d{1,3}\.\d{3}(?=e|$)/, (digits) => `${digits}0`) : text;
  };
  const record = (row: Plain): string[] => {
    const cells = fields.map((field) => cell(row, field));
    // Import passes over a line that repeats the header.
    if (cells.every((text, i) => text === headings[i]))
      cells[0] = jsonCell(values.toJson(stored(row, fields[0] as FieldDescription), 'unknown'));
    return cells;
  };
  const csv = (records: string[][]): string =>
    stringify(records, { delimiter: format === 'tsv' ? '\t' : ',', quoted_match: NEEDS_QUOTES });
  return (async function* () {
    if (format !== 'jsonl') yield format === 'json' ? '[' : csv([headings]);
    let start = 0;
    for await (const piece of pieces) {
      if (format === 'csv' || format === 'tsv') yield csv(piece.map(record));
      else
        yield piece
          .map((row, i) =>
            format === 'jsonl' ? `${jsonLine(row)}\n` : `${start + i > 0 ? ',' : ''}\n  ${jsonLine(row)}`,
          )
          .join('');
      start += piece.length;
    }
    if (format === 'json') yield '\n]\n';
  })();
}

type Plain = Record<string, unknown>;

async function* sliced(
  rows: readonly Plain[],
  onProgress: ExportOptions['onProgress'],
): AsyncGenerator<Plain[]> {
  for (let start = 0; start < rows.length; start += ROWS_A_PIECE) {
    yield rows.slice(start, start + ROWS_A_PIECE);
    onProgress?.(Math.min(1, (start + ROWS_A_PIECE) / rows.length));
    await nextTurn();
  }
}

/** From a server, whose table may not fit in memory. */
async function* streamed(
  repository: AnyRepository,
  query: object | undefined,
  onProgress: ExportOptions['onProgress'],
): AsyncGenerator<Plain[]> {
  const { where, limit = Number.POSITIVE_INFINITY } = (query ?? {}) as { where?: unknown; limit?: number };
  const total = onProgress ? Math.min(await repository.count(where), limit) : 0;
  let [piece, done] = [[] as Plain[], 0];
  for await (const row of repository.iterate(query)) {
    if (piece.push(row) < ROWS_A_PIECE) continue;
    yield piece;
    [piece, done] = [[], done + ROWS_A_PIECE];
    onProgress?.(Math.min(1, done / total));
  }
  if (piece.length > 0) yield piece;
  onProgress?.(1);
}

/** Writes a table to a file that only its owner can read. An earlier file stays whole until the new one is. */
export async function exportTable<Database extends ReadableDatabase>(
  db: Database,
  table: TableName<Database>,
  file: string,
  options: ExportOptions = {},
): Promise<void> {
  checkOptions(options, OPTIONS);
  checkPath(file);
  const byExtension = FORMATS.find((format) => extname(file).toLowerCase() === `.${format}`);
  const text = tableText(db, table, { ...options, format: options.format ?? byExtension });
  // A device or a pipe must be written to, not replaced.
  if ((await stat(file).catch(() => undefined))?.isFile() === false)
    return pipeline(text, createWriteStream(file));
  const target = await behindLinks(file);
  const draft = `${target}.${randomBytes(4).toString('hex')}.tmp`;
  try {
    await pipeline(text, createWriteStream(draft, { mode: 0o600, flush: true }));
    await rename(draft, target);
  } catch (error) {
    // The caller has never heard of the draft.
    if (error instanceof Error) error.message = error.message.replaceAll(draft, file);
    throw error;
  } finally {
    await rm(draft, { force: true });
  }
}

/** The file that a write to `path` reaches, which need not exist yet. */
async function behindLinks(path: string): Promise<string> {
  try {
    return await realpath(path);
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'ENOENT') throw error;
    const link = await readlink(path).catch(() => undefined);
    return link === undefined ? path : behindLinks(resolve(await realpath(dirname(path)), link));
  }
}

function cellOf(
  value: unknown,
  field: FieldDescription,
  { primaryKey }: TableDescription,
  values: JsonValues,
): string {
  const json = values.toJson(value, field.type);
  if (value === undefined) return field.defaulted ? jsonCell(json) : '';
  if (value === null) return field.optional ? jsonCell(json) : '';
  const type = values.narrow(field.type);
  if (
    typeof type === 'object' &&
    type.kind === 'enum' &&
    !type.values.every((member) => typeof member === typeof value)
  )
    return jsonCell(json);
  // A field that takes several types reads whatever is JSON as JSON.
  if (typeof json !== 'string' || (type === 'unknown' && isJson(json))) return JSON.stringify(json);
  if (typeof value === 'bigint' || field.decimal) return json;
  if (json !== '') return protectText(json);
  const emptyMeansText =
    type === 'string' &&
    !field.optional &&
    !field.nullable &&
    !field.defaulted &&
    !primaryKey.fields.includes(field.name);
  return emptyMeansText ? '' : "'";
}
