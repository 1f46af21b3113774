import { Indexed as Unique } from '@rowdex/runtime';
import { openDatabase } from '../generated/index.js';
import { Entity } from './entity.js';

const Email = Unique({ caseInsensitive: true });

class Customer extends Entity<number> {
  @Email email: string;

  constructor(
    email: string,
    readonly name: string,
    public vip = false,
  ) {
    super();
    this.email = email;
  }

  static async count(): Promise<number> {
    return (await openDatabase()).customer.count();
  }
}

export { Customer as Buyer };
