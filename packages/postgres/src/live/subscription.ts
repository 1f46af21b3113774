// One listener's standing on the server: its lease on some tables, and how far it has read their changes.
import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { RowdexError } from '@rowdex/runtime';
import { arrayText } from '../layout/column-types.js';
import type { Cell } from '../layout/layout.js';
import { shared } from '../layout/names.js';
import { batchesOf } from '../server/cursor.js';
import type { Lease } from '../server/lease.js';
import { atomically, begin } from '../server/transactions.js';
import type { Run } from '../sql/statement.js';
import type { TableStore } from '../store/table-store.js';
import type { ChangeRecord } from './commits.js';

/** More records than this are read through a cursor. */
const FEW_RECORDS = 1000;

export interface Renewal {
  /** The tables that no longer fit their models. */
  readonly unfit: readonly TableStore[];
  /** Those whose lease had run out, or is new. */
  readonly fresh: readonly TableStore[];
  /** Those where a transaction may still be open that has changed rows unrecorded. */
  readonly unsettled: readonly TableStore[];
}

interface ReadOutcome {
  /** The server is in an earlier state than at the last read, as after a restore. */
  readonly hasGoneBack: boolean;
  /** Otherwise a renewal will tell which table no longer fits its model. */
  readonly allFit: boolean;
}

const gatesOf = (stores: readonly TableStore[]): string => arrayText(stores.map(({ layout }) => layout.gate));

export class Subscription {
  readonly #id = randomUUID();
  readonly #namespace: string;
  /** By the oid of the table. */
  #tables = new Map<string, TableStore>();
  /** A snapshot: every transaction that it shows has been passed on. */
  #seen: string | undefined;
  /** Those that have been passed on besides, by a read that was cut off. */
  readonly #passed = new Set<string>();

  constructor(namespace: string) {
    this.#namespace = namespace;
  }

  /** Makes these the tables whose changes the server keeps for us. `settled` are those that have been waited for. */
  async renew(
    lease: Lease,
    stores: readonly TableStore[],
    settled: ReadonlySet<TableStore>,
  ): Promise<Renewal> {
    const oids = (n: number): string =>
      `ARRAY(SELECT to_regclass(name)::oid FROM unnest($${n}::text[]) name WHERE to_regclass(name) IS NOT NULL)`;
    const statement = {
      text: `SELECT its_relation, is_kept, is_settled, (SELECT name FROM unnest($2::text[]) name WHERE to_regclass(name) = its_gate)
        FROM ${shared(this.#namespace, 'listen')}($1::uuid, ${oids(2)}, $3::pg_snapshot, ${oids(4)})`,
      values: [this.#id, gatesOf(stores), this.#seen ?? null, gatesOf([...settled])],
    };
    const { rows } = await atomically(lease, (run) => run(statement), `${begin()} READ WRITE`);
    const storeOf = ([, , , gate]: Cell[]): TableStore =>
      stores.find(({ layout }) => layout.gate === gate) as TableStore;
    this.#tables = new Map(rows.map((row) => [row[0] as string, storeOf(row)]));
    if (rows.length === 0) this.#seen = undefined;
    return {
      unfit: stores.filter((store) => ![...this.#tables.values()].includes(store)),
      fresh: rows.filter(([, isKept]) => isKept !== 't').map(storeOf),
      unsettled: rows.filter(([, , isSettled]) => isSettled !== 't').map(storeOf),
    };
  }

  /** Passes on the commits since the last read, each whole, in an order in which they could have happened. */
  async read(lease: Lease, onCommit: (records: ChangeRecord[]) => Promise<void>): Promise<ReadOutcome> {
    const [, next, running] = this.#seen?.split(':') ?? [];
    // A transaction that began first may commit last, so it is the snapshots that are compared, and no counter.
    const text = `SELECT now.seen, xid, relation, epoch, parked, before, after, now.fits FROM (
      SELECT pg_current_snapshot(), bool_and(to_regclass(gate) IS NOT NULL) FROM unnest($4::text[]) gate) now (seen, fits) LEFT JOIN (
      SELECT *, max(number) OVER (PARTITION BY xid) AS last FROM ${shared(this.#namespace, 'feed')}
      WHERE (xid >= $1::xid8 OR xid = ANY ($2::xid8[])) AND relation = ANY ($3::oid[])) records ON true ORDER BY last, number`;
    const values = [
      next ?? null,
      `{${running ?? ''}}`,
      arrayText([...this.#tables.keys()]),
      gatesOf([...this.#tables.values()]),
    ];
    const { rows } = await lease.run({ text: `${text} LIMIT ${FEW_RECORDS + 1}`, values });
    const seen = await (rows.length <= FEW_RECORDS
      ? this.#pass([rows], onCommit)
      : atomically(lease, (run) => this.#pass(batchesOf(run, { text, values, patient: true }), onCommit)));
    this.#seen = seen;
    this.#passed.clear();
    const hasGoneBack = next !== undefined && BigInt(seen.split(':')[1] as string) < BigInt(next);
    return { hasGoneBack, allFit: rows[0]?.at(-1) !== 'f' };
  }

  /** Returns the snapshot that the records were read in. */
  async #pass(
    batches: Iterable<Cell[][]> | AsyncIterable<Cell[][]>,
    onCommit: (records: ChangeRecord[]) => Promise<void>,
  ): Promise<string> {
    let [seen, current, records] = ['', '', [] as ChangeRecord[]];
    const flush = async (): Promise<void> => {
      if (records.length > 0 && !this.#passed.has(current)) await onCommit(records);
      this.#passed.add(current);
      records = [];
    };
    for await (const batch of batches) {
      for (const [snapshot, xid, relation, epoch, parked, before = null, after = null] of batch) {
        seen = snapshot as string;
        if (!xid) continue;
        if (xid !== current) await flush();
        current = xid;
        const store = this.#tables.get(relation as string) as TableStore;
        records.push({ store, epoch: Number(epoch), isParked: parked === 't', before, after });
      }
    }
    await flush();
    return seen;
  }
}

/** Resolves when the transactions that are writing to these tables now have ended. It holds up none of them. */
export async function waitForWriters(
  run: Run,
  stores: readonly TableStore[],
  milliseconds: number,
): Promise<void> {
  const text = `SELECT DISTINCT virtualtransaction FROM pg_locks WHERE relation = ANY ($1::regclass[]) AND granted
    AND mode IN ('RowExclusiveLock', 'AccessExclusiveLock') AND database = (SELECT oid FROM pg_database WHERE datname = current_database())`;
  const writers = async (): Promise<Cell[]> =>
    (await run({ text, values: [arrayText(stores.map(({ layout }) => layout.sql))] })).rows.flat();
  const deadline = performance.now() + milliseconds;
  for (let [waiting, pause] = [await writers(), 2]; waiting.length > 0; pause = Math.min(2 * pause, 200)) {
    if (performance.now() > deadline) {
      const tables = stores.map(({ layout }) => layout.name).join(', ');
      const message = `A transaction that began to write to ${tables} before anybody listened is still open, so its commit could not be heard whole. Try again when it has ended.`;
      throw new RowdexError('TIMEOUT', message);
    }
    await sleep(pause);
    const now = await writers();
    waiting = waiting.filter((writer) => now.includes(writer));
  }
}
