import { literal, quoted } from '../layout/names.js';
import { inUsersSql } from '../server/errors.js';
import { type Sessions, SINGLE_WRITE } from '../server/sessions.js';
import { begin, withTransaction } from '../server/transactions.js';
import type { Run } from '../sql/statement.js';
import { FORMATS, ResultReader } from './results.js';
import { statementOf } from './template.js';

const SETTINGS = ['search_path', ...Object.keys(FORMATS)];
const CURRENT = `SELECT ${SETTINGS.map((name) => `current_setting('${name}')`).join(', ')}`;

/** Takes an expression for each of `SETTINGS`. */
function setLocally(values: readonly string[]): string {
  return `SELECT ${SETTINGS.map((name, i) => `set_config('${name}', ${values[i]}, true)`).join(', ')}`;
}

/** Runs users' statements. Each is in a transaction, since that is as long as a setting can be had through a pooler. */
export class RawSql {
  readonly #sessions: Sessions;
  readonly #setUp: string;
  readonly #reader = new ResultReader();

  constructor(sessions: Sessions, namespace: string) {
    this.#sessions = sessions;
    // The rest of the path stays, for the operators and functions of extensions.
    const path = `concat_ws(', ', ${literal(quoted(namespace))}, nullif(current_setting('search_path'), ''))`;
    this.#setUp = setLocally([path, ...Object.values(FORMATS).map(literal)]);
  }

  async run(parts: TemplateStringsArray, values: readonly unknown[]): Promise<object[]> {
    const [sessions, statement] = [this.#sessions, statementOf(parts, values)];
    const isAwaited = sessions.waitsAfterCommit;
    let hasWritten = false;
    const execute = async (run: Run): Promise<object[]> => {
      const rows = await this.#reader.rowsOf(await run(statement), run);
      // Even a SELECT may write, and one that has not should not wait for a replica.
      if (isAwaited)
        hasWritten = (await run({ text: 'SELECT pg_current_xact_id_if_assigned()' })).rows[0]?.[0] !== null;
      return rows;
    };
    const call = (): Promise<object[]> =>
      sessions.call(SINGLE_WRITE, (run, isInTransaction) =>
        (isInTransaction
          ? this.#amongOthers(run, execute)
          : withTransaction(run, execute, `${begin()}; ${this.#setUp}`)
        ).catch((error: unknown) => Promise.reject(inUsersSql(error))),
      );
    return sessions.committing(call, () => hasWritten);
  }

  /** The transaction's other calls, and their triggers, get the settings back. After an error, the rollback sees to that. */
  async #amongOthers<T>(run: Run, work: (run: Run) => Promise<T>): Promise<T> {
    const { rows } = await run({ text: `${CURRENT}; ${this.#setUp}`, resultAt: 0 });
    const result = await work(run);
    await run({ text: setLocally(SETTINGS.map((_, i) => `$${i + 1}`)), values: rows[0] ?? [] });
    return result;
  }
}
