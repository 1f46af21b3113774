// What every write shares: one transaction, in which it holds its rows, checks them, writes, and reads them back.
import { type AsyncDatabase, RowdexError, type TransactionOptions } from '@rowdex/runtime';
import { HOLD, inTurn, type Mutex } from '@rowdex/runtime/tools';
import { Refusal } from '../refusal.js';
import type { Filter, Row, Table } from './table.js';
import type { Ticket } from './tickets.js';
import { failureOfWrite, type Write } from './wording.js';

/** How long a write may wait for other transactions. It holds rows meanwhile, for which a service may be waiting. */
export const PATIENCE = 10_000;

/** The studio is a folder's only writer, so there it is enough that its writes take turns. */
const writesInMemory: Mutex = {};

export function assertWritable({ opened }: Table): void {
  const { canWrite, whyReadOnly = 'Start the studio with --write to change rows.' } = opened;
  if (!canWrite) throw new Refusal({ message: whyReadOnly });
}

/** `work` makes one change, and throws to undo it. On a server it may run again. */
export async function writing<T>(
  table: Table,
  write: Write,
  ticket: Ticket,
  work: () => Promise<T>,
  options: TransactionOptions = {},
): Promise<T> {
  let isSent = false;
  const beginCommit = (): void => {
    ticket.beginCommit();
    isSent = true;
  };
  try {
    if (table.isInMemory) {
      return await inTurn(writesInMemory, () => {
        beginCommit();
        return work();
      });
    }
    const attempt = async (): Promise<T> => {
      ticket.assertWanted();
      const result = await work();
      beginCommit();
      return result;
    };
    const db = table.opened.db as AsyncDatabase<object>;
    return await db.transaction(attempt, { timeout: PATIENCE, retries: 10, ...options });
  } catch (error) {
    const isInDoubt = isSent && error instanceof RowdexError && error.code === 'IO';
    if (!isInDoubt) ticket.reopen();
    throw error instanceof RowdexError ? new Refusal(failureOfWrite(table, write, error, isInDoubt)) : error;
  }
}

/** On a server, waits for the transactions that stand in the way of a write, which is then undone whatever came of it. */
export async function waitFor(table: Table, write: () => unknown): Promise<void> {
  if (table.isInMemory) return;
  const undone = async (): Promise<never> => {
    await write();
    throw new Error('It was only a trial.');
  };
  const db = table.opened.db as AsyncDatabase<object>;
  await db.transaction(undone, { timeout: PATIENCE }).catch(({ code }: RowdexError) => {
    if (code === 'TIMEOUT' || code === 'IO' || code === 'LOCKED')
      throw new Refusal({
        message:
          'The database has yet to say whether the row was added the first time. Try again in a moment.',
        isInDoubt: true,
      });
  });
}

/** The matching rows, which nobody else can change until the transaction ends, as far as the role may hold them. */
export async function hold({ repository }: Table, where: Filter): Promise<Row[]> {
  const held = await repository[HOLD]?.(where).catch((error: RowdexError) => {
    // Holding takes the right to update, which a cascade does not.
    if (error.code !== 'PERMISSION_DENIED') throw error;
  });
  // A policy can show a row, and yet keep it from being held.
  return held && held.length === (await repository.count(where)) ? held : repository.findMany({ where });
}
