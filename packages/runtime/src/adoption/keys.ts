// Which of a source's keys and indexes a model can have.
import { type FieldDescription, type IndexDescription, indexName } from '../schema/description.js';
import { type KeyKind, keyKindOf } from '../values/key.js';
import { Names, upperFirst } from './names.js';
import type { SourceColumn, SourceIndex, SourceTable } from './source.js';
import { camelCase } from './words.js';

export function kindOf(
  field: Pick<FieldDescription, 'type' | 'decimal' | 'codec'> | undefined,
): KeyKind | undefined {
  return field === undefined || field.codec ? undefined : field.decimal ? 'decimal' : keyKindOf(field.type);
}

export function areSame(a: readonly string[], b: readonly string[]): boolean {
  return a.length === b.length && a.every((name, i) => name === b[i]);
}

export function columnIn({ columns }: SourceTable, name: string): SourceColumn | undefined {
  return columns.find((column) => column.name === name);
}

/** In the order of the columns, as a class has them. `undefined` if nothing tells the rows apart. */
export function primaryKeyOf(table: SourceTable): string[] | undefined {
  const unique = table.indexes.filter(({ unique, where }) => unique && !where).map(({ columns }) => columns);
  const key = [table.primaryKey, ...unique.sort((a, b) => a.length - b.length)].find(
    (names) =>
      names.length > 0 &&
      names.every((name) => kindOf(columnIn(table, name)) && !columnIn(table, name)?.nullable),
  );
  return key && table.columns.map(({ name }) => name).filter((name) => key.includes(name));
}

/** Why a model cannot have the index, if so. */
export function faultOfIndex(
  table: SourceTable,
  { columns, unique, where }: SourceIndex,
): string | undefined {
  const absent = [...columns, ...Object.keys(where ?? {})].find((name) => !columnIn(table, name));
  if (absent !== undefined) return `the column ${absent} is left out`;
  const { type } = columnIn(table, columns[0] as string) as SourceColumn;
  const isOfItems = typeof type === 'object' && type.kind === 'array' && keyKindOf(type.of);
  if (isOfItems && columns.length === 1 && !unique && !where) return undefined;
  const odd = columns.find((name) => !kindOf(columnIn(table, name)));
  return odd === undefined ? undefined : `the values of ${odd} cannot be keys`;
}

/**
 * The columns whose fields ignore case. A field does so everywhere, so it cannot where some unique index needs the case, nor if it is
 * `exact`, as the parts of a primary or a foreign key are.
 */
export function caselessColumns(
  table: SourceTable,
  indexes: readonly SourceIndex[],
  exact: readonly string[],
): string[] {
  return table.columns
    .filter((column) => {
      const folds = ({ caseless }: SourceIndex): boolean =>
        Boolean(column.ignoresCase || caseless?.includes(column.name));
      const own = indexes.filter(({ columns }) => columns.includes(column.name));
      const isImplied = ({ columns }: SourceIndex): boolean =>
        own.some(
          (other) =>
            other.unique &&
            !other.where &&
            folds(other) &&
            other.columns.every((name) => columns.includes(name)),
        );
      return (
        kindOf(column) === 'string' &&
        !exact.includes(column.name) &&
        (column.ignoresCase || own.some(folds)) &&
        own.every((index) => !index.unique || folds(index) || isImplied(index))
      );
    })
    .map(({ name }) => name);
}

/** An index over fields, with the source's name for it. */
export type WantedIndex = IndexDescription & { readonly title: string };

/** In the generator's order: those on fields, the declared ones, and then those that `foreignKeys` of several fields imply. */
export function indexesOf(
  fields: readonly FieldDescription[],
  primaryKey: readonly string[],
  wanted: readonly WantedIndex[],
  foreignKeys: readonly (readonly string[])[],
): IndexDescription[] {
  const all: WantedIndex[] = [
    ...wanted,
    // Only a decorator of an index can say that a field ignores case.
    ...fields.flatMap(({ name, caseInsensitive }) =>
      caseInsensitive ? { fields: [name], title: name } : [],
    ),
    ...foreignKeys.map((names) => ({ fields: names, title: indexName(names) })),
  ];
  const whole = all
    .filter(({ where, fields: names }) => !where && !areSame(names, primaryKey))
    .sort((a, b) => Number(Boolean(b.unique)) - Number(Boolean(a.unique)))
    .filter((index, i, list) => list.findIndex((other) => areSame(other.fields, index.fields)) === i);
  const single = fields.flatMap(({ name }) => whole.find((index) => areSame(index.fields, [name])) ?? []);
  const implied = [
    ...new Set(
      foreignKeys.flatMap(
        (names) =>
          whole.find((index) => names.length > 1 && !index.unique && areSame(index.fields, names)) ?? [],
      ),
    ),
  ];
  const declared = all.filter(
    (index) => index.where || (whole.includes(index) && index.fields.length > 1 && !implied.includes(index)),
  );
  const taken = new Names([indexName(primaryKey), ...single.map((index) => indexName(index.fields))]);
  const named = ({ fields: names, unique, where, title }: WantedIndex): IndexDescription => {
    const usual = indexName(names);
    const wishes = where
      ? [`${usual}Where${upperFirst(indexName(Object.keys(where)))}`, camelCase(title) || usual]
      : [usual, `${usual}Index`];
    const name = names.length === 1 && !where ? usual : taken.take(usual, ...wishes);
    return {
      fields: names,
      ...(unique && { unique }),
      ...(name !== usual && { name }),
      ...(where && { where }),
    };
  };
  // A partial index leaves the usual name to a whole one.
  const described = new Map(
    [
      ...single,
      ...implied,
      ...declared.filter(({ where }) => !where),
      ...declared.filter(({ where }) => where),
    ].map((index) => [index, named(index)]),
  );
  const last = implied.map((index) => described.get(index) as IndexDescription);
  return [
    ...[...single, ...declared].map((index) => described.get(index) as IndexDescription),
    ...last.filter(({ name }) => name),
    ...last.filter(({ name }) => !name),
  ];
}
