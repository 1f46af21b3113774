// From a stored table's description to a function that makes today's rows of its values.
import { RowdexError } from '../errors.js';
import { fieldType, type TableDescription } from '../schema/description.js';
import type { Row } from '../schema/field.js';
import type { Model } from '../schema/model.js';
import type { PlainObject } from '../schema/objects.js';
import type { Fresh } from '../schema/row-code.js';
import { messageOf, showType } from '../schema/show.js';
import { typeFits } from '../schema/type-fit.js';
import { valuesEqual } from '../schema/value-equality.js';

/** For each version, the function that takes a row of the version before to it. */
export type TableMigrations = { readonly [version: number]: ((old: never) => unknown) | undefined };

export interface Conversion {
  /** The stored table is described exactly as the model is. */
  readonly unchanged: boolean;
  readonly toRow: (values: unknown[]) => Row;
}

/** Throws `SCHEMA_MISMATCH` if data would be dropped or reinterpreted. */
export function conversionFor(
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
  if (from < to) return { unchanged: false, toRow: migrating(stored, model, migrations, fresh) };
  if (valuesEqual(stored, model.description))
    return { unchanged: true, toRow: (values) => model.fromStored(values) };
  const differences = unsafeDifferences(stored, model.description);
  if (differences.length > 0) {
    throw mismatch(
      model.name,
      `differs from its model: ${differences.map(({ text }) => text).join('; ')}. Undo the change, or ${migrationRemedy(model.name, to + 1)}`,
      differences[0]?.field,
    );
  }
  return { unchanged: false, toRow: rearranging(stored, model) };
}

export function mismatch(table: string, problem: string, field?: string, cause?: unknown): RowdexError {
  return new RowdexError('SCHEMA_MISMATCH', `The stored table ${table} ${problem}`, { table, field, cause });
}

export function migrationRemedy(table: string, version: number): string {
  return `set @Table({ version: ${version} }) and open with migrations: { ${table}: { ${version}: (old) => row } }.`;
}

function unsafeDifferences(
  stored: TableDescription,
  current: TableDescription,
): { field?: string; text: string }[] {
  const differences: { field?: string; text: string }[] = [];
  const [oldKey, key] = [stored.primaryKey.fields, current.primaryKey.fields];
  if (oldKey.length !== key.length || !oldKey.every((name) => key.includes(name))) {
    differences.push({ text: `the primary key was ${oldKey.join(', ')} and is now ${key.join(', ')}` });
  }
  for (const old of stored.fields) {
    const field = current.fields.find(({ name }) => name === old.name);
    if (field === undefined) {
      differences.push({ field: old.name, text: `the field ${old.name} is gone` });
    } else if (Boolean(old.codec) !== Boolean(field.codec)) {
      differences.push({
        field: old.name,
        text: `the field ${old.name} has ${field.codec ? 'gained a' : 'lost its'} codec`,
      });
    } else if (!typeFits(fieldType(old), stored.types, fieldType(field), current.types)) {
      const [was, is] = [showType(fieldType(old)), showType(fieldType(field))];
      const change = was === is ? `has changed inside ${is}` : `was ${was} and is now ${is}`;
      differences.push({ field: old.name, text: `the field ${old.name} ${change}` });
    }
  }
  for (const { name, optional, nullable, defaulted } of current.fields) {
    if (!optional && !nullable && !defaulted && !stored.fields.some((old) => old.name === name)) {
      differences.push({ field: name, text: `the new field ${name} is required and has no default` });
    }
  }
  return differences;
}

function rearranging(stored: TableDescription, model: Model): Conversion['toRow'] {
  const sources = [...model.fields.values()].map((field) => ({
    field,
    position: stored.fields.findIndex(({ name }) => name === field.name),
  }));
  const needsDefaults = sources.some(({ field, position }) => position < 0 && field.description.defaulted);
  return (values) => {
    const defaults = needsDefaults ? model.defaults() : {};
    return model.fromStored(
      sources.map(({ field, position }) => {
        if (position >= 0) return values[position];
        if (field.description.defaulted) return field.encode(defaults[field.name], 'INVALID_VALUE');
        return field.description.optional ? undefined : null;
      }),
    );
  };
}

function migrating(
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
      stored.fields.map(({ name }, i) => {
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
    return model.create(row, fresh);
  };
}
