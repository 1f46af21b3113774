import { ExpiresAt, PrimaryKey, Table } from '@rowdex/runtime';

@Table({ name: 'tickets' })
export class Ticket {
  @PrimaryKey() id!: number;
  @ExpiresAt() until!: Date;
}
