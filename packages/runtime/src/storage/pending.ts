import type { Change } from '../schema/change.js';
import type { Key } from '../schema/key.js';
import type { Model } from '../schema/model.js';

/** The net effect of commits that are not saved yet: one change for each row, however often it was written. */
export class Pending {
  readonly tables = new Map<Model, Map<Key, Change>>();
  /** How many rows differ. */
  size = 0;
  /** How many changes they came to before merging. */
  committed = 0;
  /** The changes are no longer listed, so only a new snapshot can save them. */
  needsSnapshot = false;

  get isEmpty(): boolean {
    return this.size === 0 && !this.needsSnapshot;
  }

  add(changes: readonly Change[]): void {
    this.committed += changes.length;
    if (!this.needsSnapshot) for (const change of changes) this.#merge(change);
  }

  /** Takes in the changes that came after these. */
  append(later: Pending): void {
    this.committed += later.committed;
    if (later.needsSnapshot) this.stopListing();
    if (this.needsSnapshot) return;
    for (const changes of later.tables.values()) for (const change of changes.values()) this.#merge(change);
  }

  stopListing(): void {
    this.needsSnapshot = true;
    this.tables.clear();
    this.size = 0;
  }

  #merge(change: Change): void {
    let changes = this.tables.get(change.model);
    if (changes === undefined) {
      changes = new Map();
      this.tables.set(change.model, changes);
    }
    const earlier = changes.get(change.key);
    if (earlier === undefined) {
      changes.set(change.key, change);
      this.size++;
    } else if (earlier.before === undefined && change.after === undefined) {
      changes.delete(change.key);
      this.size--;
    } else {
      changes.set(change.key, {
        model: change.model,
        key: change.key,
        before: earlier.before,
        after: change.after,
      });
    }
  }
}
