import { Indexed, IndexedNonUnique, PrimaryKey, Table } from '@rowdex/runtime';

@Table({ name: "it's */ a\ntable" })
export class Größe {
  @PrimaryKey() delete!: boolean;
  @PrimaryKey() from!: -1n | 2n;
  @Indexed() 'first-name'!: string;
  @IndexedNonUnique() options?: 1 | 2;
  @IndexedNonUnique() straße_nr!: number;
  "quote'\\*/": 'a\'"\\\n\u2028' | `id-${number}`[] = [];
}
