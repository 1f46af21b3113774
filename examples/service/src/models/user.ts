import { Indexed, PrimaryKey, Table } from '@rowdex/runtime';

@Table({ name: 'users' })
export class User {
  @PrimaryKey({ generate: 'increment' }) id!: number;
  @Indexed({ caseInsensitive: true }) email!: string;
  name!: string;
  password!: { salt: Uint8Array; hash: Uint8Array };
  ordersPlaced = 0;
}
