import { Indexed, IndexedNonUnique, PrimaryKey, References, Table } from '@rowdex/runtime';

@Table({ name: 'shopCustomers' })
export class ShopCustomer {
  @PrimaryKey() id!: number;
  @Indexed() name!: string;
  country!: string;
}

@Table({ name: 'shopOrders' })
export class ShopOrder {
  @PrimaryKey() id!: number;
  @References(() => ShopCustomer, { inverse: 'orders' }) customerId!: number;
  open!: boolean;
  placed!: Date;
  @IndexedNonUnique() total!: number;
}

@Table({ name: 'shopLines' })
export class ShopLine {
  @PrimaryKey() id!: number;
  @References(() => ShopOrder, { inverse: 'lines' }) orderId!: number;
  product!: number;
  amount!: number;
}
