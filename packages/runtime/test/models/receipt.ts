import { Indexed, PrimaryKey, References, Table, Version } from '@rowdex/runtime';
import { Purchase } from './purchase.js';

@Table({ name: 'receipts' })
export class Receipt {
  @PrimaryKey() id!: number;
  @Indexed() @References(() => Purchase, { onDelete: 'setNull', inverseOne: 'receipt' }) purchaseId?: number;
  text = '';
  @Version() version!: number;
}
