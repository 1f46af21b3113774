import { ExpiresAt, Indexed, IndexedNonUnique, PrimaryKey, References, Table } from '@rowdex/runtime';

@Table({ name: 'teams' })
export class Team {
  @PrimaryKey() code!: string;
  @References(() => Member) captainId?: number;
}

@Table({ name: 'members' })
export class Member {
  @PrimaryKey() id!: number;
  @References(() => Team, { onDelete: 'cascade' }) teamCode!: string;
  @References(() => Member, { onDelete: 'setNull' }) mentor: number | null = null;
  @References(() => Member, { onDelete: 'cascade' }) sponsor_id?: number;
}

@Table({ name: 'logins' })
export class Login {
  @PrimaryKey() id!: number;
  @Indexed() token!: string;
  @References(() => Member, { onDelete: 'cascade' }) memberId?: number;
  @ExpiresAt() until?: Date;
}

@Table({ name: 'carts' })
export class Cart {
  @PrimaryKey() @References(() => Login, { onDelete: 'cascade' }) loginId!: number;
}

@Table({ name: 'skills', kind: 'bag' })
export class Skill {
  @PrimaryKey() @References(() => Member, { onDelete: 'cascade' }) memberId!: number;
  @IndexedNonUnique() name!: string;
  details: unknown;
}

@Table({ name: 'goals', kind: 'duplicateBag' })
export class Goal {
  @PrimaryKey() match!: number;
  @IndexedNonUnique() name!: string;
}

/** Goes with a login, at one remove, and keeps a member from going. */
@Table({ name: 'lines' })
export class Line {
  @PrimaryKey() id!: number;
  @Indexed() code!: string;
  @References(() => Cart, { onDelete: 'cascade' }) cartId!: number;
  @References(() => Member) sellerId?: number;
}

@Table({ name: 'visits', kind: 'bag' })
export class Visit {
  @PrimaryKey() page!: string;
  @References(() => Login, { onDelete: 'setNull' }) loginId!: number | null;
  name!: string;
}

@Table({ name: 'leases' })
export class Lease {
  @PrimaryKey() id!: number;
  @References(() => Lease, { onDelete: 'cascade' }) parentId?: number;
  @References(() => Lease, { onDelete: 'setNull' }) previousId!: number | null;
  @References(() => Team) teamCode?: string;
  @ExpiresAt() until?: Date;
}
