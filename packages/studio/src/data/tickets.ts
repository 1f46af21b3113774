// A dialog sends the same ticket with each of its writes. By that the user can cancel one, and repeat one whose answer was lost.
import { inTurn, type Mutex } from '@rowdex/runtime/tools';
import type { Saved } from '../protocol.js';
import { Refusal } from '../refusal.js';
import type { Row } from './table.js';

const MOST_TICKETS = 1000;
const tickets = new Map<string, Ticket>();

export function ticketOf(name: string): Ticket {
  if (typeof name !== 'string') throw new Error('A write needs a ticket.');
  const ticket = tickets.get(name) ?? new Ticket();
  if (tickets.set(name, ticket).size > MOST_TICKETS) tickets.delete(tickets.keys().next().value as string);
  return ticket;
}

/** A row that was sent to be committed. */
export interface Addition {
  readonly inputs: string;
  readonly values: string;
  /** The form's values, with the key that the row got. */
  readonly given: Row;
  readonly saved: Saved;
  /** Otherwise the database has not answered the commit. */
  isCertain: boolean;
}

export class Ticket {
  addition: Addition | undefined;
  #state: 'open' | 'committing' | 'cancelled' = 'open';
  readonly #writes: Mutex = {};

  /** A repeat waits for the write before it, which may still be under way. */
  inTurn<T>(work: () => Promise<T>): Promise<T> {
    return inTurn(this.#writes, work);
  }

  /** False if it is too late. */
  cancel(): boolean {
    if (this.#state === 'open') this.#state = 'cancelled';
    return this.#state === 'cancelled';
  }

  assertWanted(): void {
    if (this.#state === 'cancelled')
      throw new Refusal({ message: 'It was cancelled, and nothing was written.' });
  }

  /** From here on the write cannot be cancelled. */
  beginCommit(): void {
    this.assertWanted();
    this.#state = 'committing';
  }

  /** After a write that has surely failed. */
  reopen(): void {
    if (this.#state === 'committing') this.#state = 'open';
  }
}
