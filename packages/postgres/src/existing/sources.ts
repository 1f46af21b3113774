// From the tables that the catalogue shows to descriptions of models for them.
import {
  type Adoption,
  adoptTables,
  type KnownTable,
  keyKindOf,
  type Omission,
  type SourceColumn,
  type SourceForeignKey,
  type SourceIndex,
  type SourceTable,
} from '@rowdex/runtime/tools';
import { type Test, testsIn } from './expressions.js';
import { type FoundColumn, type FoundIndex, type FoundTable, isView } from './found-tables.js';
import { heldValue, isCounted, isWhole, sourceColumnOf, withCheck } from './source-columns.js';
import { keyOfView, shownBy } from './view-keys.js';

type Omitter = (part: string, reason: string, isColumn?: boolean) => [];

const RANGES: Readonly<Record<string, string>> = { '<': 'lt', '<=': 'lte', '>': 'gt', '>=': 'gte' };
const ON_DELETE = { cascade: 'cascade', 'set null': 'setNull' } as const;

/** `all` are the namespace's tables, among which are the `chosen`. */
export function adoptFound(
  namespace: string,
  all: readonly FoundTable[],
  chosen: readonly FoundTable[],
  known: readonly KnownTable[],
): Adoption {
  const keyless: Omission[] = [];
  const sources = chosen.flatMap((found) => {
    const source = sourceOf(namespace, found, all);
    if (!isView(found) || source.primaryKey.length > 0) return source;
    keyless.push({ table: found.name, reason: 'it is a view whose definition shows no key' });
    return [];
  });
  const { tables, omissions } = adoptTables(sources, { managed: false, known });
  return { tables, omissions: [...omissions, ...keyless] };
}

function sourceOf(namespace: string, found: FoundTable, all: readonly FoundTable[]): SourceTable {
  const omissions: Omit<Omission, 'table'>[] = [];
  const omit: Omitter = (part, reason, isColumn = false) => {
    omissions.push({ part, reason, isColumn });
    return [];
  };
  const viewKey = isView(found) ? keyOfView(found, all) : undefined;
  const primaryKey = viewKey?.columns ?? primaryKeyOf(found);
  const shown = isView(found) ? shownBy(found, all) : [];
  const columns = new Map(
    found.columns.flatMap((given, i) => {
      const own = viewKey?.columns.includes(given.name) ? { ...given, isNullable: false } : given;
      const origin = shown[i];
      const isSmall = origin
        ? holdsCountedKeys(origin.table, origin.column, all)
        : isCountedKey(found, own.name);
      const column = sourceColumnOf(found, own, isSmall);
      if (column) return [[own.name, column] as const];
      const isNeeded = !own.isNullable && own.default === null && !isView(found);
      return omit(
        `the column ${own.name}`,
        `no field can hold its type, ${own.declared}${isNeeded ? ', so an insert fails unless a trigger fills it' : ''}`,
        true,
      );
    }),
  );
  const foundAs = (name: string): FoundColumn =>
    found.columns.find((column) => column.name === name) as FoundColumn;
  for (const { text } of found.checks) {
    const said = testsIn(text)?.map((test) => {
      const column = columns.get(test.column);
      const checked = column && withCheck(column, foundAs(test.column), test);
      return checked && columns.set(test.column, checked);
    });
    if (!said?.every(Boolean)) omit(`the check ${text.replace(/\s+/g, ' ')}`, 'only the server can make it');
  }
  const referring = found.foreignKeys.flatMap((key) => key.columns);
  for (const [name, column] of columns)
    if (
      column.type === 'number' &&
      isWhole(foundAs(name)) &&
      !isView(found) &&
      ![...primaryKey, ...referring].includes(name)
    )
      columns.set(name, { ...column, constraints: { integer: true, ...column.constraints } });
  return {
    name: found.name,
    doc: [
      ...(found.comment ? [found.comment] : []),
      ...(viewKey ? [`A ${found.kind}, which can only be read. ${viewKey.assumption}`] : []),
    ],
    columns: [...columns.values()],
    primaryKey,
    indexes: found.indexes.flatMap((index) =>
      index.isPrimary ? [] : indexOf(index, columns, referring, omit),
    ),
    foreignKeys: found.foreignKeys.flatMap(
      ({ name, columns: own, table, key, onDelete, ...more }): SourceForeignKey | [] => {
        const part = `the foreign key on ${own.join(', ')}`;
        if (more.namespace !== namespace) return omit(part, `${table} is in the namespace ${more.namespace}`);
        if (!more.isValidated) return omit(part, 'it is NOT VALID, so some rows may refer to nothing');
        if (onDelete === 'set default')
          omit(`ON DELETE SET DEFAULT on ${own.join(', ')}`, 'only the server can do that');
        return { name, columns: own, table, key, onDelete: ON_DELETE[onDelete as keyof typeof ON_DELETE] };
      },
    ),
    omissions,
  };
}

