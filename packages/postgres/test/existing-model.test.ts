// Calls every method of every repository on tables that were made in SQL, and compares with a database in memory.

import { openDatabase, scoped, toPlain } from '@rowdex/runtime';
import { expect, test } from 'vitest';
import { TABLES, tracker } from '../../runtime/test/tracker/calls.js';
import { schema } from '../../runtime/test/tracker/generated/index.js';
import { methodsOf, outcomeOf } from './every-method.js';
import { usePostgres } from './support.js';

const postgres = usePostgres();
const RUNS = Number(process.env.ROWDEX_MODEL_RUNS ?? 1);

const LATER = 'DEFERRABLE INITIALLY DEFERRED';
const TEXT = 'varchar(200) COLLATE "C"';
const DEFINITIONS = `
  CREATE TABLE app_projects (tenant ${TEXT}, id int, code ${TEXT}, budget numeric(12, 2) NOT NULL, PRIMARY KEY (tenant, id), UNIQUE (tenant, code));
  CREATE TABLE app_issues (id bigint PRIMARY KEY, tenant ${TEXT} NOT NULL, project_id int NOT NULL, project_code ${TEXT},
    parent_id int REFERENCES app_issues ON DELETE SET NULL ${LATER}, title ${TEXT} NOT NULL UNIQUE, points smallint NOT NULL,
    tags varchar[] NOT NULL, is_deleted boolean NOT NULL, version int NOT NULL,
    FOREIGN KEY (tenant, project_id) REFERENCES app_projects ON DELETE CASCADE ${LATER},
    FOREIGN KEY (tenant, project_code) REFERENCES app_projects (tenant, code) ON DELETE SET NULL (project_code) ${LATER});
  CREATE FUNCTION raise() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN NEW.version := OLD.version + 1; RETURN NEW; END';
  CREATE TRIGGER raise BEFORE UPDATE ON app_issues FOR EACH ROW WHEN (NEW.version = OLD.version) EXECUTE FUNCTION raise();
  CREATE TABLE app_labels (id int PRIMARY KEY, tenant ${TEXT} NOT NULL, name ${TEXT} NOT NULL UNIQUE);
  CREATE TABLE app_labellings (issue_id int REFERENCES app_issues ON DELETE CASCADE ${LATER},
    label_name ${TEXT} REFERENCES app_labels (name) ${LATER}, tenant ${TEXT} NOT NULL, PRIMARY KEY (issue_id, label_name));
  CREATE TABLE app_comments (id int PRIMARY KEY, issue_id int NOT NULL REFERENCES app_issues ON DELETE CASCADE ${LATER}, text ${TEXT} NOT NULL,
    until timestamp) PARTITION BY HASH (id);
  CREATE TABLE even PARTITION OF app_comments FOR VALUES WITH (MODULUS 2, REMAINDER 0);
  CREATE TABLE odd PARTITION OF app_comments FOR VALUES WITH (MODULUS 2, REMAINDER 1)`;

/** Without what needs a column of Rowdex's own. The bag stays managed. */
function unmanaged(definition) {
  const { name, kind, fields, indexes, computed, ...rest } = definition.description;
  if (kind) return definition;
  const description = {
    ...rest,
    name,
    managed: false,
    sqlName: `app_${name}`,
    fields: fields.map((field) => ({
      ...field,
      column: field.name.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`),
    })),
    indexes: indexes.filter(
      (index) => !index.where && !computed?.some((each) => index.fields.includes(each.name)),
    ),
  };
  return { ...definition, description, undecorated: true };
}

const definitions = Object.fromEntries(
  Object.entries(schema.tables()).map(([name, table]) => [name, unmanaged(table)]),
);
const twin = { tables: () => definitions };

/** They listen, tell of one engine's plans, or name the index on a computed field. */
const LEFT_OUT = /^(constructor|indexes|referenced(OrThrow)?|subscribe|watch.*|explain|.*Large)$/;
const OWN = { where: { tenant: 'a' } };

test.each([
  ['as they are', (db) => db],
  [
    'through a scope',
    (db) =>
      scoped(db, { projects: OWN, issues: OWN, labels: OWN, comments: { where: { issue: { is: {} } } } }),
  ],
])(
  'every method does what it does in memory, on tables %s',
  { timeout: 90_000 * RUNS },
  async (kind, within) => {
    const { namespace, sql } = postgres.place();
    await sql(`CREATE SCHEMA ${namespace}; ${DEFINITIONS}`);
    const [db, memory] = [await postgres.connect({ namespace }, twin), await openDatabase(twin)];
    const { contents, calls } = tracker(kind.length);
    const stateOf = async (side) => toPlain(await Promise.all(TABLES.map((name) => side[name].all())));
    const outcomes = { value: 0, code: 0 };
    for (const table of Array(RUNS).fill(TABLES.slice(0, -1)).flat()) {
      for (const method of new Set(methodsOf(memory[table]).filter((name) => !LEFT_OUT.test(name)))) {
        if (memory.issues.count() < 100 || memory[table].count() < 3) {
          const rows = contents();
          memory.transaction(() => {
            for (const name of TABLES) memory[name].clear();
            for (const name of TABLES) memory[name].insertMany(rows[name]);
          });
          await db.transaction(async () => {
            for (const name of TABLES) await db[name].clear();
            for (const name of TABLES) await db[name].insertMany(rows[name]);
          });
        }
        const call = calls(memory.info().tables[table].description, memory[table].all())[method];
        const [expected, result] = [
          await outcomeOf(() => call(within(memory)[table])),
          await outcomeOf(() => call(within(db)[table])),
        ];
        // Of several faults any may come first.
        expect('code' in expected ? Object.keys(result) : result, `${table}.${method}`).toEqual(
          'code' in expected ? ['code'] : expected,
        );
        outcomes[Object.keys(result)[0]]++;
        if (/^(insert|upsert|update|increment|take|delete|clear|replace|before)/.test(method))
          expect(await stateOf(db), `${table}.${method}`).toEqual(await stateOf(memory));
      }
    }
    expect(outcomes.value).toBeGreaterThan(3 * outcomes.code);
  },
);
