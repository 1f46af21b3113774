// From a stored table's description to a function that makes today's rows of its values.

import { RowdexError } from '../errors.js';
import { becomesDecimal, unsafeDifferences } from '../model/differences.js';
import type { Row } from '../model/field.js';
import type { Model } from '../model/model.js';
import { typeFits } from '../model/type-fit.js';
import type { TableDescription } from '../schema/description.js';
import type { Fresh } from '../schema/row-code.js';
import { withoutExponent } from '../values/decimal.js';
import { isPlainObject, isUnwantedPromise, type PlainObject } from '../values/objects.js';
import { messageOf, showValue } from '../values/show.js';
import { valuesEqual } from '../values/value-equality.js';

/** For each version, the function that takes a row of the version before to it. */
export type TableMigrations = { readonly [version: number]: ((old: never) => unknown) | undefined };

interface Conversion {
  /** The stored table is described exactly as the model is. */
  readonly unchanged: boolean;
  /** It runs functions of the user's. */
  readonly migrates?: boolean;
  readonly toRow: (values: unknown[]) => Row;
}

/**
 * Throws `SCHEMA_MISMATCH` if data would be dropped or reinterpreted. `stored` is what `withRenames` makes of `original`,
 * whose names are those that a written migration knows.
 */
export function conversionFor(
  original: TableDescription,
  stored: TableDescription,
  model: Model,
  migrations: TableMigrations | undefined,
  fresh: Fresh<PlainObject>,
): Conversion {
  const from = stored.version ?? 1;
  const to = model.description.version ?? 1;
  if (from > to) {
    throw mismatch(
      model.name,
      `is stored at version ${from}, and the model is at version ${to}. Run the newer program, or restore a backup.`,
    );
  }
  if (from < to)
    return {
      unchanged: false,
      migrates: true,
      toRow: namingRows(stored, migrating(original, stored, model, migrations, fresh)),
    };
  // A getter may have been edited since the description was generated.
  if (valuesEqual(stored, model.description) && model.fields.computed.size === 0)
    return { unchanged: true, toRow: (values) => model.fromStored(values) };
  const differences = unsafeDifferences(stored, model.description);
  if (differences.length > 0) {
    throw mismatch(
      model.name,
      `differs from its model: ${differences.map(({ text }) => text).join('; ')}. ${renameHint(stored, model)}Undo the change, or ${migrationRemedy(model.name, to + 1)}`,
      differences[0]?.field,
    );
  }
  return { unchanged: false, toRow: namingRows(stored, rearranging(stored, model, fresh)) };
}

/** Adds to the error for a refused value which row it is in. */
function namingRows(
  { fields, primaryKey }: TableDescription,
  toRow: Conversion['toRow'],
): Conversion['toRow'] {
  return (values) => {
    try {
      return toRow(values);
    } catch (error) {
      if (!(error instanceof RowdexError) || error.code !== 'INVALID_VALUE') throw error;
      const key = primaryKey.fields.map((name) => values[fields.findIndex((field) => field.name === name)]);
      throw inRow(error, primaryKey.fields, key);
    }
  };
}

export function inRow(
  error: RowdexError,
  keyFields: readonly string[],
  key: readonly unknown[],
): RowdexError {
  const parts = keyFields.map((name, i) => `${name} ${showValue(key[i])}`);
  const { code, message, table, field, path, cause } = error;
  return new RowdexError(code, `${message} That is in the row with ${parts.join(' and ')}.`, {
    table,
    field,
    path,
    cause,
  });
}

function renameHint(stored: TableDescription, model: Model): string {
  const gone = stored.fields.find(({ name }) => !model.fields.has(name));
  const hasNew = [...model.fields.keys()].some((name) => !stored.fields.some((old) => old.name === name));
  return gone && hasNew ? `A renamed field needs @Field({ renamedFrom: ${showValue(gone.name)} }). ` : '';
}

export function withoutModel(table: string): RowdexError {
  const remedy = `If it was renamed, set @Table({ renamedFrom: ${showValue(table)} }), or keep its name with @Table({ name: ${showValue(table)} }). To discard it, open with dropTables: [${showValue(table)}].`;
  return mismatch(table, `has no model. ${remedy}`);
}

function mismatch(table: string, problem: string, field?: string, cause?: unknown): RowdexError {
  return new RowdexError('SCHEMA_MISMATCH', `The stored table ${table} ${problem}`, { table, field, cause });
}

export function migrationRemedy(table: string, version: number): string {
  return `set @Table({ version: ${version} }), run \`rowdex generate\` and open with migrations: { ${table}: { ${version}: (old) => row } }.`;
}

