// How a model differs from its table. It goes by the names in SQL, so fields and classes may have been renamed.

import type { FieldDescription, TableDescription, ValueType } from '@rowdex/runtime';
import {
  type IndexDescription,
  referencesIn,
  showDecimal,
  showType,
  sqlColumnOf,
  sqlColumnsOf,
  sqlNameOf,
} from '@rowdex/runtime/tools';
import { columnOver, sizeOf } from './columns.js';
import { type FoundColumn, type FoundTable, isView } from './found-tables.js';

/** Sentences. `fresh` describes what init would write now, and `models` are all of the project's. */
export function driftOf(
  model: TableDescription,
  found: FoundTable | undefined,
  models: readonly TableDescription[],
  fresh: readonly TableDescription[],
): string[] {
  if (found === undefined) return [`The table ${sqlNameOf(model)} is gone.`];
  const now = fresh.find((each) => sqlNameOf(each) === found.name);
  const ofFields = model.fields.flatMap((field) => {
    const column = found.columns.find(({ name }) => name === sqlColumnOf(field));
    if (!column) return `The column ${sqlColumnOf(field)} is gone, and the field ${field.name} needs it.`;
    const change = changeOf(
      model,
      field,
      found,
      column,
      now?.fields.find((each) => sqlColumnOf(each) === column.name),
    );
    return change ? `The column ${column.name} ${change}.` : [];
  });
  const added = found.columns
    .filter(
      ({ name }) =>
        now?.fields.some((field) => sqlColumnOf(field) === name) &&
        !model.fields.some((field) => sqlColumnOf(field) === name),
    )
    .map(({ name, declared, isNullable, default: preset, identity }) => {
      const isNeeded = !isNullable && preset === null && identity === null && !isView(found);
      return `The column ${name} (${declared}) has no field${isNeeded ? ', and every insert needs it' : ''}.`;
    });
  if (isView(found)) return [...ofFields, ...added];
  if (!now) return [...ofFields, 'The table has no key that a model can have.'];
  const modelled = new Set(models.map(sqlNameOf));
  const [ours, theirs] = [rulesOf(model, models, modelled), rulesOf(now, fresh, modelled)];
  // An index that only the model has does no harm, unless it is unique. A partial one cannot be compared.
  const isBinding = (rule: string): boolean => !/^(index|partial)/.test(rule);
  return [
    ...ofFields,
    ...added,
    ...theirs.filter((rule) => !ours.includes(rule)).map((rule) => `The model lacks the ${rule}.`),
    ...ours
      .filter((rule) => isBinding(rule) && !theirs.includes(rule))
      .map((rule) => `The table lacks the ${rule}.`),
  ];
}

function changeOf(
  model: TableDescription,
  field: FieldDescription,
  table: FoundTable,
  column: FoundColumn,
  now: FieldDescription | undefined,
): string | undefined {
  const { name, decimal, constraints } = field;
  const [size, length] = [decimal && sizeOf(column.type), constraints?.maxLength];
  const isResized =
    size &&
    (size.scale > (decimal?.scale as number) || (decimal?.precision ?? size.precision) !== size.precision);
  if (!columnOver(model, field, table, column) || isResized)
    return `is ${column.declared}, and the field ${name} is ${decimal ? showDecimal(decimal) : showType(field.type)}`;
  if (length !== undefined && field.type === 'string' && length !== (now?.constraints?.maxLength ?? length))
    return `takes ${now?.constraints?.maxLength} characters, and the field ${name} takes ${length}`;
  const [ours, theirs] = [valuesOf(field.type), now && valuesOf(now.type)];
  const [more, fewer] = [without(theirs, ours), without(ours, theirs)];
  if (more) return `can be ${more}, and the field ${name} cannot`;
  if (fewer) return `cannot be ${fewer}, and the field ${name} can`;
  if (isView(table)) return undefined;
  const mayBeMissing = Boolean(field.nullable || field.optional);
  if (field.type !== 'unknown' && column.isNullable !== mayBeMissing && !(mayBeMissing && field.generated))
    return mayBeMissing
      ? `cannot be null, and the field ${name} can`
      : `can be null, and the field ${name} cannot`;
  const isLeft =
    field.generated || (model.primaryKey.generate === 'increment' && model.primaryKey.fields.includes(name));
  if (now?.generated === 'always' && !isLeft)
    return `is always set by the server, and the field ${name} is not generated`;
  const isFilled = column.default !== null || column.identity !== null;
  return isLeft && !isFilled ? `has no default, and the field ${name} is generated` : undefined;
}

function valuesOf(type: ValueType): readonly unknown[] | undefined {
  if (typeof type === 'string') return undefined;
  return type.kind === 'enum' ? type.values : type.kind === 'array' ? valuesOf(type.of) : undefined;
}

function without(
  values: readonly unknown[] | undefined,
  others: readonly unknown[] | undefined,
): string | undefined {
  return (
    others &&
    values
      ?.filter((value) => !others.includes(value))
      .map((value) => JSON.stringify(value))
      .join(' or ')
  );
}

/** Its keys, indexes and foreign keys, in words that are equal if those are. `among` has the models that it refers to. */
function rulesOf(
  table: TableDescription,
  among: readonly TableDescription[],
  modelled: ReadonlySet<string>,
): string[] {
  const columns = (names: readonly string[]): string[] => sqlColumnsOf(table, names);
  const references = referencesIn(table);
  const implied = [
    ...references.map(({ fields }) => fields.join()),
    ...table.fields.flatMap(({ name, caseInsensitive }) => (caseInsensitive ? name : [])),
  ];
  const isImplied = ({ fields, unique, where }: IndexDescription): boolean =>
    !unique && !where && implied.includes(fields.join());
  return [
    `primary key (${columns(table.primaryKey.fields).sort().join(', ')})`,
    ...table.indexes
      .filter((index) => !isImplied(index))
      .map(
        ({ fields, unique, where }) =>
          `${where ? 'partial ' : ''}${unique ? 'unique ' : ''}index on ${columns(fields).join(', ')}`,
      ),
    ...references.flatMap(({ fields, table: name, onDelete = 'restrict' }) => {
      const parent = sqlNameOf(among.find((each) => each.name === name) as TableDescription);
      return modelled.has(parent)
        ? `foreign key from ${columns(fields).join(', ')} to ${parent}, with onDelete '${onDelete}'`
        : [];
    }),
  ];
}
