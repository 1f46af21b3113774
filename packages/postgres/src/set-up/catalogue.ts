// The descriptions of a namespace's tables, which stand in a table beside them.

import { RowdexError, type TableDescription } from '@rowdex/runtime';
import { sharedDefinitions } from '../layout/definitions.js';
import { fromJson, toJson } from '../layout/json.js';
import { CATALOGUE, quoted, shortened } from '../layout/names.js';
import { advisoryLock } from '../sql/advisory-lock.js';
import type { Run } from '../sql/statement.js';

/** Of the way in which a description becomes columns, indexes and triggers. */
const FORMAT = 1;
const OLDEST_SERVER = 140_000;

const catalogueOf = (namespace: string): string => quoted(namespace, CATALOGUE);

/** Until the transaction ends, no other instance defines anything in the namespace. */
export async function lockCatalogue(run: Run, namespace: string): Promise<void> {
  await run({ ...advisoryLock(namespace), patient: true });
}

/** `undefined` if the namespace has no catalogue. */
export async function readCatalogue(run: Run, namespace: string): Promise<TableDescription[] | undefined> {
  // A query sees what another instance has just committed, which the cache behind to_regclass may not.
  const text = 'SELECT FROM pg_tables WHERE schemaname = $1 AND tablename = $2';
  if ((await run({ text, values: [shortened(namespace), CATALOGUE] })).rowCount === 0) return undefined;
  const { rows } = await run({
    text: `SELECT format, description FROM ${catalogueOf(namespace)} ORDER BY position`,
  });
  return rows.map(([format, description]) => {
    if (Number(format) === FORMAT) return fromJson(JSON.parse(description as string)) as TableDescription;
    const message = `The tables in ${namespace} are in format ${format}, and this Rowdex reads format ${FORMAT}. Upgrade @rowdex/postgres.`;
    throw new RowdexError('SCHEMA_MISMATCH', message);
  });
}

export async function createCatalogue(run: Run, namespace: string): Promise<void> {
  const { rows } = await run({
    text: `SELECT current_setting('server_version_num'), current_setting('server_encoding'),
      EXISTS (SELECT FROM pg_collation WHERE collname = 'und-x-icu'), EXISTS (SELECT FROM pg_namespace WHERE nspname = $1)`,
    values: [shortened(namespace)],
  });
  const [version, encoding, hasIcu, exists] = rows[0] ?? [];
  if (Number(version) < OLDEST_SERVER || encoding !== 'UTF8' || hasIcu !== 't')
    throw new RowdexError(
      'INVALID_OPTION',
      'Rowdex needs PostgreSQL 14 or later, built with ICU, and a database in UTF8.',
    );
  // IF NOT EXISTS would ask for the right to create one even where it is there.
  if (exists !== 't') await run({ text: `CREATE SCHEMA ${quoted(namespace)}` });
  for (const text of sharedDefinitions(namespace)) await run({ text });
}

export async function writeCatalogue(
  run: Run,
  namespace: string,
  descriptions: readonly TableDescription[],
): Promise<void> {
  await run({ text: `DELETE FROM ${catalogueOf(namespace)}` });
  for (const [i, description] of descriptions.entries()) {
    const values = [description.name, String(i), String(FORMAT), JSON.stringify(toJson(description))];
    await run({ text: `INSERT INTO ${catalogueOf(namespace)} VALUES ($1, $2, $3, $4)`, values });
  }
}
