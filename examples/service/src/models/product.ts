import { Field, PrimaryKey, Table } from '@rowdex/runtime';

@Table({ name: 'products' })
export class Product {
  @PrimaryKey() name!: string;
  @Field({ decimal: { scale: 2 }, min: 0 }) price!: string;
}
