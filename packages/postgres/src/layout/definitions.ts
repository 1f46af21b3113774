// The statements that create tables and what belongs to them.
import { indexName } from '@rowdex/runtime/internal';
import { COLUMN_TYPES } from './column-types.js';
import type { Column, Layout } from './layout.js';
import { literal, quoted } from './names.js';
import { lowerCase } from './text-order.js';

const list = (columns: readonly Column[], part: 'sql' | 'key' | 'order' = 'sql'): string =>
  columns.map((column) => column[part]).join(', ');
const isList = (column: Column): boolean => column.type !== column.item;
const typeOf = ({ type, item }: Column): string =>
  type.name + (item === COLUMN_TYPES.string ? ' COLLATE "C"' : '');

export function plpgsql(signature: string, body: string): string {
  return `CREATE OR REPLACE FUNCTION ${signature} LANGUAGE plpgsql AS ${literal(body)}`;
}

/** What the tables of a namespace share. */
export function sharedDefinitions(namespace: string): string[] {
  return [
    `CREATE TABLE ${quoted(namespace, 'rowdex:tables')} (name text PRIMARY KEY, position integer NOT NULL, format integer NOT NULL, description json NOT NULL)`,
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

export function tableDefinitions(layout: Layout): string[] {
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
  const keyName = indexName(description.primaryKey.fields);
  parts.push(`CONSTRAINT ${quoted(layout.nameOf(keyName))} PRIMARY KEY (${list(key)})`);
  const statements = [`CREATE TABLE ${layout.sql} (${parts.join(', ')})`];
  if (key.some(({ key, order }) => key !== order))
    statements.push(index(layout, `${keyName}:order`, `(${list(key, 'order')})`));
  if (description.primaryKey.generate === 'increment')
    statements.push(
      `CREATE SEQUENCE IF NOT EXISTS ${counterOf(layout)} MINVALUE 0 MAXVALUE ${Number.MAX_SAFE_INTEGER}`,
    );
  for (const { fields, unique } of description.indexes)
    statements.push(...indexDefinitions(layout, fields, unique));
  const { expires } = layout;
  if (expires && !description.indexes.some(({ fields }) => fields[0] === expires.field.name))
    statements.push(index(layout, ':expires', `(${expires.sql})`));
  return statements;
}

function index(layout: Layout, name: string, definition: string): string {
  return `CREATE INDEX ${quoted(layout.nameOf(name))} ON ${layout.sql} ${definition}`;
}

/** Unique constraints are deferrable, so that one call can move keys between its rows. */
function indexDefinitions(layout: Layout, fields: readonly string[], unique: boolean | undefined): string[] {
  const name = indexName(fields);
  const columns = fields.map((field) => layout.column(field));
  const last = columns.at(-1) as Column;
  if (isList(last))
    return [
      index(layout, `${name}:items`, `USING gin (${last.key})`),
      ...(unique ? uniqueItems(layout, last) : []),
    ];
  const keys = `(${list(columns, 'key')})`;
  const inOrder = `(${[...columns.slice(0, -1).map(({ key }) => key), last.order].join(', ')})`;
  return [
    unique
      ? `ALTER TABLE ${layout.sql} ADD CONSTRAINT ${quoted(layout.nameOf(name))} UNIQUE ${keys} DEFERRABLE`
      : index(layout, name, keys),
    ...(inOrder === keys ? [] : [index(layout, `${name}:order`, inOrder)]),
  ];
}

/** No constraint covers the items of arrays, so a trigger keeps them in a table that has one. */
function uniqueItems(layout: Layout, { field, key, item }: Column): string[] {
  const name = layout.nameOf(`${field.name}:taken`);
  const taken = quoted(layout.namespace, name);
  const body = `BEGIN
  IF TG_OP = 'TRUNCATE' THEN TRUNCATE ${taken}; RETURN NULL; END IF;
  DELETE FROM ${taken} WHERE ctid = ANY (ARRAY(SELECT DISTINCT ON (item) ctid FROM ${taken} WHERE item = ANY (OLD.${key})));
  INSERT INTO ${taken} SELECT DISTINCT unnest(NEW.${key});
  RETURN NULL;
END`;
  return [
    `CREATE TABLE ${taken} (item ${item.name}${item === COLUMN_TYPES.string ? ' COLLATE "C"' : ''}, CONSTRAINT ${quoted(layout.nameOf(field.name))} PRIMARY KEY (item) DEFERRABLE)`,
    plpgsql(`${taken}() RETURNS trigger`, body),
    `CREATE TRIGGER ${quoted(name)} AFTER INSERT OR UPDATE OR DELETE ON ${layout.sql} FOR EACH ROW EXECUTE FUNCTION ${taken}()`,
    `CREATE TRIGGER ${quoted(`${name}:all`)} AFTER TRUNCATE ON ${layout.sql} EXECUTE FUNCTION ${taken}()`,
  ];
}

/** The counter stays, so that its keys are not given out again. */
export function dropDefinitions(layout: Layout): string[] {
  const taken = layout.description.indexes
    .filter(({ fields, unique }) => unique && isList(layout.column(fields[0] as string)))
    .map(({ fields }) => quoted(layout.namespace, layout.nameOf(`${fields[0]}:taken`)));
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
    const constraint = quoted(layout.nameOf(`${name}:refers`));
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
