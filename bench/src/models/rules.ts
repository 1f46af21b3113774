import { Field, Indexed, IndexedNonUnique, PrimaryKey, Table } from '@rowdex/runtime';

/** `Person`, with three constraints. */
@Table({ name: 'checkedPeople' })
export class CheckedPerson {
  @PrimaryKey() id!: number;
  @Field({ maxLength: 80 }) name!: string;
  @IndexedNonUnique() @Field({ min: 1900 }) year!: number;
  @Indexed() @Field({ pattern: /^\+/u }) phone!: string;
  @IndexedNonUnique() category!: string;
  @Indexed() email!: string;
}

@Table({ name: 'jobs' })
export class Job {
  @PrimaryKey() id!: number;
  @Indexed() code!: string;
  @IndexedNonUnique() due!: number;
}

@Table({ name: 'sales' })
export class Sale {
  @PrimaryKey() id!: number;
  @IndexedNonUnique() tenant!: string;
  amount!: number;
  @Field({ decimal: { scale: 2 } }) price!: string;
}
