import { Field, Indexed, IndexedNonUnique, PrimaryKey, Table } from '@rowdex/runtime';

/** Of a table that another application has made. */
@Table({ name: 'contacts', sqlName: 'app_contact', managed: false })
export class Contact {
  @PrimaryKey({ generate: 'increment' }) id!: number;
  @Field({ column: 'full_name' }) name!: string;
  year!: number;
  @Indexed() phone!: string;
  @IndexedNonUnique() category!: string;
  @IndexedNonUnique() @Field({ column: 'created_at', generated: true }) createdAt: Date = new Date();
}
