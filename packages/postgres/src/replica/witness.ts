// A server that has lost commits, by a restore or a failover, gives their transaction ids out again, and soon passes the
// position of a replica that has applied them. So the replica has the server keep the last records that it read, and looks
// for them whenever the server may have changed.
import { arrayText } from '../layout/column-types.js';
import { shared } from '../layout/names.js';
import type { ChangeRecord } from '../live/commits.js';
import type { Run } from '../sql/statement.js';

export class Witness {
  readonly #namespace: string;
  /** `undefined` if they are not known. Before the first, the lease is proof enough. */
  #records: readonly ChangeRecord[] | undefined = [];

  constructor(namespace: string) {
    this.#namespace = namespace;
  }

  /** Those whose records the server is to keep. */
  get transactions(): string[] {
    return [...new Set(this.#records?.map(({ xid }) => xid))];
  }

  note(records: readonly ChangeRecord[] | undefined): void {
    if (records?.length !== 0) this.#records = records;
  }

  /** With `needsProof`, records that are not known count as lost. */
  async isThere(run: Run, needsProof: boolean): Promise<boolean> {
    const records = this.#records;
    if (!records?.length) return records !== undefined || !needsProof;
    const text = `SELECT xid, before, after FROM ${shared(this.#namespace, 'feed')} WHERE xid = ANY ($1::xid8[]) 
      AND relation = ANY (ARRAY(SELECT to_regclass(name)::oid FROM unnest($2::text[]) name))`;
    const tables = [...new Set(records.map(({ store }) => store.layout.sql))];
    const { rows } = await run({ text, values: [arrayText(this.transactions), arrayText(tables)] });
    const found = new Set(rows.map((cells) => JSON.stringify(cells)));
    return records.every(({ xid, before, after }) => found.has(JSON.stringify([xid, before, after])));
  }
}
