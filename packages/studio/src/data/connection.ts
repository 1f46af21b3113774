import { isDeepStrictEqual } from 'node:util';
import type { Schema, StoredTables, TableDescription, Unsubscribe } from '@rowdex/runtime';
import type { Opened, Place } from '../place.js';
import type { News, Status } from '../protocol.js';
import { dropKeptOrders } from './kept-order.js';
import { shapeOf } from './shapes.js';
import { type Table, tablesOf } from './table.js';
import { Watch } from './watch.js';

/** How often the database is asked whether it is still there, with the same tables. */
const CHECK_MILLISECONDS = 2000;
/** A busy writer's commits are told together. */
const GATHER_MILLISECONDS = 100;

/** The open database, and the pages that are looking at it. It listens and checks only while there are some. */
export class Connection {
  readonly #place: Place;
  readonly #listeners = new Set<(news: News) => void>();
  readonly #changed = new Set<string>();
  #opened: Opened | undefined;
  #stored: TableDescription[] = [];
  #tables: ReadonlyMap<string, Table> = new Map();
  #opening: Promise<void> = Promise.resolve();
  #watches: Watch[] = [];
  #problem: string | undefined;
  #checkTimer: NodeJS.Timeout | undefined;
  #isChecking = false;
  #isClosed = false;

  constructor(place: Place) {
    this.#place = place;
  }

  get status(): Status {
    return {
      place: this.#place.name,
      tables: [...this.#tables.values()].map(shapeOf),
      canWrite: this.#opened?.canWrite ?? false,
      whyReadOnly: this.#opened?.whyReadOnly,
      whyNotLive: this.#opened?.whyNotLive,
      problem: this.#problem,
    };
  }

  async open(): Promise<void> {
    await this.#reopen(await this.#place.readSchema());
  }

  async table(name: string): Promise<Table> {
    await this.#opening;
    const table = this.#tables.get(name);
    if (table === undefined) throw new Error(`There is no table ${JSON.stringify(name)}.`);
    return table;
  }

  /** Tells the status at once. */
  listen(listener: (news: News) => void): Unsubscribe {
    if (this.#listeners.add(listener).size === 1) {
      this.#subscribe();
      this.#checkTimer = setInterval(() => void this.#check(), CHECK_MILLISECONDS);
    }
    listener({ status: this.status });
    return () => {
      if (!this.#listeners.delete(listener) || this.#listeners.size > 0) return;
      clearInterval(this.#checkTimer);
      this.#unsubscribe();
    };
  }

  async close(): Promise<void> {
    this.#isClosed = true;
    clearInterval(this.#checkTimer);
    await this.#opening.catch(() => {});
    await this.#opened?.db.close();
  }

  #reopen(schema: Schema<StoredTables>): Promise<void> {
    const work = async (): Promise<void> => {
      this.#unsubscribe();
      dropKeptOrders();
      this.#stored = [];
      await this.#opened?.db.close();
      // After an error, commits may have been missed.
      this.#opened = await this.#place.open(schema, () => this.#noteAll());
      this.#stored = descriptionsOf(schema);
      this.#tables = tablesOf(this.#opened, this.#place);
      if (this.#listeners.size > 0) this.#subscribe();
    };
    this.#opening = work();
    return this.#opening;
  }

  async #check(): Promise<void> {
    if (this.#isChecking) return;
    this.#isChecking = true;
    const before = this.status;
    try {
      const schema = await this.#place.readSchema();
      if (this.#isClosed) return;
      if (!isDeepStrictEqual(descriptionsOf(schema), this.#stored)) await this.#reopen(schema);
      const { db, whyNotLive } = this.#opened as Opened;
      if (whyNotLive === undefined && typeof db.sync === 'function') await db.sync();
      for (const watch of this.#watches) watch.poll();
      this.#problem = undefined;
    } catch (error) {
      this.#problem = (error as Error).message;
    } finally {
      this.#isChecking = false;
    }
    if (!isDeepStrictEqual(before, this.status)) this.#tell({ status: this.status });
  }

  #subscribe(): void {
    this.#unsubscribe();
    this.#watches = [...this.#tables.values()].map((table) => new Watch(table, () => this.#note(table)));
  }

  #unsubscribe(): void {
    for (const watch of this.#watches.splice(0)) watch.stop();
  }

  #noteAll(): void {
    for (const table of this.#tables.values()) this.#note(table);
  }

  #note({ name }: Table): void {
    if (this.#changed.size === 0) {
      setTimeout(() => {
        this.#tell({ changed: [...this.#changed] });
        this.#changed.clear();
      }, GATHER_MILLISECONDS);
    }
    this.#changed.add(name);
  }

  #tell(news: News): void {
    for (const listener of this.#listeners) listener(news);
  }
}

function descriptionsOf(schema: Schema<StoredTables>): TableDescription[] {
  return Object.values(schema.tables()).map(({ description }) => description);
}
