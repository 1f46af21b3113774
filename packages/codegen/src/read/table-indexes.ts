// The indexes that `@Table` declares: compound ones, those on paths, and partial ones.
import type { TableDescription } from '@rowdex/runtime';
import { type IndexDescription, isForEngine, modelOfDescription, pathIn } from '@rowdex/runtime/tools';
import type { ts } from 'ts-morph';
import { type FieldInfo, type IndexInfo, keyOf } from '../model-info.js';
import type { DecoratorUse } from './decorators.js';
import type { Problems } from './problems.js';
import type { ReadField } from './read-field.js';

export const KEY_TYPES =
  'A key is a string, number, bigint, boolean or Date, or an enum, literal union or brand whose members are all one of them.';

export function tableIndexes(
  className: string,
  fields: readonly ReadField[],
  use: DecoratorUse,
  types: TableDescription['types'],
  problems: Problems,
): (IndexInfo & { readonly node: ts.Node })[] {
  const node = use.args[0] ?? use.node;
  const described = fields.flatMap(({ info }) => info?.description ?? []);
  const table: TableDescription = {
    name: className,
    fields: described,
    primaryKey: { fields: [] },
    indexes: [],
    ...(types && { types }),
  };
  const partOf = (name: string): FieldInfo | [] => {
    const field = fields.find((candidate) => candidate.name === name);
    const info = field ? field.info : pathInfo(table, name);
    if (info && keyOf(info.description)?.multiple === false) return info;
    if (info) problems.add(node, `${name} cannot be part of a compound index.`, KEY_TYPES);
    else if (!field)
      problems.add(
        node,
        `${className} has no field "${name}" to index.`,
        `Its fields are ${fields.map((known) => known.name).join(', ')}.`,
      );
    return [];
  };
  return ((use.options.indexes ?? []) as IndexDescription[]).flatMap(
    ({ fields: names, unique = false, name, where }) => {
      const isOneField = names.length === 1 && !where && fields.some((field) => field.name === names[0]);
      if (new Set(names).size !== names.length || names.length === 0 || isOneField) {
        const remedy = 'For one field, put @Indexed or @IndexedNonUnique on it.';
        problems.add(node, `The index on [${names.join(', ')}] needs two or more different fields.`, remedy);
        return [];
      }
      const parts = names.flatMap(partOf);
      if (parts.length < names.length) return [];
      const fault =
        where && described.length === fields.length && faultOfFilter(table, { fields: names, where });
      if (fault)
        problems.add(
          node,
          `The where of the index on ${names.join(', ')} does not fit: ${fault}`,
          'Compare its own fields with strings, numbers, booleans or null.',
        );
      return { fields: parts, unique, name, where, node };
    },
  );
}

function pathInfo(table: TableDescription, name: string): FieldInfo | undefined {
  const description = pathIn(table, name)?.description;
  return (
    description && {
      description,
      isPath: true,
      doc: [],
      initialiser: undefined,
      hasBuffers: false,
      plainType: undefined,
      plainItemType: undefined,
    }
  );
}

/** The runtime reads it as it will when the database opens. */
function faultOfFilter(table: TableDescription, index: IndexDescription): string | undefined {
  try {
    const { indexes } = modelOfDescription({
      ...table,
      primaryKey: { fields: table.fields.slice(0, 1).map(({ name }) => name) },
      indexes: [index],
    });
    const condition = indexes[0]?.coverage?.condition;
    return condition && !isForEngine(condition) ? 'It compares a whole array or object.' : undefined;
  } catch (error) {
    return (error as Error).message;
  }
}
