import { Indexed, IndexedNonUnique, PrimaryKey, Table } from '@rowdex/runtime';

@Table({ name: 'countries' })
export class Country {
  /** An ISO 3166-1 alpha-2 code. */
  @PrimaryKey() code!: string;
  @Indexed({ caseInsensitive: true }) name!: string;
  @IndexedNonUnique() languages: string[] = [];
  capital?: string | undefined;
}
