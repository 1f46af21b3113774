import type { Clock, Expiry } from '../rules/expiry.js';
import type { Gate } from './gate.js';
import type { Journal } from './journal.js';
import type { RuleSteps } from './rule-steps.js';
import type { TableEditor } from './table-editor.js';

/** How many rows of a table one turn of the event loop deletes. */
const SLICE_ROWS = 1000;
/** Only a listener that keeps writing expired rows comes to this many sweeps in one call. */
const MOST_ROUNDS = 1000;

/**
 * Decides when expired rows are deleted, which no result may show. Reads of their own table pass over them, so they can
 * wait for the alarm. The rows that refer to them cannot be read as they will be, so a call on those sweeps first.
 */
export class Sweeper {
  readonly #expiring: readonly TableEditor[];
  readonly #gate: Gate;
  readonly #journal: Journal;
  readonly #steps: RuleSteps;
  readonly #clock: Clock;
  /** Every table that some table has to wait for. */
  readonly #upstream: readonly TableEditor[];

  constructor(editors: readonly TableEditor[], gate: Gate, journal: Journal, steps: RuleSteps, clock: Clock) {
    this.#expiring = editors.filter(({ expiry }) => expiry !== undefined);
    this.#gate = gate;
    this.#journal = journal;
    this.#steps = steps;
    this.#clock = clock;
    this.#upstream = [...new Set(editors.flatMap(({ table }) => steps.expiringUpstreamOf(table.model)))];
  }

  start(onError: (error: unknown) => void): void {
    const sweepSlice = (): void => {
      try {
        this.#sweep(this.#expiring, SLICE_ROWS);
        if (this.#gate.isOpen) this.review();
      } catch (error) {
        this.#clock.alarm.postpone();
        onError(error);
      }
    };
    // A test's fake timers can fire inside a transaction.
    this.#clock.alarm.start(() => this.#journal.whenCommitted(sweepSlice));
    this.review();
  }

  stop(): void {
    this.#clock.alarm.stop();
  }

  /** Must follow whatever changes the tables past their editors. */
  review(): void {
    for (const { expiry } of this.#expiring) expiry?.review();
  }

  /** Moves the clock to the present, and deletes the expired rows of these tables, or of all that others depend on. */
  catchUp(upstream = this.#upstream): void {
    // The sweep's listeners may make further rows expire.
    for (let round = 1; this.#sweep(upstream, Number.POSITIVE_INFINITY) && round < MOST_ROUNDS; ) round++;
  }

  sweepAll(): void {
    this.catchUp(this.#expiring);
  }

  /** A writer that the alarm cannot keep up with sweeps for itself, two rows for each that it wrote. */
  keepPace(editor: TableEditor): void {
    const expiry = editor.expiry as Expiry;
    const written = expiry.writesBehind;
    if (written < SLICE_ROWS) return;
    expiry.writesBehind = 0;
    this.#sweep([editor], 2 * written);
  }

  /** Returns whether it deleted any row. */
  #sweep(editors: readonly TableEditor[], limit: number): boolean {
    // A filter function runs in the middle of an index, so time stands still for what it reads.
    if (this.#gate.isReading) return false;
    this.#clock.now = Date.now();
    if (!this.#gate.isOpen || !editors.some(hasUnswept)) return false;
    return this.#journal.sweeping(() => this.#steps.deleteExpired(editors, limit));
  }
}

function hasUnswept({ expiry }: TableEditor): boolean {
  return (expiry as Expiry).hasUnswept;
}
