// The statements that create tables and what belongs to them.
import { RowdexError } from '@rowdex/runtime';
import { indexName } from '@rowdex/runtime/internal';
import { COLUMN_TYPES } from './column-types.js';
import type { Column, Layout } from './layout.js';
import { CATALOGUE, literal, quoted, SHARED_NAMES, SUFFIXES } from './names.js';
import { lowerCase } from './text-order.js';

const list = (columns: readonly Column[], part: 'sql' | 'key' | 'order' = 'sql'): string =>
  columns.map((column) => column[part]).join(', ');
const isList = (column: Column): boolean => column.type !== column.item;
const typeOf = ({ type, item }: Pick<Column, 'type' | 'item'>): string =>
  type.name + (item === COLUMN_TYPES.string ? ' COLLATE "C"' : '');

export function plpgsql(signature: string, body: string): string {
  return `CREATE OR REPLACE FUNCTION ${signature} LANGUAGE plpgsql AS ${literal(body)}`;
}

/** What the tables of a namespace share. */
export function sharedDefinitions(namespace: string): string[] {
  return [
    `CREATE TABLE ${quoted(namespace, CATALOGUE)} (name text PRIMARY KEY, position integer NOT NULL, format integer NOT NULL, description json NOT NULL)`,
    plpgsql(
      `${quoted(namespace, 'rowdex:lower')}(items text[]) RETURNS text[] IMMUTABLE STRICT`,
      `BEGIN RETURN ARRAY(SELECT ${lowerCase('item')} FROM unnest(items) item); END`,
    ),
    // Moves a counter past a given key and then on by a count, and returns where it stands. setval alone would race.
    plpgsql(
      `${quoted(namespace, 'rowdex:advance')}(counter regclass, given bigint, count bigint) RETURNS bigint`,
      `DECLARE reached bigint;
BEGIN
  PERFORM pg_advisory_lock(1919907704, counter::oid::integer);
  reached := setval(counter, greatest(given, coalesce(pg_sequence_last_value(counter), 0)) + count);
  PERFORM pg_advisory_unlock(1919907704, counter::oid::integer);
  RETURN reached;
EXCEPTION WHEN OTHERS OR query_canceled THEN
  PERFORM pg_advisory_unlock(1919907704, counter::oid::integer);
  RAISE;
END`,
    ),
  ];
}

export function counterOf(layout: Layout): string {
  return quoted(layout.namespace, layout.nameOf('counter'));
}

/** Where an unused counter waits while an index has its name. */
const spareCounterName = (layout: Layout): string => layout.nameOf(':counter');

/** For between dropping a table and creating it again. A counter outlives the models that use it. */
export function counterMoves(old: Layout, layout: Layout): string[] {
  const [name, spare] = [layout.nameOf('counter'), spareCounterName(layout)];
  const takesName = (each: Layout): boolean => !each.isCounted && relationsOf(each).includes(name);
  if (takesName(old) === takesName(layout)) return [];
  const [from, to] = takesName(layout) ? [name, spare] : [spare, name];
  return [`ALTER SEQUENCE IF EXISTS ${quoted(layout.namespace, from)} RENAME TO ${quoted(to)}`];
}

export function dropCounter(layout: Layout): string {
  return `DROP SEQUENCE IF EXISTS ${counterOf(layout)}, ${quoted(layout.namespace, spareCounterName(layout))}`;
}

/** A statement, and the tables, indexes and sequences that it creates. */
interface Creation {
  readonly text: string;
  readonly relations?: readonly string[];
}

function relationsOf(layout: Layout): string[] {
  return creationsOf(layout).flatMap(({ relations = [] }) => relations);
}

/** Tables, indexes and sequences share the names of a namespace. */
export function assertDistinctNames(layouts: readonly Layout[]): void {
  const owners = new Map(SHARED_NAMES.map((name) => [name, 'Rowdex itself']));
  for (const layout of layouts) {
    const table = layout.description.name;
    for (const name of relationsOf(layout)) {
      if (owners.has(name)) {
        const message = `The table ${table} needs the name "${name}" in PostgreSQL, and so does ${owners.get(name)}. Rename the table or field that has a colon in its name.`;
        throw new RowdexError('SCHEMA_MISMATCH', message, { table });
      }
      owners.set(name, `the table ${table}`);
    }
  }
}

export function tableDefinitions(layout: Layout): string[] {
  return creationsOf(layout).map(({ text }) => text);
}

