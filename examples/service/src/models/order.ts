import { Field, PrimaryKey, References, Table } from '@rowdex/runtime';
import { User } from './user.js';

@Table({ name: 'orders' })
export class Order {
  @PrimaryKey({ generate: 'increment' }) id!: number;
  @References(() => User) userId!: number;
  item!: string;
  /** As it was when the order was placed. */
  @Field({ decimal: { scale: 2 }, min: 0 }) price = '0';
  placed = new Date();
  /** From the payment gateway, once the order is paid. */
  receipt: string | null = null;
}
