// A stream's lease, for which the server records the changes of some tables.

import { randomUUID } from 'node:crypto';
import { RowdexError } from '@rowdex/runtime';
import { realTime, sqlNameOf } from '@rowdex/runtime/tools';
import { gateOver } from '../existing/recorders.js';
import { arrayText } from '../layout/column-types.js';
import type { Cell } from '../layout/layout.js';
import { literal, shared } from '../layout/names.js';
import { LEASE_SECONDS } from '../layout/shared-parts.js';
import type { Run } from '../sql/statement.js';
import type { TableStore } from '../store/table-store.js';
import { cannotBeHeard, ExistingTables } from './existing-tables.js';
import { Gap, LAPSED, RESTORED } from './origin.js';
import type { Position } from './position.js';

/** A line has that off, for its reads. */
const SCANNING = 'SET LOCAL enable_seqscan = on';

/** What these names stand for now. A migration or a restore changes that. */
export const oidsSql = (names: string): string =>
  `ARRAY(SELECT to_regclass(name)::oid FROM unnest(${names}::text[]) name)`;

export class Subscription {
  readonly id = randomUUID();
  /** Those of the last renewal. */
  stores: readonly TableStore[] = [];
  /** The ones among them that still fit their models, by oid. */
  tables = new Map<string, TableStore>();
  /** An array of the names of each one's gate and table, and what those stood for. */
  names = '{}';
  oids = '{}';
  /** When the last renewal that was answered began. */
  renewedAt: number | undefined;
  /** For each table, the transactions that may have changed it unrecorded, and are still open. */
  #writers = new Map<TableStore, readonly Cell[] | undefined>();

  existing: ExistingTables;

  /** `namespace` is that of the feed. */
  constructor(readonly namespace: string) {
    this.existing = new ExistingTables(namespace);
  }

