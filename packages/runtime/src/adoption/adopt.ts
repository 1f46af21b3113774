// Describes the tables of another database as models. Whatever a model cannot say is left out, with the reason.
import {
  type FieldDescription,
  sqlColumnOf,
  sqlColumnsOf,
  sqlNameOf,
  type TableDescription,
} from '../schema/description.js';
import { asKey, consistent, fieldOf, retyped } from './fields.js';
import {
  areSame,
  caselessColumns,
  columnIn,
  faultOfIndex,
  indexesOf,
  kindOf,
  primaryKeyOf,
  type WantedIndex,
} from './keys.js';
import { tableNames } from './names.js';
import { inversesOf, type Link, membersOf, namedReferences } from './relations.js';
import type {
  AdoptedTable,
  KnownTable,
  Omission,
  SourceColumn,
  SourceForeignKey,
  SourceIndex,
  SourceTable,
} from './source.js';
import { fieldNames } from './words.js';

export interface AdoptionOptions {
  /** `false` if the rows stay where they are, so that the models have to name their tables and columns. */
  readonly managed: boolean;
  readonly known?: readonly KnownTable[];
}

export interface Adoption {
  readonly tables: readonly AdoptedTable[];
  readonly omissions: readonly Omission[];
}

/** A model that a foreign key may refer to. */
interface Target {
  readonly name: string;
  /** By column. */
  readonly fields: Map<
    string,
    Pick<FieldDescription, 'name' | 'type' | 'decimal' | 'codec' | 'caseInsensitive'>
  >;
  /** Of columns. The primary key comes first. */
  readonly keys: readonly (readonly string[])[];
}

interface Draft extends Target {
  readonly source: SourceTable;
  /** By their own names. */
  readonly columns: Map<string, SourceColumn>;
  readonly indexes: readonly SourceIndex[];
}

/** A foreign key with its columns in the order of the key that it holds. */
interface Resolved extends SourceForeignKey {
  readonly child: Draft;
  readonly parent: Target;
}

export function adoptTables(
  sources: readonly SourceTable[],
  { managed, known = [] }: AdoptionOptions,
): Adoption {
  const omissions: Omission[] = [];
  const keyed = sources.filter((source) => {
    const hasKey = primaryKeyOf(source) !== undefined;
    const reason =
      source.primaryKey.length > 0
        ? `its key (${source.primaryKey.join(', ')}) has a type that no key can have`
        : 'it has no primary key, and no unique columns that cannot be null';
    omissions.push(
      ...(hasKey ? (source.omissions ?? []) : [{ reason }]).map((each) => ({ table: source.name, ...each })),
    );
    return hasKey;
  });
  const names = tableNames(
    keyed.map(({ name }) => name),
    known.map(({ description }) => description.name),
  );
  const drafts = keyed.map((source, i) => draftOf(source, names[i] as string, omissions));
  const targets = new Map<string, Target>([
    ...known.flatMap(({ description }) =>
      description.managed === false && !managed
        ? [[sqlNameOf(description), targetOf(description)] as const]
        : [],
    ),
    ...drafts.map((draft) => [draft.source.name, draft] as const),
  ]);
  const foreignKeys = soundForeignKeys(drafts, targets, omissions);
  const described = drafts.map((draft) => describe(draft, foreignKeys, managed));
  const members = new Map([
    ...known.map(({ description, members }) => [description.name, membersOf(description, members)] as const),
    ...described.map(({ description }) => [description.name, membersOf(description)] as const),
  ]);
  const order = new Map(sources.map(({ name }, i) => [name, i]));
  return {
    tables: described.map((table) => ({ ...table, inverses: inversesOf(table.description, members) })),
    omissions: omissions.sort((a, b) => (order.get(a.table) as number) - (order.get(b.table) as number)),
  };
}

function draftOf(source: SourceTable, name: string, omissions: Omission[]): Draft {
  const indexes = source.indexes
    .map((index) => ({ ...index, columns: [...new Set(index.columns)] }))
    .filter((index) => {
      const reason = faultOfIndex(source, index);
      if (reason) omissions.push({ table: source.name, part: `the index ${index.name}`, reason });
      return !reason;
    });
  const names = fieldNames(source.columns.map((column) => column.name));
  return {
    name,
    source,
    indexes,
    columns: new Map(source.columns.map((column) => [column.name, column])),
    fields: new Map(
      source.columns.map((column, i) => [column.name, { ...column, name: names[i] as string }]),
    ),
    keys: [
      primaryKeyOf(source) as string[],
      ...indexes.filter(({ unique, where }) => unique && !where).map(({ columns }) => columns),
    ],
  };
}

function targetOf(table: TableDescription): Target {
  const { name, fields, primaryKey, indexes } = table;
  return {
    name,
    fields: new Map(fields.map((field) => [sqlColumnOf(field), field])),
    keys: [primaryKey, ...indexes.filter(({ unique, where }) => unique && !where)].map((key) =>
      sqlColumnsOf(table, key.fields),
    ),
  };
}

