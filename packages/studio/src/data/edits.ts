// Adding and editing a row. A server's triggers and policies can stop or alter a write, so each is read back before its commit.
import { isDeepStrictEqual } from 'node:util';
import { type Field, storedFields, valuesEqual } from '@rowdex/runtime/tools';
import type { RequestOf, Saved } from '../protocol.js';
import { Refusal } from '../refusal.js';
import { versionOf } from './detail.js';
import { valuesOf } from './inputs.js';
import { titleOf } from './naming.js';
import { cellOf } from './shown.js';
import type { Row, Table } from './table.js';
import { type Addition, ticketOf } from './tickets.js';
import { stopped } from './wording.js';
import { assertWritable, hold, waitFor, writing } from './writing.js';

export async function addRow(table: Table, request: RequestOf<'add'>): Promise<Saved> {
  assertWritable(table);
  const [ticket, inputs] = [ticketOf(request.ticket), JSON.stringify(request.inputs)];
  return ticket.inTurn(async () => {
    const earlier = ticket.addition;
    if (earlier && (await wasCommitted(table, earlier))) {
      if (earlier.inputs === inputs) return earlier.saved;
      const message =
        'The row was added the first time, before your latest changes. Save again to make those.';
      throw new Refusal({ message, added: earlier.saved.id });
    }
    const values = valuesOf(table, 'insert', request.inputs);
    const addition = await writing(table, 'add', ticket, async () => {
      ticket.addition = { ...(await insert(table, values)), inputs, isCertain: false };
      return ticket.addition;
    }).catch((error: unknown) => {
      if (!(error instanceof Refusal && error.failure.isInDoubt)) ticket.addition = undefined;
      throw error;
    });
    addition.isCertain = true;
    return addition.saved;
  });
}

async function wasCommitted(table: Table, { isCertain, saved, values, given }: Addition): Promise<boolean> {
  if (isCertain) return true;
  // The server may still be at that commit. Until it ends, it has the row's key, or the lock of a bag.
  await waitFor(table, () =>
    table.description.kind ? hold(table, table.filterAt(saved.id)) : table.repository.insert(given),
  );
  const row = await table.rowAt(saved.id);
  // Nobody else can have been given a generated key. Any other may since have been taken.
  const isOwnKey = Boolean(table.description.primaryKey.generate || table.description.kind);
  return row !== undefined && (isOwnKey || table.textOf(row) === values);
}

async function insert(table: Table, values: Row): Promise<Pick<Addition, 'saved' | 'values' | 'given'>> {
  const isKeyGiven = table.keyFields.every(({ name }) => values[name] !== undefined);
  const before = table.description.kind && isKeyGiven ? await table.rowsWithKeysOf([values]) : [];
  const known = new Set(before.map((row) => table.idOf(row)));
  const returned = await table.repository.insert(values);
  const now = await table.rowsWithKeysOf([returned]);
  const isIdentical = (row: Row): boolean => table.model.sameValues(row, returned);
  const fresh = now.filter((row) => !known.has(table.idOf(row)));
  const duplicate = table.description.kind === 'bag' ? now.find(isIdentical) : undefined;
  const row = fresh.findLast(isIdentical) ?? duplicate ?? fresh.at(-1);
  if (row === undefined) throw new Refusal(stopped('add'));
  // For `wasCommitted` to wait on.
  if (table.description.kind) await hold(table, table.filterAt(table.idOf(row)));
  const altered = fieldsUnlike(table, row, values);
  const saved = fresh.includes(row)
    ? savedAs(table, row, `Added the row with ${titleOf(table, row)}.`, alterationsOf(row, altered))
    : savedAs(table, row, 'Nothing was added.', ['An identical row is there already.']);
  const key = Object.fromEntries(table.keyFields.map(({ name }) => [name, row[name]]));
  return { saved, values: table.textOf(row), given: { ...values, ...key } };
}

/** Only the edited fields have to be as the user saw them, so a service may go on changing the others. */
export async function editRow(table: Table, { id, ticket, inputs }: RequestOf<'edit'>): Promise<Saved> {
  assertWritable(table);
  const patch = valuesOf(table, 'patch', inputs);
  const [where, edited] = [table.filterAt(id), inputs.map(([name]) => table.field(name))];
  return writing(table, 'edit', ticketOf(ticket), async () => {
    const [before] = await hold(table, where);
    if (before === undefined) throw conflict('Nothing was saved, since the row has been deleted.');
    const meant = table.model.patch(before, patch).row as Row;
    const changing = edited.filter((field) => !isSameIn(field, before, meant));
    const isStale = (field: Field): boolean =>
      versionOf(table, before, field.description) !== inputs[edited.indexOf(field)]?.[2];
    if (changing.some(isStale))
      throw conflict('Nothing was saved, since somebody else has changed the same field.');

    if ((await table.repository.updateWhere(where, patch)) === 0) throw new Refusal(stopped('edit'));
    const own = await table.rowAt(id);
    const row = own ?? (await duplicateOf(table, meant));
    if (row === undefined || (changing.length > 0 && changing.every((field) => isSameIn(field, before, row))))
      throw new Refusal(stopped('edit'));
    const altered = fieldsUnlike(table, row, patch);
    const surprises = own
      ? alterationsOf(row, altered)
      : ['It became identical to another row, so the two have merged.'];
    return savedAs(table, row, `Saved the row with ${titleOf(table, row)}.`, surprises);
  });
}

/** In a `'bag'`, the row that an edited one has merged with. */
async function duplicateOf(table: Table, meant: Row): Promise<Row | undefined> {
  const rows = table.description.kind === 'bag' ? await table.rowsWithKeysOf([meant]) : [];
  return rows.find((row) => table.model.sameValues(row, meant));
}

/** Those in which a row does not have the value that a form gave. */
function fieldsUnlike(table: Table, row: Row, values: Row): Field[] {
  const given = Object.keys(values).map((name) => table.field(name));
  const isKey = ({ description }: Field): boolean => table.keyFields.includes(description);
  const others = given.filter((field) => !isKey(field)).map(({ name }) => [name, values[name]]);
  const meant = table.model.patch(row, Object.fromEntries(others)).row as Row;
  return given.filter((field) => !isSameIn(field, isKey(field) ? values : meant, row));
}

function isSameIn({ name, read, codec }: Field, a: Row, b: Row): boolean {
  if (valuesEqual(read(a), read(b))) return true;
  try {
    // A codec that encrypts never stores the same twice, so there only the decoded values can be compared.
    const isSalted = codec !== undefined && !valuesEqual(codec.encode(a[name]), codec.encode(a[name]));
    return isSalted && isDeepStrictEqual(a[name], b[name]);
  } catch {
    return false;
  }
}

function alterationsOf(row: Row, fields: readonly Field[]): string[] {
  return fields.map(
    ({ name, description }) =>
      `The database has stored another value in ${name}: ${cellOf(storedFields(row)[name], description.type).text || "''"}`,
  );
}

function savedAs(table: Table, row: Row, sentence: string, surprises: readonly string[]): Saved {
  const report = { sentences: [sentence, ...surprises], isSurprise: surprises.length > 0 };
  return { table: table.name, id: table.idOf(row), report };
}

function conflict(message: string): Refusal {
  return new Refusal({ message, isConflict: true });
}
