// Fits the models with `managed: false` to the tables that are there.

import { type FieldDescription, RowdexError, type TableDescription } from '@rowdex/runtime';
import {
  type IndexDescription,
  nameOfIndex,
  referencesIn,
  showType,
  sqlColumnOf,
  sqlColumnsOf,
  sqlNameOf,
  valuesEqual,
} from '@rowdex/runtime/tools';
import type { Origin } from '../layout/constraints.js';
import { type Column, Layout } from '../layout/layout.js';
import { FORMAT } from '../layout/stored-table.js';
import { columnOver } from './columns.js';
import { type FoundTable, isView } from './found-tables.js';

const REMEDY = 'Mend the model. `rowdex init --from` the same URL says what has drifted.';

/** Throws `SCHEMA_MISMATCH` unless each field has a column that it can stand for, and each unique key is unique there. */
export function layoutOver(
  namespace: string,
  description: TableDescription,
  tables: readonly FoundTable[],
): Layout {
  const found = tables.find(({ name }) => name === sqlNameOf(description));
  if (found === undefined)
    throw misfit(
      description,
      `There is no table or view ${sqlNameOf(description)} in the namespace ${namespace}.`,
      undefined,
      'Check the URL, the namespace and sqlName.',
    );
  const columns = description.fields.map((field) => fitted(description, field, found));
  const keys = [description.primaryKey, ...description.indexes.filter(({ unique }) => unique)];
  const loose =
    found.kind.endsWith('table') && found.kind !== 'foreign table'
      ? keys.find((key) => !isUnique(description, key, found))
      : undefined;
  if (loose)
    throw misfit(
      description,
      `${found.name} has no unique index on ${sqlColumnsOf(description, loose.fields).join(', ')}.`,
      nameOfIndex(loose),
    );
  const stored = {
    format: FORMAT,
    description,
    epoch: 0,
    defaults: {},
    counter: undefined,
    integers: [],
    unfilled: [],
    fineDates: [],
    twins: [],
  } as const;
  const isFixed = ({ field }: Column): boolean =>
    found.columns.some(
      ({ name, identity, isGenerated }) =>
        name === sqlColumnOf(field) && (isGenerated || identity === 'always'),
    );
  const mayUpdate = ({ field }: Column): boolean =>
    found.columns.some(({ name, mayUpdate }) => name === sqlColumnOf(field) && mayUpdate);
  const free = columns.filter((column) => !isFixed(column));
  const existing = {
    name: found.name,
    isView: isView(found),
    isPartitioned: found.kind === 'partitioned table',
    hasHeirs: found.hasHeirs,
    columns,
    fixed: columns.filter(isFixed),
    touched: free.findLast(mayUpdate) ?? free.at(-1),
    origins: originsIn(description, found),
  };
  return new Layout(namespace, stored, false, existing);
}

function fitted(table: TableDescription, field: FieldDescription, found: FoundTable): Column {
  const name = sqlColumnOf(field);
  const own = found.columns.find((column) => column.name === name);
  if (own === undefined)
    throw misfit(
      table,
      `${found.name} has no column ${name}, only ${found.columns.map((column) => column.name).join(', ')}.`,
      field.name,
    );
  const column = columnOver(table, field, found, own);
  if (column !== undefined) return column;
  const type = field.decimal ? `a decimal with a scale of ${field.decimal.scale}` : showType(field.type);
  throw misfit(
    table,
    `${field.name} is ${type}, and the column ${found.name}.${name} is ${own.declared}.`,
    field.name,
  );
}

/** A partial index is taken on trust, since its filter cannot be compared. */
function isUnique(table: TableDescription, key: IndexDescription, { indexes }: FoundTable): boolean {
  const columns = sqlColumnsOf(table, key.fields);
  return indexes.some(
    ({ isUnique, parts, where }) =>
      isUnique &&
      (where === null || key.where !== undefined) &&
      parts.every(({ column }) => columns.includes(column as string)),
  );
}

/** What the model calls the table's indexes and foreign keys. */
function originsIn(description: TableDescription, found: FoundTable): Map<string, Origin> {
  const origins = new Map<string, Origin>();
  const note = (name: string, columns: readonly unknown[], among: readonly IndexDescription[]): void => {
    const own =
      among.find(({ fields }) => valuesEqual(sqlColumnsOf(description, fields), columns)) ??
      among.find(({ fields }) => valuesEqual(sqlColumnsOf(description, fields).sort(), columns.toSorted()));
    if (own) origins.set(name, { table: description.name, field: nameOfIndex(own) });
  };
  for (const { name, copies, parts } of found.indexes)
    for (const each of [name, ...copies])
      note(
        each,
        parts.map(({ column }) => column),
        [description.primaryKey, ...description.indexes],
      );
  for (const { name, columns } of found.foreignKeys) note(name, columns, referencesIn(description));
  return origins;
}

function misfit(
  { name: table }: TableDescription,
  problem: string,
  field?: string,
  remedy = REMEDY,
): RowdexError {
  return new RowdexError(
    'SCHEMA_MISMATCH',
    `The model ${table} does not fit its table. ${problem} ${remedy}`,
    { table, field },
  );
}
