import { Indexed, IndexedNonUnique, PrimaryKey, Table } from '@rowdex/runtime';

@Table({
  name: 'parcels',
  indexes: [{ fields: ['code', 'weight', 'serial', 'sent'], unique: true, name: 'label' }],
})
export class Parcel {
  @PrimaryKey() id!: number;
  @Indexed() code!: string;
  @Indexed() serial!: bigint;
  @IndexedNonUnique() weight!: number;
  @IndexedNonUnique() sent!: Date;
  @IndexedNonUnique() fragile!: boolean;
  @IndexedNonUnique() note?: string | null;
  tags!: string[];
}

@Table({ name: 'scans', kind: 'duplicateBag' })
export class Scan {
  @PrimaryKey() depot!: string;
  parcel!: number;
}
