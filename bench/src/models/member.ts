import { Indexed, IndexedNonUnique, PrimaryKey, Table } from '@rowdex/runtime';

@Table({ name: 'members', indexes: [{ fields: ['town', 'joined'], unique: true }] })
export class Member {
  @PrimaryKey() team!: number;
  @PrimaryKey() user!: number;
  @Indexed({ caseInsensitive: true }) email!: string;
  town!: string;
  joined!: number;
  @IndexedNonUnique() tags!: string[];
}
