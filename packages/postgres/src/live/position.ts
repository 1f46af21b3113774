/**
 * How far a listener has read: every transaction before `next`, except those that were still running.
 *
 * After a crash the server gives out again the ids that had not reached its disk, such as those of rollbacks. So the
 * position is a snapshot that is cut off after the last transaction which is known to have committed.
 */
export class FeedPosition {
  #afterCommitted = 0n;
  #next: bigint | undefined;
  #running: readonly bigint[] = [];

  get next(): string {
    return String(this.#next ?? this.#afterCommitted);
  }

  get running(): readonly bigint[] {
    return this.#running;
  }

  /** As the text of a `pg_snapshot`, once there has been a read. In it, the `kept` transactions count as not read yet. */
  snapshot(kept: readonly string[]): string | undefined {
    const next = this.#next;
    if (next === undefined) return undefined;
    const running = [...new Set([...this.#running, ...kept.map(BigInt).filter((xid) => xid < next)])];
    running.sort((a, b) => (a < b ? -1 : 1));
    return `${running[0] ?? next}:${next}:${running.join()}`;
  }

  noteCommitted(xid: string): void {
    if (BigInt(xid) >= this.#afterCommitted) this.#afterCommitted = BigInt(xid) + 1n;
  }

  isBeyond(snapshot: string): boolean {
    return this.#next !== undefined && partsOf(snapshot).end < this.#next;
  }

  moveTo(snapshot: string): void {
    const { end, running } = partsOf(snapshot);
    if (end < this.#afterCommitted) this.#afterCommitted = end;
    this.#next = this.#afterCommitted;
    this.#running = running.filter((xid) => xid < this.#afterCommitted);
  }

  forget(): void {
    [this.#afterCommitted, this.#next, this.#running] = [0n, undefined, []];
  }
}

function partsOf(snapshot: string): { end: bigint; running: bigint[] } {
  const [, end, running] = snapshot.split(':') as [string, string, string];
  return { end: BigInt(end), running: running === '' ? [] : running.split(',').map(BigInt) };
}
