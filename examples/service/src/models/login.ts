import { ExpiresAt, PrimaryKey, References, Table } from '@rowdex/runtime';
import { User } from './user.js';

@Table({ name: 'logins' })
export class Login {
  @PrimaryKey({ generate: 'uuid' }) token!: string;
  @References(() => User, { onDelete: 'cascade' }) userId!: number;
  @ExpiresAt() expires!: Date;
}