function soundForeignKeys(
  drafts: readonly Draft[],
  targets: ReadonlyMap<string, Target>,
  omissions: Omission[],
): Resolved[] {
  const omit = ({ source }: Draft, { columns }: SourceForeignKey, reason: string): [] => {
    omissions.push({ table: source.name, part: `the foreign key on ${columns.join(', ')}`, reason });
    return [];
  };
  const resolved = drafts.flatMap((child) =>
    child.source.foreignKeys.flatMap((given): Resolved | [] => {
      const parent = targets.get(given.table);
      if (!parent) return omit(child, given, `${given.table} has no model`);
      const absent = given.columns.find((name) => !columnIn(child.source, name));
      if (absent !== undefined) return omit(child, given, `the column ${absent} is left out`);
      const key = parent.keys.find((names) => areSame([...names].sort(), [...given.key].sort()));
      if (!key || new Set(given.columns).size !== key.length)
        return omit(child, given, `the model of ${given.table} has no unique key on ${given.key.join(', ')}`);
      return {
        ...given,
        child,
        parent,
        key,
        columns: key.map((name) => given.columns[given.key.indexOf(name)] as string),
      };
    }),
  );
  matchWholeNumbers(resolved);
  return resolved.flatMap((own, at) => {
    const { child, parent, columns, key } = own;
    const isRepeat = resolved
      .slice(0, at)
      .some(
        (other) =>
          other.child === child &&
          other.parent === parent &&
          areSame(other.columns, columns) &&
          areSame(other.key, key),
      );
    if (isRepeat) return [];
    const odd = columns.find((name, i) => {
      const part = parent.fields.get(key[i] as string);
      return (
        kindOf(part) === undefined || part?.caseInsensitive || kindOf(child.fields.get(name)) !== kindOf(part)
      );
    });
    return odd === undefined ? own : omit(child, own, `${odd} has another type than the key of ${own.table}`);
  });
}

/** A column follows the first key that it refers to, which may itself follow another. */
function matchWholeNumbers(foreignKeys: readonly Resolved[]): void {
  const settled = new Map<Draft, Set<string>>(foreignKeys.map(({ child }) => [child, new Set()]));
  const settle = (table: Target, name: string): void => {
    const done = settled.get(table as Draft);
    if (!done || done.has(name)) return;
    done.add(name);
    const first = foreignKeys.find(({ child, columns }) => child === table && columns.includes(name));
    if (!first) return;
    const part = first.key[first.columns.indexOf(name)] as string;
    settle(first.parent, part);
    const [column, type] = [
      first.child.columns.get(name) as SourceColumn,
      first.parent.fields.get(part)?.type,
    ];
    if ((type !== 'number' && type !== 'bigint') || column.type !== (type === 'number' ? 'bigint' : 'number'))
      return;
    first.child.columns.set(name, retyped(column, type));
    table.fields.set(name, { name: table.fields.get(name)?.name as string, type });
  };
  for (const { child, columns } of foreignKeys) for (const name of columns) settle(child, name);
}

function describe(
  draft: Draft,
  foreignKeys: readonly Resolved[],
  managed: boolean,
): Omit<AdoptedTable, 'inverses'> {
  const { name, source, keys } = draft;
  const namesIn = ({ fields }: Target, columns: readonly string[]): string[] =>
    columns.map((column) => fields.get(column)?.name as string);
  const own = foreignKeys.filter(({ child }) => child === draft);
  const key = keys[0] as readonly string[];
  const exact = [
    ...key,
    ...own.flatMap(({ columns }) => columns),
    ...foreignKeys.flatMap((each) => (each.parent === draft ? each.key : [])),
  ];
  const caseless = caselessColumns(source, draft.indexes, exact);
  const links = own.map(({ columns, parent, key, onDelete }): Link => {
    const canClear = columns.some((column) => draft.columns.get(column)?.nullable);
    return {
      fields: namesIn(draft, columns),
      table: parent.name,
      key: namesIn(parent, key),
      isToPrimaryKey: key === parent.keys[0],
      ...(onDelete && (onDelete === 'cascade' || canClear) && { onDelete }),
    };
  });
  const all = namedReferences(namesIn(draft, [...draft.columns.keys()]), links);
  const columns = new Map(
    [...draft.columns].map(([column, given]) => [
      draft.fields.get(column)?.name as string,
      consistent(key.includes(column) ? asKey(given) : given),
    ]),
  );
  const primaryKey = namesIn(draft, key);
  const sole = key.length === 1 ? columns.get(primaryKey[0] as string) : undefined;
  const generate = sole?.isCounted
    ? 'increment'
    : sole?.initial === 'uuid' && sole.type === 'string'
      ? 'uuid'
      : undefined;
  const fields = [...columns].map(([field, column]): FieldDescription => {
    const reference = all.find((each) => each.name === field);
    return {
      ...fieldOf(field, column, managed, column === sole && generate !== undefined),
      ...(caseless.includes(column.name) && { caseInsensitive: true }),
      ...(reference && {
        references: { table: reference.table, ...(reference.onDelete && { onDelete: reference.onDelete }) },
      }),
    };
  });
  const wanted = draft.indexes.map(
    ({ name: title, columns, unique, where }): WantedIndex => ({
      title,
      fields: namesIn(draft, columns),
      unique,
      ...(where && {
        where: Object.fromEntries(
          Object.entries(where).map(([column, test]) => [namesIn(draft, [column])[0], test]),
        ),
      }),
    }),
  );
  const references = all.filter((reference) => reference.key);
  const description: TableDescription = {
    name,
    ...(!managed && { managed: false }),
    ...(!managed && name !== source.name && { sqlName: source.name }),
    fields,
    primaryKey: { fields: primaryKey, ...(generate && { generate }) },
    indexes: indexesOf(
      fields,
      primaryKey,
      wanted,
      all.map((reference) => reference.fields),
    ),
    ...(references.length > 0 && { references }),
  };
  return { description, source, columns };
}