function rearranging(stored: TableDescription, model: Model, fresh: Fresh<PlainObject>): Conversion['toRow'] {
  const sources = [...model.fields.values()].map((field) => ({
    field,
    position: stored.fields.findIndex(({ name }) => name === field.name),
  }));
  const constrained = [...model.fields.values()].filter(({ breachOf }) => breachOf);
  const needsDefaults = sources.some(({ field, position }) => position < 0 && field.description.defaulted);
  return (values) => {
    const defaults = needsDefaults ? model.behaviour.defaults() : {};
    const fields = sources.map(({ field, position }) => {
      const value = values[position];
      if (becomesDecimal(stored.fields[position], field.description) && typeof value === 'number')
        return withoutExponent(String(value));
      if (position >= 0) return value;
      if (field.description.defaulted) return field.encode(defaults[field.name], 'INVALID_VALUE');
      return field.description.optional ? undefined : null;
    });
    const row = model.fromStored(
      model.description.kind ? [...fields, sequenceFor(stored, values, fresh)] : fields,
    );
    for (const field of constrained) field.assertConstraints(field.read(row));
    return row;
  };
}

/** Checking a migration's result as an insert would give a forgotten field a default, or the row a new key. */
function assertComplete(row: unknown, stored: TableDescription, model: Model): void {
  if (typeof row !== 'object' || row === null || isUnwantedPromise(row)) return;
  const forgotten = stored.fields.find(({ name }) => model.fields.has(name) && !(name in row))?.name;
  const leftOver = Object.keys(row).find((name) => !model.fields.has(name));
  const field = forgotten ?? leftOver;
  if (field === undefined) return;
  const problem =
    forgotten === undefined
      ? `has ${showValue(field)}, which the model has not. Leave it out.`
      : `lacks the stored field ${field}. Pass it on, or set it to undefined to discard its value.`;
  throw new RowdexError('INVALID_VALUE', `A migrated row ${problem}`, {
    table: model.name,
    field,
    path: field,
  });
}

/** A migration may be older than a renaming. */
function underNewNames(row: unknown, { formerNames, fields }: Model): unknown {
  if (formerNames.fields.size === 0 || !isPlainObject(row)) return row;
  const renamed = { ...row };
  for (const [name, formers] of formerNames.fields) {
    const former = name in row ? undefined : formers.find((each) => Object.hasOwn(row, each));
    if (former === undefined) continue;
    renamed[name] = row[former];
    if (!fields.has(former)) delete renamed[former];
  }
  return renamed;
}

/** An optional field that a migrated row names has no default: if it is missing, it was cleared. */
function withoutCleared(defaults: PlainObject, row: PlainObject, { description }: Model): PlainObject {
  return Object.fromEntries(
    description.fields.map(({ name, optional }) => [
      name,
      optional && name in row ? undefined : defaults[name],
    ]),
  );
}

/** A row that was in a bag keeps its place in the order. */
function sequenceFor(
  stored: TableDescription,
  values: readonly unknown[],
  fresh: Fresh<PlainObject>,
): unknown {
  return stored.kind ? values.at(-1) : fresh.key();
}

function migrating(
  original: TableDescription,
  stored: TableDescription,
  model: Model,
  migrations: TableMigrations | undefined,
  fresh: Fresh<PlainObject>,
): Conversion['toRow'] {
  const from = stored.version ?? 1;
  const to = model.description.version ?? 1;
  const steps: ((old: never) => unknown)[] = [];
  for (let version = from + 1; version <= to; version++) {
    const step = migrations?.[version];
    if (step === undefined) {
      throw mismatch(
        model.name,
        `is at version ${from}, and the model is at version ${to}. Open with migrations: { ${model.name}: { ${version}: (old) => row } }.`,
      );
    }
    steps.push(step);
  }
  // A codec that still takes what was stored decodes it, so that a migration can pass the field along untouched.
  const codecs = stored.fields.map((old) => {
    const field = model.fields.get(old.name);
    const fits =
      old.codec && field && typeFits(old.type, stored.types, field.description.type, model.description.types);
    return fits ? field.codec : undefined;
  });
  const oldRow = (values: readonly unknown[]): PlainObject =>
    Object.fromEntries(
      original.fields.map(({ name }, i) => {
        const [value, codec] = [values[i], codecs[i]];
        return [name, codec && value !== null && value !== undefined ? codec.decode(value) : value];
      }),
    );
  return (values) => {
    let row: unknown;
    for (const [i, step] of steps.entries()) {
      try {
        row = step((i === 0 ? oldRow(values) : row) as never);
      } catch (cause) {
        const problem = `could not be migrated to version ${from + 1 + i}: ${messageOf(cause)}. The stored data is unchanged.`;
        throw mismatch(model.name, problem, undefined, cause);
      }
    }
    row = underNewNames(row, model);
    assertComplete(row, stored, model);
    return model.create(row, {
      key: model.description.kind ? () => sequenceFor(stored, values, fresh) : fresh.key,
      defaults: () => withoutCleared(fresh.defaults(), row as PlainObject, model),
    });
  };
}

/** A stored row that the changed model refuses. */
export function misfit(error: RowdexError, model: Model, migrated = false): RowdexError {
  const version = (model.description.version ?? 1) + 1;
  const remedy = migrated
    ? 'The fault is in what a migration returned.'
    : `Mend the rows with the old model, or ${migrationRemedy(model.name, version)}`;
  const message = `The stored rows of ${model.name} do not fit its model, and are left unchanged. ${error.message} ${remedy}`;
  return new RowdexError(error.code, message, {
    table: model.name,
    field: error.field,
    path: error.path,
    cause: error,
  });
}
