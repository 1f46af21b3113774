/** A position that a lease may hold, with a digest of the records that have been read since. */
export interface Checkpoint {
  readonly snapshot: string;
  digest: number;
}

/**
 * How far a stream has read: every transaction before `next`, except those that were still running.
 *
 * After a crash the server gives out again the ids that had not reached its disk, such as those of rollbacks. So the
 * position is a snapshot that is cut off after the last transaction which is known to have committed.
 */
export class Position {
  next: bigint;
  running: readonly bigint[];
  /** The last one that the server has confirmed, and those whose answers were lost. */
  checkpoints: readonly Checkpoint[] = [];
  #afterCommitted: bigint;

  /** Records with a number up to `floor` came in a dump. Their transaction ids are another cluster's, and mean nothing here. */
  constructor(
    snapshot: string,
    readonly floor: string,
  ) {
    [this.next, this.running] = partsOf(snapshot);
    this.#afterCommitted = this.next;
  }

  /** As the text of a `pg_snapshot`. */
  get snapshot(): string {
    return `${this.running[0] ?? this.next}:${this.next}:${this.running.join()}`;
  }

  /** To the snapshot of a read. `lastXid` is the greatest among its records, and `digest` the XOR of their hashes. */
  advance(snapshot: string, lastXid: bigint, digest: number): void {
    const [end, running] = partsOf(snapshot);
    this.#noteCommitted(lastXid);
    this.next = end;
    if (this.#afterCommitted < end) this.next = this.#afterCommitted;
    this.running = running.filter((xid) => xid < this.next);
    for (const checkpoint of this.checkpoints) checkpoint.digest ^= digest;
  }

  /** For a renewal to store. Call the result with that one's transaction id once it has committed. */
  checkpoint(): (xid: bigint) => void {
    const { snapshot } = this;
    const isNew = this.checkpoints.at(-1)?.snapshot !== snapshot;
    if (isNew) this.checkpoints = [...this.checkpoints, { snapshot, digest: 0 }];
    return (xid) => {
      this.checkpoints = this.checkpoints.slice(-1);
      // Otherwise nothing would show that the server has lost this renewal.
      if (isNew) this.#noteCommitted(xid);
    };
  }

  #noteCommitted(xid: bigint): void {
    if (xid >= this.#afterCommitted) this.#afterCommitted = xid + 1n;
  }
}

export function partsOf(snapshot: string): [end: bigint, running: bigint[]] {
  const [, end, running] = snapshot.split(':') as [string, string, string];
  return [BigInt(end), running === '' ? [] : running.split(',').map(BigInt)];
}
