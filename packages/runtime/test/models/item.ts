import { Indexed, IndexedNonUnique, PrimaryKey, Table } from '@rowdex/runtime';

/** Has an index of every kind. */
@Table({
  name: 'items',
  indexes: [
    { fields: ['colour', 'size'] },
    { fields: ['size', 'email'], unique: true },
    { fields: ['colour', 'code'], unique: true },
  ],
})
export class Item {
  @PrimaryKey() id!: number;
  @Indexed() code!: string;
  @Indexed({ caseInsensitive: true }) email?: string;
  @IndexedNonUnique() size!: number;
  @IndexedNonUnique() colour!: 'red' | 'green' | 'blue';
  @IndexedNonUnique() serial!: bigint | null;
  @IndexedNonUnique() active!: boolean;
  @IndexedNonUnique() seen?: Date;
  @IndexedNonUnique({ caseInsensitive: true }) tags!: string[];
  @Indexed() slots!: Set<number>;
  note?: string;
}

@Table({ name: 'seats' })
export class Seat {
  @PrimaryKey() hall!: string;
  @PrimaryKey() number!: number;
  @IndexedNonUnique() holder!: string | null;
}
