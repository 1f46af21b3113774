import type { Category, Line, OrderId, Status } from '@shared/types.js';
import * as db from '../shared/db.js';
import { Money } from '../shared/types.js';
import { Entity } from './entity.js';

const TABLE = { name: 'orders', version: 3 } as const;

/**
 * What a customer has asked for.
 *
 * Totals include tax.
 */
@db.Table({ ...TABLE, indexes: [{ fields: ['status', 'createdAt'] }] })
export default class Order extends Entity<OrderId> {
  @db.IndexedNonUnique status!: Status;
  @db.Indexed() coupon!: string | null;
  @db.IndexedNonUnique() history: ReadonlySet<Status> = new Set();
  lines: Line[] = [];
  category?: Category;
  /** @deprecated Add up the lines instead. */
  @db.Field({ codec: Money.codec }) total?: Money;
  private revision = 1;

  static table = 'not stored';

  get summary(): string {
    return `${this.lines.length} lines, revision ${this.revision}`;
  }
}
