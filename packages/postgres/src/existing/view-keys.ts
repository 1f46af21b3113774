// A view declares no key. This looks for one in its definition, as the server lays that out, and says what it assumes.
import { NAME, unquoted } from './expressions.js';
import type { FoundTable } from './found-tables.js';

export interface ViewKey {
  readonly columns: readonly string[];
  /** A sentence. */
  readonly assumption: string;
}

/** A table's column that a view shows as it is. */
export interface Shown {
  readonly table: FoundTable;
  readonly column: string;
}

const SOURCE = new RegExp(
  String.raw`^(?:   FROM|     (?:[A-Z]+ )*JOIN) (?:${NAME}\.)?(${NAME})(?: (${NAME}))?(?= ON | USING |;?$)`,
);

/** The clauses of the outermost query are those with the least indentation. */
function partsOf({ definition, columns }: FoundTable, tables: readonly FoundTable[]) {
  const text = definition ?? '';
  const [, list = '', rest = ''] =
    /^ SELECT (?!DISTINCT ON)(?:DISTINCT )?(.*?)\n( {3}FROM .*)$/s.exec(text) ?? [];
  const items = list
    .split(/,(?=\n {4}\S|\n {8}CASE)/)
    .map((item) => item.trim().replace(new RegExp(` AS ${NAME}$`), ''));
  if (items.length !== columns.length || /^(UNION|INTERSECT|EXCEPT)/m.test(text)) return undefined;
  const sources = rest
    .split('\n')
    .filter((line) => /^( {3}FROM| {4}\S| {5}(?:[A-Z]+ )*JOIN)/.test(line))
    .map((line) => {
      const [, name = '', alias = name] = SOURCE.exec(line) ?? [];
      return {
        alias,
        table: tables.find((table) => table.name === unquoted(name)),
        isOuter: /^ +(LEFT|RIGHT|FULL|CROSS) /.test(line),
      };
    });
  const shown = items.map((item): Shown | undefined => {
    const [, alias, column] = new RegExp(String.raw`^(?:(${NAME})\.)?(${NAME})$`).exec(item) ?? [];
    const table = (alias === undefined ? sources[0] : sources.find((each) => each.alias === alias))?.table;
    return table && column ? { table, column: unquoted(column) } : undefined;
  });
  return { items, sources, shown, groups: /^ {2}GROUP BY (.*?);?$/m.exec(rest)?.[1] };
}

/** For each of the view's columns. */
export function shownBy(view: FoundTable, tables: readonly FoundTable[]): (Shown | undefined)[] {
  return partsOf(view, tables)?.shown ?? [];
}

export function keyOfView(view: FoundTable, tables: readonly FoundTable[]): ViewKey | undefined {
  const unique = view.indexes.find(
    ({ isUnique, where, parts }) =>
      isUnique && where === null && parts.every(({ column }) => column !== null),
  );
  if (unique)
    return {
      columns: unique.parts.map(({ column }) => column as string),
      assumption: 'Its key is that of its unique index, and is assumed never to be null.',
    };
  const { items = [], sources = [], shown = [], groups } = partsOf(view, tables) ?? {};
  const namesAt = (places: readonly number[]): string[] | undefined =>
    places.length > 0 && !places.includes(-1)
      ? places.map((at) => view.columns[at]?.name as string)
      : undefined;
  const placesOfKey = (table: FoundTable | undefined): number[] =>
    table?.indexes
      .find(({ isPrimary }) => isPrimary)
      ?.parts.map(({ column }) =>
        shown.findIndex((each) => each?.table === table && each.column === column),
      ) ?? [];
  if (groups !== undefined) {
    const places = placesIn(groups, items);
    const table = shown[places[0] as number]?.table;
    const own = placesOfKey(table);
    // A table's other columns depend on its key.
    const isByKey =
      own.length > 0 &&
      own.every((at) => places.includes(at)) &&
      places.every((at) => shown[at]?.table === table);
    const columns = namesAt(isByKey ? own : places);
    return (
      columns && { columns, assumption: 'Its key is what it groups by, and is assumed never to be null.' }
    );
  }
  const leadsTo = (from: FoundTable | undefined, reached = new Set([from])): typeof reached => {
    for (const { table } of sources)
      if (table && !reached.has(table) && from?.foreignKeys.some((key) => key.table === table.name))
        leadsTo(table, reached.add(table));
    return reached;
  };
  const root = sources.find(
    ({ table, isOuter }) =>
      !isOuter && sources.every((other) => other.table && leadsTo(table).has(other.table)),
  )?.table;
  const columns = namesAt(placesOfKey(root));
  return (
    columns && {
      columns,
      assumption: `Its key is that of ${root?.name}, whose rows it is assumed to show once at most.`,
    }
  );
}

/** Where each expression of a list stands among `items`, or -1. */
function placesIn(list: string, items: readonly string[]): number[] {
  if (list === '') return [];
  for (const [at, item] of items.entries()) {
    const form = [item, `(${item})`].find((each) => list === each || list.startsWith(`${each}, `));
    if (form) return [at, ...placesIn(list.slice(form.length + 2), items)];
  }
  return [-1];
}
