declare const brand: unique symbol;

export type Brand<T, Name> = T & { readonly [brand]: Name };
export type OrderId = Brand<string, 'OrderId'>;

export enum Status {
  Open = 'open',
  Paid = 'paid',
}

export interface Line {
  readonly sku: string;
  quantity: number;
  discount?: { kind: 'percent'; rate: number } | { kind: 'fixed'; cents: bigint };
}

export interface Category {
  name: string;
  parent: Category | null;
}

export class Money {
  readonly #cents: bigint;

  constructor(cents: bigint) {
    this.#cents = cents;
  }

  static readonly codec = {
    encode: (money: Money): bigint => money.#cents,
    decode: (cents: bigint): Money => new Money(cents),
  };

  toString(): string {
    return (Number(this.#cents) / 100).toFixed(2);
  }
}
