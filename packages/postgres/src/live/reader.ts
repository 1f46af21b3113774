import { RowdexError } from '@rowdex/runtime';
import type { Cell } from '../layout/layout.js';
import { batchesOf } from '../server/cursor.js';
import { sqlStateOf } from '../server/errors.js';
import type { Lease } from '../server/lease.js';
import { begin, NO_TIME_LIMITS, withTransaction } from '../server/transactions.js';
import type { Run } from '../sql/statement.js';
import type { TableStore } from '../store/table-store.js';
import { type Line, NO_JIT } from './bell.js';
import type { ChangeRecord } from './commits.js';
import { assertContinues, Gap, type Origin, originOf, sessionSql } from './origin.js';
import { type Position, partsOf } from './position.js';
import { type Header, isIntact, presentPosition, unread } from './records.js';
import { Subscription } from './subscription.js';

/** More records than this are read through a cursor. */
const FEW_RECORDS = 1000;
/** A pooler's sessions come and go. One that is forgotten is only checked again. */
const MOST_SESSIONS = 1000;
/** What a standby answers to READ WRITE. */
const NOT_SUPPORTED = '0A000';

/** Takes the next records. Those of one commit follow each other, and a call with none ends the read. */
export type OnRecords = (records: ChangeRecord[]) => Promise<void>;

export interface ReadOutcome {
  readonly commits: number;
  readonly privileges: Header['privileges'];
  /** A table has been changed or replaced, and a renewal will tell how. Or the feed has just become exposed. */
  readonly needsRenewal: boolean;
}

type RecordCells = [Cell, Cell, string, string, string, Cell, string];

const headerOf = (row: Cell[] | undefined): Header => JSON.parse(row?.[0] as string);

/** Reads the feed from its first renewal on, until it throws a `Gap`. It takes nothing from a session that it has not checked. */
export class Reader {
  readonly subscription: Subscription;
  /** Those that are known to have every commit that was read. */
  readonly #sessions = new Set<string>();
  #origin!: Origin;
  #position!: Position;
  #lastReadFailed = false;
  #wasExposed = false;

  constructor(namespace: string) {
    this.subscription = new Subscription(namespace);
  }

  get hasBegun(): boolean {
    return this.subscription.renewedAt !== undefined;
  }

  renew(lease: Lease, stores: readonly TableStore[], earlier: Subscription | undefined): Promise<void> {
    return this.#checked(lease, async (run) => {
      if (!this.hasBegun) this.#position = await presentPosition(run, this.subscription.namespace);
      await this.subscription.renew(run, stores, this.#position, earlier);
    });
  }

  async read(line: Line, onRecords: OnRecords): Promise<ReadOutcome> {
    const { existing } = this.subscription;
    const run = existing.value === undefined ? line.run : line.runUncompiled;
    const statement = unread(this.subscription, this.#position);
    const text = `${statement.text} LIMIT ${FEW_RECORDS + 1}`;
    const mayBeFew = !this.#lastReadFailed;
    this.#lastReadFailed = true;
    const rows = mayBeFew ? (await run({ ...statement, text, prepare: true })).rows : undefined;
    const header = rows && rows.length <= FEW_RECORDS ? headerOf(rows[0]) : undefined;
    const advance = await (rows &&
    header &&
    this.#sessions.has(header.session) &&
    header.shapes === existing.digest
      ? this.#pass(line.run, [rows], onRecords)
      : this.#checked(line.lease, (inside) => this.#passAll(inside, onRecords)));
    this.#lastReadFailed = false;
    return advance();
  }

  /** Moves on to the snapshot of the transaction that `run` is in. */
  async skip(run: Run): Promise<ReadOutcome> {
    await run({ text: NO_JIT });
    await this.#check(run);
    return (await this.#passAll(run, async () => {}))();
  }

  /** In a transaction, since only that keeps a pooler to one session. */
  async #checked<T>(lease: Lease, work: (run: Run) => Promise<T>): Promise<T> {
    let hasStarted = false;
    const checked = async (run: Run): Promise<T> => {
      hasStarted = true;
      await this.#check(run);
      return work(run);
    };
    try {
      return await withTransaction(
        lease.run,
        checked,
        [`${begin()} READ WRITE`, NO_JIT, ...NO_TIME_LIMITS].join('; '),
      );
    } catch (error) {
      if (hasStarted || sqlStateOf(error) !== NOT_SUPPORTED) throw error;
      throw new RowdexError('READ_ONLY', 'Nobody can listen to a standby. Connect to the primary server.');
    }
  }

  async #check(run: Run): Promise<void> {
    const session = (await run({ text: `SELECT ${sessionSql(this.subscription.namespace)}` }))
      .rows[0]?.[0] as string;
    if (this.#sessions.has(session)) return;
    const origin = await originOf(run, this.subscription.namespace, session, this.subscription.id);
    if (this.subscription.tables.size > 0) {
      const intact: string[] = [];
      for (const checkpoint of this.#position.checkpoints)
        if (await isIntact(run, this.subscription, this.#position, checkpoint))
          intact.push(checkpoint.snapshot);
      assertContinues(this.#origin, origin, intact);
    }
    if (origin.start !== this.#origin?.start || this.#sessions.size >= MOST_SESSIONS) this.#sessions.clear();
    this.#origin = origin;
    this.#sessions.add(session);
  }

  #passAll(run: Run, onRecords: OnRecords): Promise<() => ReadOutcome> {
    return this.#pass(
      run,
      batchesOf(run, { ...unread(this.subscription, this.#position), patient: true }),
      onRecords,
    );
  }

  /** Gives what moves the position, for when nothing can fail any more. */
  async #pass(
    run: Run,
    batches: Iterable<Cell[][]> | AsyncIterable<Cell[][]>,
    onRecords: OnRecords,
  ): Promise<() => ReadOutcome> {
    let header: Header | undefined;
    let [lastXid, digest, commits, current] = [0n, 0, 0, ''];
    for await (const batch of batches) {
      const { subscription } = this;
      if (header === undefined) {
        header = headerOf(batch.shift());
        if (header.shapes !== subscription.existing.digest)
          subscription.existing = await subscription.existing.renewed(run, subscription.stores);
      }
      const records = batch.map((cells): ChangeRecord => {
        const [before, after, xid, relation, epoch, parked, hash] = cells as RecordCells;
        if (xid !== current && BigInt(xid) > lastXid) lastXid = BigInt(xid);
        if (xid !== current) [current, commits] = [xid, commits + 1];
        digest ^= +hash;
        const store = subscription.tables.get(relation) as TableStore;
        return { xid, store, epoch: +epoch, isParked: parked === 't', before, after, hash: +hash };
      });
      if (lastXid >= partsOf(header.snapshot)[0])
        throw new Gap('Changes of another cluster have been restored');
      if (records.length > 0) await onRecords(await subscription.existing.decoded(run, records));
    }
    await onRecords([]);
    const { snapshot, oids, privileges, isExposed } = header as Header;
    return () => {
      this.#position.advance(snapshot, lastXid, digest);
      const needsRenewal = oids !== this.subscription.oids || (isExposed && !this.#wasExposed);
      this.#wasExposed = isExposed;
      return { commits, privileges, needsRenewal };
    };
  }
}