  /** The tables whose every commit from now on is recorded whole. */
  get ready(): TableStore[] {
    return [...this.#writers].flatMap(([store, writers]) => (writers?.length === 0 ? store : []));
  }

  get unfit(): Map<TableStore, RowdexError> {
    const stores = this.stores.filter((store) => !this.#writers.has(store));
    return new Map(
      stores.map((store) => [store, this.existing.problemOf(store) ?? noLongerFits(store.layout.name)]),
    );
  }

  #gateOf({ layout: { existing, namespace, description, gate } }: TableStore): string {
    return existing ? gateOver({ namespace, home: this.namespace }, sqlNameOf(description)) : gate;
  }

  #gatesOf(stores: readonly TableStore[]): string {
    return oidsSql(literal(arrayText(stores.map((store) => this.#gateOf(store)))));
  }

  /** Gives up the lease, so that writers stop recording unless somebody else listens. */
  async end(run: Run): Promise<void> {
    await run({
      text: `SET TRANSACTION ISOLATION LEVEL READ COMMITTED READ WRITE; ${SCANNING}; ${this.#ending}`,
    });
  }

  get #ending(): string {
    return `SELECT FROM ${shared(this.namespace, 'listen')}('${this.id}', '{}', NULL, '{}')`;
  }

  /** Has the server keep the changes to these tables beyond `position`, and ends `earlier`. It commits the transaction of `run`. */
  async renew(
    run: Run,
    stores: readonly TableStore[],
    position: Position,
    earlier: Subscription | undefined,
  ): Promise<void> {
    const start = realTime();
    // The server may have made the lease afresh for a renewal whose answer was lost.
    if (start - (this.renewedAt ?? start) > LEASE_SECONDS * 1000) throw new Gap(LAPSED);
    const existing = await this.existing.renewed(run, stores);
    const fitting = stores.filter((store) => !existing.problemOf(store));
    const names = arrayText(fitting.flatMap((store) => [this.#gateOf(store), store.layout.sql]));
    const listen = `SELECT *, pg_current_xact_id() FROM ${shared(this.namespace, 'listen')}(
      '${this.id}', array_remove(${this.#gatesOf(fitting)}, NULL), '${position.snapshot}', ${this.#gatesOf(this.ready)})`;
    const confirm = position.checkpoint();
    // It is one message, so that the lock which it takes never waits for this process.
    const statements = [
      SCANNING,
      listen,
      // A new table's lease starts at the present, and only a second call moves it to the position.
      ...(stores.some((store) => !this.stores.includes(store)) ? [listen] : []),
      ...(earlier ? [earlier.#ending] : []),
      'COMMIT AND CHAIN',
    ];
    const { rows: leases } = await run({ text: statements.join('; '), resultAt: 1 });
    const values = [names, shared(this.namespace, 'tables_pkey')];
    const { rows } = await run({ text: `SELECT ${oidsSql('$1')}, to_regclass($2)`, values });
    const [oids, catalogueKey] = rows[0] as [string, Cell];
    const [tables, writers] = [new Map<string, TableStore>(), new Map<TableStore, Cell[] | undefined>()];
    const each = oids.slice(1, -1).split(',');
    for (const [i, store] of fitting.entries()) {
      const [gate, table] = each.slice(2 * i) as [string, string];
      // A migration replaces a gate in one step. A restore takes many, and makes keys and triggers last.
      if ((gate === 'NULL' || table === 'NULL') && catalogueKey !== null && !store.layout.existing) continue;
      const [, , isKept, isSettled] = leases.find((lease) => lease[0] === gate && lease[1] === table) ?? [];
      if (isKept === undefined)
        throw new Gap(`${store.layout.name} has been without its triggers, as it is during a restore`);
      const isOld = this.stores.includes(store);
      if (isOld && this.tables.get(table) !== store) throw new Gap(RESTORED);
      if (isOld && isKept !== 't') throw new Gap(LAPSED);
      tables.set(table, store);
      writers.set(store, isSettled === 't' ? [] : this.#writers.get(store)?.slice());
    }
    confirm(BigInt(leases[0]?.[4] ?? 0));
    [this.stores, this.tables, this.#writers, this.existing] = [stores, tables, writers, existing];
    [this.names, this.oids, this.renewedAt] = [names, oids, start];
  }

  /** Looks which of the writers that a table had at the start of its lease are left. It holds up none of them. */
  async checkWriters(run: Run): Promise<void> {
    const waiting = [...this.tables].filter(([, store]) => this.#writers.get(store)?.length !== 0);
    if (waiting.length === 0) return;
    const text = `SELECT whole, virtualtransaction FROM pg_locks, LATERAL (SELECT relation UNION SELECT pg_partition_ancestors(relation)::oid) above (whole)
      WHERE whole = ANY ($1::oid[]) AND granted
      AND mode IN ('RowExclusiveLock', 'AccessExclusiveLock') AND database = (SELECT oid FROM pg_database WHERE datname = current_database())`;
    const { rows } = await run({ text, values: [arrayText(waiting.map(([oid]) => oid))] });
    for (const [oid, store] of waiting) {
      const now = rows.flatMap(([relation, writer = null]) => (relation === oid ? writer : []));
      this.#writers.set(store, this.#writers.get(store)?.filter((writer) => now.includes(writer)) ?? now);
    }
  }
}

function noLongerFits(table: string): RowdexError {
  const message = `A migration has changed ${table} by more than adding to it, so listeners and replicas with this model cannot follow it. Run the newest models everywhere.`;
  return new RowdexError('SCHEMA_MISMATCH', message, { table });
}

export function assertHaveFeed(stores: readonly TableStore[]): void {
  const view = stores.find(({ layout }) => layout.existing?.isView)?.layout.name;
  if (view !== undefined) throw cannotBeHeard(view, 'it is a view');
  const table = stores.find(({ layout }) => layout.stored.format === 1)?.layout.name;
  if (table === undefined) return;
  const message = `${table} is in an earlier format, which has no change feed. Run \`rowdex migrate\` as its owner, and connect again.`;
  throw new RowdexError('SCHEMA_MISMATCH', message, { table });
}

export async function assertMayRead(run: Run, stores: readonly TableStore[]): Promise<void> {
  const text = "SELECT has_table_privilege(to_regclass(name), 'SELECT') FROM unnest($1::text[]) name";
  const { rows } = await run({ text, values: [arrayText(stores.map(({ layout }) => layout.sql))] });
  const table = stores.find((_, i) => rows[i]?.[0] === 'f')?.layout.name;
  if (table === undefined) return;
  const message = `This role may not read ${table}, and so may not listen to it. Grant the right, or connect as another role.`;
  throw new RowdexError('PERMISSION_DENIED', message, { table });
}
