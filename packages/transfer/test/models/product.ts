import { Indexed, PrimaryKey, References, Table } from '@rowdex/runtime';

@Table({ name: 'products' })
export class Product {
  @PrimaryKey() productCode!: string;
  @Indexed() name!: string;
  price!: number;
  inStock = true;
  added?: Date;
  size!: 'small' | 'large' | null;
  note?: string | null = 'none';
  barcode?: bigint;
  @References(() => Product) replaces?: string;
}
