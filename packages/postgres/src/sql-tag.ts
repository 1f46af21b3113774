import { engineOf } from '@rowdex/runtime/engine';
import type { PostgresEngine } from './engine.js';

/**
 * A tag that runs one statement of your own, in the open transaction if there is one. Values travel as parameters. `Row` is
 * what you expect of each row, and is not checked.
 *
 * @example
 * const rows = await sql(db)<{ n: number }>`select count(*) as n from users where year > ${least}`;
 */
export function sql(db: {
  transaction(work: never): Promise<unknown>;
}): <Row extends object = Record<string, unknown>>(
  text: TemplateStringsArray,
  ...values: SqlValue[]
) => Promise<Row[]> {
  const { rawSql } = engineOf(db) as PostgresEngine;
  return (text, ...values) => rawSql.run(text, values) as Promise<never[]>;
}

type SqlValue = string | number | bigint | boolean | object | null;
