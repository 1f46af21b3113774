import { Id, Lookup } from '../shared/db.js';

export abstract class Entity<Key extends string | number> {
  /** Never changes. */
  @Id readonly id!: Key;
  @Lookup() createdAt: Date = new Date(0);
}
