import { IndexedNonUnique, PrimaryKey, Table } from '@rowdex/runtime';

@Table({ name: 'accounts' })
export class Account {
  @PrimaryKey({ generate: 'uuid' }) id!: string;
  balance = 0;
}

@Table({ name: 'transfers' })
export class Transfer {
  @PrimaryKey({ generate: 'increment' }) id!: number;
  @IndexedNonUnique from!: string;
  to!: string;
  amount!: number;
  @IndexedNonUnique at = new Date();
}