function primaryKeyOf({ indexes }: FoundTable): string[] {
  return indexes.find(({ isPrimary }) => isPrimary)?.parts.map(({ column }) => column as string) ?? [];
}

function isCountedKey(table: FoundTable | undefined, name: string | undefined): boolean {
  const isInKey = table?.indexes.some(
    ({ isUnique, parts }) => isUnique && parts.some(({ column }) => column === name),
  );
  return Boolean(isInKey && table?.columns.some((column) => column.name === name && isCounted(column)));
}

function holdsCountedKeys(table: FoundTable, name: string, all: readonly FoundTable[]): boolean {
  return (
    isCountedKey(table, name) ||
    table.foreignKeys.some((own) =>
      isCountedKey(
        all.find((each) => each.name === own.table),
        own.key[own.columns.indexOf(name)],
      ),
    )
  );
}

function indexOf(
  { name, method, isUnique, parts, where: condition }: FoundIndex,
  columns: ReadonlyMap<string, SourceColumn>,
  referring: readonly string[],
  omit: Omitter,
): SourceIndex | [] {
  const part = `the ${isUnique ? 'unique ' : ''}index ${name}`;
  if (parts.some(({ column }) => column === null)) return omit(part, 'it is on an expression');
  const names = parts.map(({ column }) => column as string);
  const hasLists = names.some(
    (column) => (columns.get(column)?.type as { kind?: string } | undefined)?.kind === 'array',
  );
  if (hasLists ? method !== 'gin' : method !== 'btree' && method !== 'hash')
    return omit(part, hasLists ? 'it compares whole arrays' : `it is a ${method} index`);
  const tests = testsIn(condition ?? '');
  const entries = tests?.map(
    (test) =>
      [test.column, filterOf(test, columns.get(test.column), referring.includes(test.column))] as const,
  );
  if (
    !entries ||
    entries.some(([, filter]) => filter === undefined) ||
    new Map(entries).size < entries.length
  )
    return omit(part, `a filter cannot say ${condition?.replace(/\s+/g, ' ')}`);
  return {
    name,
    columns: names,
    caseless: names.filter((_, i) => parts[i]?.isLowered),
    unique: isUnique,
    where: entries.length > 0 ? Object.fromEntries(entries) : undefined,
  };
}

/** `undefined` unless it would match just the rows that SQL does. The type of a number that `refers` is not settled yet. */
function filterOf(
  { operator, isOfLength, values: texts }: Test,
  column: SourceColumn | undefined,
  refers: boolean,
): unknown {
  const kind = column && keyKindOf(column.type);
  if (!column || !kind || isOfLength) return undefined;
  if (operator === 'null' || operator === 'not null')
    return column.nullable ? (operator === 'null' ? null : { ne: null }) : undefined;
  const values = texts.map((text) => heldValue(text, column));
  if (column.decimal || kind === 'bigint' || (kind === 'number' && refers) || values.includes(undefined))
    return undefined;
  if (operator === '=') return values[0];
  if (operator === 'in') return { in: values };
  if (operator === '<>') return column.nullable ? undefined : { ne: values[0] };
  return kind === 'number' ? { [RANGES[operator] as string]: values[0] } : undefined;
}
