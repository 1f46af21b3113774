import type { RowdexError } from '@rowdex/runtime';
import { type AnyRepository, referencesIn } from '@rowdex/runtime/tools';
import { ImportError, MAX_FAULTS, quoted } from './faults.js';
import { contentsOf, nameOf, partFor } from './formats/parts.js';
import type { Part } from './formats/sink.js';
import { type Source, withSource } from './formats/source.js';
import { Headings } from './headings.js';
import { type Input, Inputs, textOf } from './inputs.js';
import { checkOptions, checkPath, IMPORT_OPTIONS, type ImportOptions } from './options.js';
import { type AnyDatabase, type Calls, inTransaction, type TableName, tableOf } from './tables.js';
import { upsertNotes } from './upsert-notes.js';

export interface ImportResult {
  /** How many rows the file holds. */
  readonly rows: number;
  /** What was passed over, such as a title above the header. */
  readonly notes: readonly string[];
}

const UNDO = Symbol('undo');

/**
 * Reads a CSV, TSV, JSON, JSON Lines or .xlsx file, or the gzip of a text, into a table, in one transaction. Rejects with an `ImportError`, having
 * changed nothing, if any row is at fault.
 */
export async function importTable<Database extends AnyDatabase>(
  db: Database,
  table: TableName<Database>,
  file: string,
  options: ImportOptions = {},
): Promise<ImportResult> {
  checkOptions(options, IMPORT_OPTIONS);
  checkPath(file);
  const { repository, description } = tableOf(db, table);
  if (options.upsert && repository.upsertMany === undefined)
    throw new ImportError(file, [
      { message: `The upsert option (--upsert) cannot apply to ${table}, whose keys may repeat.` },
    ]);
  return withSource(file, async (source) => {
    const headings = new Headings(description, options.map);
    const { parts } = await contentsOf(source, options, (heading) => headings.fieldOf(heading));
    const part = partFor(source, parts, table, options);
    const { rows, notes } = await importPart(db, table, source, part, options);
    const isGuessed = part.kind === 'json' && part.name !== undefined && options.at === undefined;
    return { rows, notes: isGuessed ? [`Read the rows at ${quoted(part.name)}.`, ...notes] : notes };
  });
}

export async function importPart(
  db: AnyDatabase,
  table: string,
  source: Source,
  part: Part,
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

  let inputs = await readInputs(db, table, part, options);
  let refusal: RowdexError | undefined;
  // References are checked at a commit, which a dry run does not reach.
  if (inputs.faults.length === 0 && !options.dryRun) {
    try {
      const rows = completed(inputs, repository);
      await (options.upsert ? repository.upsertMany?.(rows) : repository.insertMany(rows));
      return { rows: inputs.lines.length, notes: inputs.notes };
    } catch (error) {
      if (!isRefusal(error)) throw error;
      refusal = error;
      // The quick way has changed its inputs, and stopped at the first fault without knowing its line.
      inputs = await readInputs(db, table, part, options);
    }
  }
  await atomically(function* () {
    yield* insertOneByOne(db, inputs, repository, Boolean(options.upsert));
    if (inputs.faults.length > 0) throw new ImportError(nameOf(source, part), inputs.faults);
    // No line is to blame, as when the file has changed since the first reading.
    if (refusal !== undefined) throw new ImportError(nameOf(source, part), [{ message: refusal.message }]);
  });
  return { rows: inputs.lines.length, notes: inputs.notes };
}

async function readInputs(
  db: AnyDatabase,
  table: string,
  part: Part,
  options: ImportOptions,
): Promise<Inputs> {
  const inputs = new Inputs(tableOf(db, table), options);
  await part.read(inputs, options);
  inputs.finish();
  if (options.upsert)
    inputs.notes.push(...upsertNotes(inputs, (await tableOf(db, table).repository.first()) !== undefined));
  return inputs;
}

/** In place. As an array, they spare the table its copies of their strings. */
function completed(inputs: Inputs, repository: AnyRepository): object[] {
  const [rows, complete] = [inputs.rows as object[], completer(inputs, repository)];
  for (let i = 0; i < rows.length; i++) rows[i] = complete(rows[i] as Input);
  return rows;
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
  for (const { name, fields, table, key } of referencesIn(inputs.table.description)) {
    const { repository: parent, description } = tableOf(db, table);
    for (const [i, input] of inputs.rows.entries()) {
      const values = fields.map((field) => input?.[field] ?? undefined);
      if (values.includes(undefined) || inputs.faults.length >= enough) continue;
      const where = Object.fromEntries(
        (key ?? description.primaryKey.fields).map((field, at) => [field, values[at]]),
      );
      if ((yield parent.count(where)) === 0)
        refuse(i, key ? fields.at(-1) : name, `${table} has no such row. Import that table first.`);
    }
  }
}

/** By its code, since the database may come from another copy of the runtime. */
function isRefusal(error: unknown): error is RowdexError {
  const { code = '', message = '' } = (error ?? {}) as Partial<RowdexError>;
  // A scope refuses a row, where a server refuses the role.
  if (code === 'PERMISSION_DENIED') return message.includes('this scope');
  return ['INVALID_VALUE', 'DUPLICATE_KEY', 'REFERENCE_VIOLATION', 'LIMIT_EXCEEDED'].includes(code);
}