function creationsOf(layout: Layout): Creation[] {
  const { columns, sequence, primaryKey, namespace, description } = layout;
  const parts = columns.map(
    (column) => `${column.sql} ${typeOf(column)}${column.mayBeNull ? '' : ' NOT NULL'}`,
  );
  for (const column of columns) {
    const lower = isList(column)
      ? `${quoted(namespace, 'rowdex:lower')}(${column.sql})`
      : lowerCase(column.sql);
    if (column.key !== column.sql)
      parts.push(`${column.key} ${typeOf(column)} GENERATED ALWAYS AS (${lower}) STORED`);
    if (column.undefinedFlag) parts.push(`${column.undefinedFlag} boolean NOT NULL DEFAULT false`);
  }
  if (sequence) parts.push(`${sequence.sql} bigint GENERATED ALWAYS AS IDENTITY UNIQUE`);
  const key = sequence ? [...primaryKey, sequence] : primaryKey;
  const keyFields = description.primaryKey.fields;
  const keyName = layout.indexNameOf(keyFields);
  parts.push(`CONSTRAINT ${quoted(keyName)} PRIMARY KEY (${list(key)})`);
  const statements: Creation[] = [
    { text: `CREATE TABLE ${layout.sql} (${parts.join(', ')})`, relations: [description.name, keyName] },
  ];
  if (key.some(({ key, order }) => key !== order))
    statements.push(
      index(layout, layout.nameOf(indexName(keyFields) + SUFFIXES.order), `(${list(key, 'order')})`),
    );
  if (layout.isCounted)
    statements.push({
      text: `CREATE SEQUENCE IF NOT EXISTS ${counterOf(layout)} MINVALUE 0 MAXVALUE ${Number.MAX_SAFE_INTEGER}`,
      relations: [layout.nameOf('counter')],
    });
  for (const { fields, unique } of description.indexes)
    statements.push(...indexDefinitions(layout, fields, unique));
  const { expires } = layout;
  if (expires && !description.indexes.some(({ fields }) => fields[0] === expires.field.name))
    statements.push(index(layout, layout.nameOf(':expires'), `(${expires.sql})`));
  return statements;
}

function index(layout: Layout, name: string, definition: string): Creation {
  return { text: `CREATE INDEX ${quoted(name)} ON ${layout.sql} ${definition}`, relations: [name] };
}

/** Unique constraints are deferrable, so that one call can move keys between its rows. */
function indexDefinitions(
  layout: Layout,
  fields: readonly string[],
  unique: boolean | undefined,
): Creation[] {
  const name = layout.indexNameOf(fields);
  const stem = layout.nameOf(indexName(fields));
  const columns = fields.map((field) => layout.column(field));
  const last = columns.at(-1) as Column;
  if (isList(last))
    return [
      index(layout, stem + SUFFIXES.items, `USING gin (${last.key})`),
      ...(unique ? uniqueItems(layout, last) : []),
    ];
  const keys = `(${list(columns, 'key')})`;
  const inOrder = `(${[...columns.slice(0, -1).map(({ key }) => key), last.order].join(', ')})`;
  return [
    unique
      ? {
          text: `ALTER TABLE ${layout.sql} ADD CONSTRAINT ${quoted(name)} UNIQUE ${keys} DEFERRABLE`,
          relations: [name],
        }
      : index(layout, name, keys),
    ...(inOrder === keys ? [] : [index(layout, stem + SUFFIXES.order, inOrder)]),
  ];
}

/** No constraint covers the items of arrays, so a trigger keeps them in a table that has one. */
function uniqueItems(layout: Layout, { field, key, item }: Column): Creation[] {
  const constraint = layout.indexNameOf([field.name]);
  const name = layout.nameOf(field.name + SUFFIXES.taken);
  const taken = quoted(layout.namespace, name);
  const body = `BEGIN
  IF TG_OP = 'TRUNCATE' THEN TRUNCATE ${taken}; RETURN NULL; END IF;
  DELETE FROM ${taken} WHERE ctid = ANY (ARRAY(SELECT DISTINCT ON (item) ctid FROM ${taken} WHERE item = ANY (OLD.${key})));
  INSERT INTO ${taken} SELECT DISTINCT unnest(NEW.${key});
  RETURN NULL;
END`;
  return [
    {
      text: `CREATE TABLE ${taken} (item ${typeOf({ type: item, item })}, CONSTRAINT ${quoted(constraint)} PRIMARY KEY (item) DEFERRABLE)`,
      relations: [name, constraint],
    },
    { text: plpgsql(`${taken}() RETURNS trigger`, body) },
    {
      text: `CREATE TRIGGER ${quoted(name)} AFTER INSERT OR UPDATE OR DELETE ON ${layout.sql} FOR EACH ROW EXECUTE FUNCTION ${taken}()`,
    },
    {
      text: `CREATE TRIGGER ${quoted(`${name}:all`)} AFTER TRUNCATE ON ${layout.sql} EXECUTE FUNCTION ${taken}()`,
    },
  ];
}

/** The counter stays, so that its keys are not given out again. */
export function dropDefinitions(layout: Layout): string[] {
  const taken = layout.description.indexes
    .filter(({ fields, unique }) => unique && isList(layout.column(fields[0] as string)))
    .map(({ fields }) => quoted(layout.namespace, layout.nameOf(fields[0] + SUFFIXES.taken)));
  return [`DROP TABLE ${[layout.sql, ...taken].join(', ')}`, ...taken.map((name) => `DROP FUNCTION ${name}`)];
}

export interface ForeignKey {
  readonly child: string;
  readonly parent: string;
  readonly add: string;
  readonly drop: string;
}

export function foreignKeysOf(layout: Layout): ForeignKey[] {
  return layout.columns.flatMap(({ field: { name, references }, sql }): ForeignKey | [] => {
    if (references === undefined) return [];
    const constraint = quoted(layout.nameOf(name + SUFFIXES.refers));
    const onDelete = references.onDelete
      ? { cascade: 'CASCADE', setNull: 'SET NULL' }[references.onDelete]
      : 'NO ACTION';
    return {
      child: layout.description.name,
      parent: references.table,
      add: `ALTER TABLE ${layout.sql} ADD CONSTRAINT ${constraint} FOREIGN KEY (${sql}) REFERENCES ${quoted(layout.namespace, references.table)} ON DELETE ${onDelete} DEFERRABLE INITIALLY DEFERRED`,
      drop: `ALTER TABLE ${layout.sql} DROP CONSTRAINT ${constraint}`,
    };
  });
}
