// A delete does what its dialog has listed, or nothing.
import { createHash } from 'node:crypto';
import { isDeepStrictEqual } from 'node:util';
import { DELETE_TALLIED } from '@rowdex/runtime/tools';
import type { DeletePlan, Report, RequestOf, RowAddress, Unlisted } from '../protocol.js';
import { Refusal } from '../refusal.js';
import { EXAMPLES, type Impact, impactsOf } from './effects.js';
import { labelOf, titleOf } from './naming.js';
import type { Table } from './table.js';
import { ticketOf } from './tickets.js';
import { unlistedIn } from './unlisted.js';
import { counted, stopped } from './wording.js';
import { assertWritable, hold, PATIENCE, writing } from './writing.js';

/** The time that a delete is allowed for each of its rows. In a chain of replies, each takes its own round trips. */
const MILLISECONDS_A_ROW = 20;

export async function planOf(table: Table, { id }: RowAddress): Promise<DeletePlan | null> {
  const impacts = await impactsOf(table, id, ({ repository }, where) => repository.findMany({ where }));
  if (impacts.length === 0) return null;
  const effects = impacts.map(({ table: own, rows, ...effect }) => ({
    ...effect,
    table: own.name,
    examples: rows
      .slice(0, EXAMPLES)
      .map((row) => [titleOf(own, row), labelOf(own, row)].filter(Boolean).join(': ')),
  }));
  return { effects, ...digestsOf(impacts) };
}

export async function deleteRow(table: Table, request: RequestOf<'delete'>): Promise<Report> {
  assertWritable(table);
  const work = async (): Promise<Report> => {
    const impacts = await impactsOf(table, request.id, hold);
    const { keys, values } = digestsOf(impacts);
    if (keys !== request.keys || values !== (request.values ?? values))
      throw new Refusal({ message: 'Nothing was deleted, since the rows have changed.', isConflict: true });
    if (impacts.some(({ action }) => action === 'restrict'))
      throw new Refusal({ message: 'Nothing was deleted, since other rows need this one.' });
    const [{ repository }, where] = [table, table.filterAt(request.id)];
    const tallied = await repository[DELETE_TALLIED]?.(where);
    if ((tallied?.count ?? (await repository.deleteWhere(where))) === 0) throw new Refusal(stopped('delete'));
    for (const impact of impacts) await assertDone(impact);
    const unlisted = tallied ? unlistedIn(tallied.tallies, impacts) : [];
    if (!isDeepStrictEqual(unlisted, request.unlisted ?? [])) {
      const message =
        'Nothing was deleted, since the database reached other rows than were listed. This is the new list.';
      throw new Refusal({ message, unlisted });
    }
    return {
      sentences: [...impacts.map(sentenceOf), ...unlisted.map(unlistedSentenceOf)],
      isSurprise: false,
    };
  };
  // Holding a row does not keep others from referring to it. At this level, PostgreSQL fails a cascade that meets a row
  // which the transaction has not seen, and the next attempt then finds that the list differs.
  return writing(table, 'delete', ticketOf(request.ticket), work, {
    isolation: 'repeatable read',
    timeout: PATIENCE + MILLISECONDS_A_ROW * (request.rows || 0),
  });
}

function digestsOf(impacts: readonly Impact[]): Pick<DeletePlan, 'keys' | 'values'> {
  const [keys, values] = [createHash('sha256'), createHash('sha256')];
  for (const { action, table, field, rows, count } of impacts) {
    keys.update(JSON.stringify([action, table.name, field, count]));
    for (const row of rows) {
      keys.update(`[${table.idOf(row)}]`);
      if (action === 'delete') values.update(table.textOf(row));
    }
  }
  return { keys: keys.digest('base64url'), values: values.digest('base64url') };
}

/** A trigger can keep a row from a cascade, and the server then leaves it referring to nothing. */
async function assertDone({ table, field, rows }: Impact): Promise<void> {
  const listed = new Set(rows.map((row) => table.idOf(row)));
  const cleared = table.model.fields.references.find(({ name }) => name === field)?.own;
  const { length } = (await table.rowsWithKeysOf(rows)).filter(
    (row) => listed.has(table.idOf(row)) && !cleared?.isMissing(row),
  );
  if (length > 0) throw new Refusal(stopped('delete', 'a trigger', `${counted(length)} of ${table.name}`));
}

function sentenceOf({ table, field, count }: Impact): string {
  const rows = `${counted(count)} of ${table.name}`;
  return field === undefined ? `Deleted ${rows}.` : `Cleared ${field} in ${rows}.`;
}

function unlistedSentenceOf({ action, table, count }: Unlisted): string {
  return `Also ${action === 'delete' ? 'deleted' : 'changed up to'} ${counted(count)} of ${table}.`;
}
