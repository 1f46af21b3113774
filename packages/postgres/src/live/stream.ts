// The one stream of commits. Listeners (feed.ts) and replicas (replica/source.ts) are its consumers.
import { setTimeout as sleep } from 'node:timers/promises';
import { RowdexError } from '@rowdex/runtime';
import { inTurn, type Mutex, realTime } from '@rowdex/runtime/tools';
import { hasFeedSql } from '../existing/shapes.js';
import { closedError, endsConnection, sqlStateOf } from '../server/errors.js';
import type { Server } from '../server/server.js';
import type { Run } from '../sql/statement.js';
import type { TableStore } from '../store/table-store.js';
import { type Line, openLine } from './bell.js';
import { lacksFeed } from './existing-tables.js';
import { Gap } from './origin.js';
import { type OnRecords, Reader, type ReadOutcome } from './reader.js';
import type { Subscription } from './subscription.js';

export const RENEW_PERIOD = 5000;
/** How long stopping waits to tell the server. Otherwise the lease runs out by itself. */
const FAREWELL_WAIT = 1000;
/** Records that the server refuses this often in a row are given up, or they would stop the stream and pile up for ever. */
const MOST_REFUSALS = 3;
/** A connection may have died long before it is next used, and the one after it may find a gap. */
const ATTEMPTS = 3;

/** What the server says of a table, a namespace or a function that is not there. */
const MISSING: readonly unknown[] = ['42P01', '3F000', '42883'];
const NOTHING: ReadOutcome = { commits: 0, privileges: null, needsRenewal: false };

/** Only a feed without managed tables can be removed. */
const mayLackFeed = (stores: readonly TableStore[]): boolean => stores.every(({ layout }) => layout.existing);

interface StreamEvents {
  /** There may be something to read. */
  onRing(): void;
  /** The stream starts again from the present. Commits may have been missed, and some that were read may be undone. */
  onGap(reason: string): void;
}

/** The commits to some tables of a namespace, each once, in an order in which they could have happened. */
export class CommitStream {
  readonly #server: Server;
  readonly #namespace: string;
  readonly #events: StreamEvents;
  #reader: Reader;
  /** It ends only once the reader has a lease of its own, so that recording does not stop in between. */
  #earlier: Subscription | undefined;
  #gap: Gap | undefined;
  /** The stream's tables, while there is no feed to read. */
  #withoutFeed: readonly TableStore[] | undefined;
  #refusals = 0;
  #mustRenew = false;
  #line: Line | undefined;
  readonly #attempts: Mutex = {};
  #isClosed = false;

  /** `namespace` is that of the feed. */
  constructor(server: Server, namespace: string, events: StreamEvents) {
    this.#server = server;
    this.#namespace = namespace;
    this.#events = events;
    this.#reader = new Reader(namespace);
  }

  /** The tables that have no writer left from before their lease. After one more read, their commits come whole. */
  get ready(): TableStore[] {
    return this.#reader.subscription.ready;
  }

