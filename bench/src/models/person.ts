import { Indexed, IndexedNonUnique, PrimaryKey, Table } from '@rowdex/runtime';

@Table({ name: 'people' })
export class Person {
  @PrimaryKey() id!: number;
  name!: string;
  @IndexedNonUnique() year!: number;
  @Indexed() phone!: string;
  @IndexedNonUnique() category!: string;
  @Indexed() email!: string;
}
