import { extname } from 'node:path';
import type { RowdexError } from '@rowdex/runtime';
import iconv from 'iconv-lite';
import { ImportError, MAX_FAULTS } from './faults.js';
import { type Input, Inputs, textOf } from './inputs.js';
import {
  checkOptions,
  FUNCTION,
  type ImportOptions,
  isRecord,
  type OptionRule,
  type OptionRules,
  oneOf,
} from './options.js';
import { readCsv } from './read-csv.js';
import { readJson } from './read-json.js';
import { type Source, withRereadable } from './rereadable.js';
import {
  type AnyDatabase,
  type AnyRepository,
  type Calls,
  inTransaction,
  type TableName,
  tableOf,
} from './tables.js';
import { readText } from './text-source.js';
import { upsertNotes } from './upsert-notes.js';

export interface ImportResult {
  /** How many rows the file holds. */
  readonly rows: number;
  /** What was passed over, such as a title above the header. */
  readonly notes: readonly string[];
}

const BOOLEAN: OptionRule = ['true or false', (value) => typeof value === 'boolean'];

const OPTIONS: OptionRules<ImportOptions> = {
  format: oneOf('csv', 'tsv', 'json', 'jsonl'),
  upsert: BOOLEAN,
  map: [
    'an object from headings to field names or null',
    (value) => isRecord(value) && Object.values(value).every((to) => to === null || typeof to === 'string'),
  ],
  encoding: [
    'a known encoding, such as windows-1252 or shift_jis',
    (value) => typeof value === 'string' && iconv.encodingExists(value),
  ],
  delimiter: [
    'text that is not empty, without a quote or a line ending',
    (value) => typeof value === 'string' && /^[^"\r\n]+$/.test(value),
  ],
  dateOrder: oneOf('dmy', 'mdy', 'ymd'),
  decimal: oneOf('.', ','),
  yearsFrom: [
    'a year from 0 to 9999',
    (value) => typeof value === 'number' && Number.isInteger(value) && value >= 0 && value <= 9999,
  ],
  dryRun: BOOLEAN,
  onProgress: FUNCTION,
};

const UNDO = Symbol('undo');

/**
 * Reads a CSV, TSV, JSON or JSON Lines file into a table, in one transaction. Rejects with an `ImportError`, having
 * changed nothing, if any row is at fault.
 */
export async function importTable<Database extends AnyDatabase>(
  db: Database,
  table: TableName<Database>,
  file: string,
  options: ImportOptions = {},
): Promise<ImportResult> {
  checkOptions(options, OPTIONS);
  const { repository } = tableOf(db, table);
  if (options.upsert && repository.upsertMany === undefined)
    throw new ImportError(file, [
      { message: `The upsert option (--upsert) cannot apply to ${table}, whose keys may repeat.` },
    ]);
  return withRereadable(file, (source) => importSource(db, table, source, options));
}

async function importSource(
  db: AnyDatabase,
  table: string,
  source: Source,
  options: ImportOptions,
): Promise<ImportResult> {
  const target = tableOf(db, table);
  const { repository } = target;
  const atomically = async (write: () => Calls): Promise<void> => {
    try {
      await inTransaction(db, target, function* () {
        yield* write();
        if (options.dryRun) throw UNDO;
      });
    } catch (error) {
      if (error !== UNDO) throw error;
    }
  };

  let inputs = await readInputs(db, table, source, options);
  let refusal: RowdexError | undefined;
  // References are checked at a commit, which a dry run does not reach.
  if (inputs.faults.length === 0 && !options.dryRun) {
    try {
      const rows = drain(inputs, repository);
      await atomically(function* () {
        yield options.upsert ? repository.upsertMany?.(rows) : repository.insertMany(rows);
      });
      return { rows: inputs.lines.length, notes: inputs.notes };
    } catch (error) {
      if (!isRefusal(error)) throw error;
      refusal = error;
      // The quick way let go of its rows, and stopped at the first fault without knowing its line.
      inputs = await readInputs(db, table, source, options);
    }
  }
  await atomically(function* () {
    yield* insertOneByOne(db, inputs, repository, Boolean(options.upsert));
    if (inputs.faults.length > 0) throw new ImportError(source.name, inputs.faults);
    // No line is to blame, as when the file has changed since the first reading.
    if (refusal !== undefined) throw new ImportError(source.name, [{ message: refusal.message }]);
  });
  return { rows: inputs.lines.length, notes: inputs.notes };
}

async function readInputs(
  db: AnyDatabase,
  table: string,
  source: Source,
  options: ImportOptions,
): Promise<Inputs> {
  const inputs = new Inputs(tableOf(db, table), options);
  const pieces = readText(source, options);
  try {
    const start: string = (await pieces.next()).value ?? '';
    const format = options.format ?? extname(source.name).slice(1).toLowerCase();
    const isJson =
      /^(json|jsonl|ndjson)$/.test(format) || (!/^[ct]sv$/.test(format) && /^\s*[[{]/.test(start));
    async function* whole(): AsyncGenerator<string> {
      yield start;
      yield* pieces;
    }
    if (isJson) await readJson(whole(), inputs);
    else
      await readCsv(
        start,
        pieces,
        options.delimiter ?? (options.format === 'tsv' ? '\t' : undefined),
        inputs,
      );
  } finally {
    await pieces.return(undefined);
  }
  inputs.finish();
  if (options.upsert)
    inputs.notes.push(...upsertNotes(inputs, (await tableOf(db, table).repository.first()) !== undefined));
  return inputs;
}

/** Each input is forgotten as its row is made, so the two are never all in memory together. */
function* drain(inputs: Inputs, repository: AnyRepository): Generator<object> {
  const complete = completer(inputs, repository);
  for (let i = 0; i < inputs.rows.length; i++) {
    yield complete(inputs.rows[i] as Input);
    inputs.rows[i] = undefined;
  }
}

function completer({ table, whole }: Inputs, repository: AnyRepository): (input: Input) => object {
  const { fields } = table.description;
  const nullable = fields.filter((field) => field.nullable && !field.optional && !field.defaulted);
  const mayHideDefaults = fields.some((field) => field.optional && field.defaulted);
  return (input) => {
    for (const { name } of nullable) input[name] ??= null;
    // Only a whole row keeps a missing value where there is a default.
    return mayHideDefaults && whole.has(input)
      ? repository.fromTuple(fields.map(({ name }) => input[name]))
      : input;
  };
}

function* insertOneByOne(db: AnyDatabase, inputs: Inputs, repository: AnyRepository, upsert: boolean): Calls {
  const complete = completer(inputs, repository);
  const refuse = (position: number, field: string | undefined, message: string): void => {
    const value = field === undefined ? undefined : inputs.rows[position]?.[field];
    // An index on several fields is no column.
    const column = field && inputs.readers.has(field) ? (inputs.columns.get(field) ?? field) : undefined;
    inputs.faults.push({
      line: inputs.lines[position],
      column,
      value: value === undefined ? undefined : textOf(value),
      message,
    });
  };
  const enough = inputs.faults.length + MAX_FAULTS;
  for (const [i, input] of inputs.rows.entries()) {
    try {
      if (input !== undefined && inputs.faults.length < enough)
        yield upsert ? repository.upsert?.(complete(input)) : repository.insert(complete(input));
    } catch (error) {
      if (!isRefusal(error)) throw error;
      refuse(i, error.field, error.message.replace('Use upsert', 'Use the upsert option (--upsert)'));
    }
  }
  if (inputs.faults.length > 0) return;
  for (const { name, references } of inputs.table.description.fields) {
    const parent = references && tableOf(db, references.table).repository;
    for (const [i, input] of parent ? inputs.rows.entries() : []) {
      const key = input?.[name] ?? undefined;
      if (key !== undefined && inputs.faults.length < enough && !(yield parent?.has(key)))
        refuse(i, name, `${references?.table} has no such row. Import that table first.`);
    }
  }
}

/** By its code, since the database may come from another copy of the runtime. */
function isRefusal(error: unknown): error is RowdexError {
  return ['INVALID_VALUE', 'DUPLICATE_KEY', 'REFERENCE_VIOLATION', 'LIMIT_EXCEEDED'].includes(
    (error as RowdexError | undefined)?.code as string,
  );
}