  /** The tables that cannot be followed, as when they no longer fit their models, each with the reason. */
  get unfit(): ReadonlyMap<TableStore, RowdexError> {
    if (this.#withoutFeed)
      return new Map(this.#withoutFeed.map((store) => [store, lacksFeed(store.layout.name)]));
    return this.#reader.subscription.unfit;
  }

  /** `follow`, `read` and `skip` belong inside `work`, which runs again after a dead connection or a gap. */
  async attempt<T>(work: () => Promise<T>): Promise<T> {
    for (let attempt = 1; ; attempt++) {
      const line = this.#line;
      try {
        return await work();
      } catch (error) {
        const gap = this.#gap;
        if (gap) {
          this.#restart();
          this.#events.onGap(gap.message);
        }
        if (attempt === ATTEMPTS || !(gap || (line && line !== this.#line)))
          throw error instanceof Gap ? new RowdexError('IO', `${error.message}.`) : error;
      }
    }
  }

  /** Makes these the stream's tables, and renews its lease if that is due. */
  follow(stores: readonly TableStore[], isDue = false): Promise<void> {
    return this.#onLine(async (line, reader) => {
      if (!reader.hasBegun && mayLackFeed(stores) && !(await this.#findFeed(line, stores))) return;
      const { stores: old, renewedAt = Number.NEGATIVE_INFINITY } = reader.subscription;
      const isSame = old.length === stores.length && old.every((store, i) => store === stores[i]);
      if (isDue || !isSame || this.#mustRenew || realTime() - renewedAt > RENEW_PERIOD) {
        await reader.renew(line.lease, stores, this.#earlier);
        [this.#earlier, this.#mustRenew] = [undefined, false];
        await line.check();
      }
      await reader.subscription.checkWriters(line.lease.run);
    });
  }

  async #findFeed({ run }: Line, stores: readonly TableStore[]): Promise<boolean> {
    const isThere = (await run({ text: `SELECT ${hasFeedSql(this.#namespace)}` })).rows[0]?.[0] === 't';
    if (isThere && this.#withoutFeed) this.#gap = new Gap('The change feed has been installed anew');
    this.#withoutFeed = isThere ? undefined : stores;
    if (this.#gap) throw this.#gap;
    return isThere;
  }

  /** Passes on the commits since the last read. If it rejects, they come again. */
  read(onRecords: OnRecords): Promise<ReadOutcome> {
    return this.#onLine(async (line, reader) => {
      if (this.#withoutFeed) return NOTHING;
      await line.tuneBell();
      const outcome = await reader.read(line, onRecords);
      line.noteCommits(outcome.commits);
      this.#mustRenew ||= outcome.needsRenewal;
      this.#refusals = 0;
      return outcome;
    });
  }

  /** Moves on to the snapshot of the transaction that `run` is in. */
  skip(run: Run): Promise<ReadOutcome> {
    return this.#onLine(async (_, reader) => (this.#withoutFeed ? NOTHING : reader.skip(run)));
  }

  /** Gives up the lease and the connection, until the next `follow`. It never rejects. */
  async stop(): Promise<void> {
    const farewell = Promise.resolve(this.#attempts.turn).then(() => {
      this.#restart();
      return this.#line && (this.#earlier ?? this.#reader.subscription).end(this.#line.lease.run);
    });
    await Promise.race([farewell.catch(() => {}), sleep(FAREWELL_WAIT, undefined, { ref: false })]);
    this.#hangUp(closedError());
  }

  close(): Promise<void> {
    this.#isClosed = true;
    return this.stop();
  }

  /** The next `follow` starts from the present, with a new lease. */
  #restart(): void {
    this.#gap = undefined;
    if (!this.#reader.hasBegun) return;
    this.#earlier = this.#reader.subscription;
    [this.#reader, this.#refusals] = [new Reader(this.#namespace), 0];
  }

  /** One at a time. A gap stays until `attempt` has told of it, even if its caller ignores errors. */
  #onLine<T>(work: (line: Line, reader: Reader) => Promise<T>): Promise<T> {
    return inTurn(this.#attempts, async () => {
      if (this.#isClosed) throw closedError();
      if (this.#gap) throw this.#gap;
      this.#line ??= await openLine(this.#server, this.#namespace, this.#events.onRing, (error) => {
        this.#hangUp(error);
        this.#events.onRing();
      });
      return work(this.#line, this.#reader).catch((error: Error) => {
        if (!this.#reader.hasBegun) throw error;
        if (error instanceof Gap) this.#gap = error;
        else if (MISSING.includes(sqlStateOf(error)) && mayLackFeed(this.#reader.subscription.stores))
          this.#gap = new Gap('The change feed has been removed');
        else if (error.cause && !endsConnection(error.cause) && ++this.#refusals >= MOST_REFUSALS)
          this.#gap = new Gap(`The server would not give some changes (${error.message})`);
        throw error;
      });
    });
  }

  #hangUp(cause: unknown): void {
    this.#line?.close(cause);
    [this.#line, this.#mustRenew] = [undefined, true];
  }
}

/** Calls `step` until it returns no table that still has writers from before its lease. */
export async function waitForWriters(milliseconds: number, step: () => Promise<TableStore[]>): Promise<void> {
  const deadline = realTime() + milliseconds;
  for (let pause = 2; ; pause = Math.min(2 * pause, 200)) {
    const tables = (await step()).map(({ layout }) => layout.name).join(', ');
    if (tables === '') return;
    if (realTime() > deadline) {
      const message = `A transaction that began to write to ${tables} before anybody listened is still open, so its commit could not be heard whole. Try again when it has ended.`;
      throw new RowdexError('TIMEOUT', message);
    }
    await sleep(pause);
  }
}
