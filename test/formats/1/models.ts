import { Field, Indexed, IndexedNonUnique, PrimaryKey, Table } from '@rowdex/runtime';

export interface Outline {
  title: string;
  parts?: Outline[];
}

@Table({ name: 'notes', version: 2, indexes: [{ fields: ['state', 'written'] }] })
export class Note {
  @PrimaryKey({ generate: 'increment' }) id!: number;
  @Indexed({ caseInsensitive: true }) title!: string;
  @IndexedNonUnique() tags: string[] = [];
  state!: 'draft' | 'done';
  written!: Date;
  outline!: Outline | null;
  @Field({ codec: { encode: (url: URL) => url.href, decode: (href: string) => new URL(href) } }) source?: URL;
  extra: unknown;
}

@Table({ name: 'readings' })
export class Reading {
  @PrimaryKey() sensor!: bigint;
  @PrimaryKey() at!: Date;
  values!: [number, ...number[]];
}
