// The models of ../tables, besides people.
import { Indexed, IndexedNonUnique, PrimaryKey, Table } from '@rowdex/runtime';

@Table({ name: 'sessions' })
export class Session {
  @PrimaryKey() id!: string;
  @Indexed() token!: string;
  @IndexedNonUnique() owner!: string;
  @IndexedNonUnique() region!: string;
  hits!: number;
}

@Table({ name: 'messages' })
export class Message {
  @PrimaryKey() id!: bigint;
  @Indexed() sent!: Date;
  @IndexedNonUnique() thread!: number;
  @IndexedNonUnique() kind!: number;
  length!: number;
}

@Table({ name: 'readings' })
export class Reading {
  @PrimaryKey() id!: string;
  @Indexed() value!: number;
  @IndexedNonUnique() depth!: number;
  @IndexedNonUnique() station!: number;
  serial!: number;
}

@Table({ name: 'orders' })
export class Order {
  @PrimaryKey() id!: number;
  @Indexed() invoice!: string;
  @IndexedNonUnique() batch!: number;
  @IndexedNonUnique() shop!: number;
  cents!: number;
}

@Table({ name: 'blocks' })
export class Block {
  @PrimaryKey() id!: number;
  @Indexed() address!: number;
  @IndexedNonUnique() segment!: number;
  @IndexedNonUnique() device!: number;
  used!: number;
}

@Table({ name: 'files' })
export class StoredFile {
  @PrimaryKey() id!: string;
  @Indexed() link!: string;
  @IndexedNonUnique() folder!: string;
  @IndexedNonUnique() tier!: number;
  bytes!: number;
}

@Table({ name: 'tasks' })
export class Task {
  @PrimaryKey() id!: number;
  @IndexedNonUnique() done!: boolean;
  @Indexed() slug!: string;
  @IndexedNonUnique() project!: number;
}

@Table({ name: 'customers' })
export class Customer {
  @PrimaryKey() id!: number;
  givenName!: string;
  familyName!: string;
  street!: string;
  town!: string;
  @IndexedNonUnique() postcode!: string;
  @IndexedNonUnique() country!: string;
  @Indexed() mobile!: string;
  @Indexed() login!: string;
  joined!: Date;
  verified!: boolean;
  balance!: number;
  orders!: number;
  rating!: number;
}

@Table({ name: 'cities' })
export class City {
  @PrimaryKey() id!: number;
  @IndexedNonUnique() name!: string;
  @Indexed() slug!: string;
  @IndexedNonUnique() country!: string;
  population!: number;
  latitude!: number;
  longitude!: number;
}
