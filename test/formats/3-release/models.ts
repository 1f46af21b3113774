import { Indexed, IndexedNonUnique, PrimaryKey, Table } from '@rowdex/runtime';

export enum Genre {
  Poem = 'poem',
  Novel = 'novel',
  Play = 'théâtre',
}

export enum Shelf {
  Low = -1,
  Middle = 0,
  High = 70_000,
}

@Table({
  name: 'books',
  indexes: [
    { fields: ['genre', 'code'], unique: true },
    { fields: ['shelf', 'pages'] },
    { fields: ['marked'], where: { lent: true }, name: 'lentMarked' },
  ],
})
export class Book {
  @PrimaryKey({ generate: 'increment' }) id!: number;
  @Indexed() code!: string;
  @Indexed({ caseInsensitive: true }) latin!: string;
  @Indexed() wide?: string;
  @IndexedNonUnique() marked!: string;
  @IndexedNonUnique() odd!: string | null;
  @IndexedNonUnique() genre!: Genre;
  @IndexedNonUnique() shelf!: Shelf;
  @IndexedNonUnique() pages?: number;
  price!: number | null;
  rating?: number | null;
  @IndexedNonUnique() printed?: Date;
  returned!: Date | null;
  @IndexedNonUnique() lent?: boolean;
  signed!: boolean | null;
  @Indexed() serial?: bigint;
  copies!: bigint | null;
  @IndexedNonUnique() tags!: string[];
  blurb?: string | null;
}

@Table({ name: 'scrolls' })
export class Scroll {
  @PrimaryKey() name!: string;
  @IndexedNonUnique() room!: number;
  text!: string;
}

@Table({ name: 'loans', kind: 'bag' })
export class Loan {
  @PrimaryKey() reader!: string;
  @IndexedNonUnique() book!: number;
  due?: Date;
}
