import { Field, Indexed, PrimaryKey, Table } from '@rowdex/runtime';

const LONGEST_NAME = 4;
const COUNT = { integer: true, min: 1 };

abstract class Counted {
  @Field({ ...COUNT, max: 10 }) quantity = 1;
}

@Table({ name: 'purchases' })
export class Purchase extends Counted {
  @PrimaryKey({ generate: 'increment' }) id!: number;
  @Field({ max: 99 }) override quantity = 1;
  @Indexed() @Field({ minLength: 2, maxLength: LONGEST_NAME, pattern: /^\S/u }) name!: string;
  @Field({ min: -0.5 }) weight?: number;
  @Field({ min: -1n, max: 100 }) serial?: bigint;
  @Field({ pattern: /^[a-z]+$/i }) code?: string;
  @Field({ maxLength: 2 }) tags?: Set<string>;
  @Field({ minLength: 1 }) parts?: { size: number }[];
  @Field({ maxLength: 2 }) seal?: Uint8Array;
}
