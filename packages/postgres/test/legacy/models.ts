// Models of the tables in tables.sql, which Rowdex has not made.
import { Field, Indexed, IndexedNonUnique, PrimaryKey, References, Table } from '@rowdex/runtime';

@Table({ name: 'users', sqlName: 'app_user', managed: false })
export class User {
  @PrimaryKey({ generate: 'increment' }) @Field({ column: 'user_id' }) id!: number;
  @Indexed({ caseInsensitive: true }) email!: string;
  @IndexedNonUnique() @Field({ column: 'full_name' }) name!: string;
  @Indexed({ caseInsensitive: true }) handle: string | null = null;
  @IndexedNonUnique() @Field({ column: 'created_at', generated: true }) createdAt: Date = new Date();
  @Field({ generated: 'always' }) initial: string | null = null;
}

@Table({ name: 'purchases', sqlName: 'purchase', managed: false })
export class Purchase {
  @PrimaryKey() @Field({ generated: true }) id!: number;
  @PrimaryKey() @Field({ generated: true }) placed!: Date;
  @References(() => User, { onDelete: 'cascade' }) @Field({ column: 'user_id' }) userId!: number;
  @Field({ decimal: { scale: 2, precision: 10 } }) total!: string;
}

@Table({ name: 'spenders', sqlName: 'spender', managed: false })
export class Spender {
  @PrimaryKey() @Field({ column: 'user_id' }) userId!: number;
  @Field({ decimal: { scale: 2 } }) spent!: string;
}

type Mood = 'sad' | 'fine' | 'glad';

@Table({ name: 'sample', managed: false })
export class Sample {
  @PrimaryKey() id!: number;
  small: number | null = null;
  big: bigint | null = null;
  single: number | null = null;
  double: number | null = null;
  amount: number | null = null;
  @Field({ decimal: { scale: 2 } }) price: string | null = null;
  code: string | null = null;
  padded: string | null = null;
  uuid: string | null = null;
  mood: Mood | null = null;
  flag: boolean | null = null;
  day: Date | null = null;
  stamp: Date | null = null;
  instant: Date | null = null;
  coarse: Date | null = null;
  time: string | null = null;
  span: string | null = null;
  address: string | null = null;
  json: unknown = null;
  place: { city: string; tags: string[] } | null = null;
  bytes: Uint8Array | null = null;
  numbers: number[] | null = null;
  words: string[] | null = null;
  moods: Mood[] | null = null;
  days: Date[] | null = null;
}

/** A table of Rowdex's own, beside those. */
@Table({ name: 'notes' })
export class Note {
  @PrimaryKey({ generate: 'increment' }) id!: number;
  text!: string;
}
