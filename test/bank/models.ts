import { IndexedNonUnique, PrimaryKey } from '@rowdex/runtime';

export class Account {
  @PrimaryKey() id!: number;
  @IndexedNonUnique() balance!: number;
  padding = '';
}

export class Transfer {
  @PrimaryKey({ generate: 'increment' }) id!: number;
  from!: number;
  to!: number;
  amount!: number;
}
