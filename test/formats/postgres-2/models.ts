import { ExpiresAt, Indexed, IndexedNonUnique, PrimaryKey, References, Table } from '@rowdex/runtime';

@Table({ name: 'shops', indexes: [{ fields: ['city', 'name'], unique: true }] })
export class Shop {
  @PrimaryKey({ generate: 'increment' }) id!: number;
  @Indexed({ caseInsensitive: true }) name!: string;
  @IndexedNonUnique() city!: string;
  @Indexed() phones: string[] = [];
  @IndexedNonUnique() opened = new Date();
  visits = 0;
}

@Table({ name: 'offers' })
export class Offer {
  @PrimaryKey() code!: string;
  @References(() => Shop, { onDelete: 'cascade' }) shopId!: number;
  @ExpiresAt() until?: Date;
}

@Table({ name: 'reviews', kind: 'bag' })
export class Review {
  @PrimaryKey() @References(() => Shop, { onDelete: 'cascade' }) shopId!: number;
  details: unknown;
}

@Table({ name: 'tickets' })
export class Ticket {
  @PrimaryKey({ generate: 'increment' }) id!: bigint;
}
