import { Field, PrimaryKey, Table } from '@rowdex/runtime';

export type Json = string | number | boolean | null | Json[] | { [key: string]: Json };
export type Shape = { kind: 'circle'; radius: number } | { kind: 'polygon'; corners: [number, number][] };
export type Sku = string & { readonly brand: 'Sku' };

export enum Level {
  Low = 1,
  High = 2,
}

export interface Tree {
  label: string;
  children: Tree[];
}

/** Has a field of every type. */
@Table({ name: 'specimens' })
export class Specimen {
  @PrimaryKey({ generate: 'increment' }) id!: number;
  text?: string;
  number?: number;
  big?: bigint;
  flag?: boolean;
  date?: Date;
  bytes?: Uint8Array;
  level?: Level;
  sku?: Sku;
  either?: string | number | null;
  list?: (string | undefined)[];
  tuple?: [string, number?, ...boolean[]];
  address?: { street: string; zip?: number };
  counts?: Record<string, number>;
  map?: Map<string, Date>;
  set?: Set<bigint>;
  shape?: Shape;
  tree?: Tree;
  json?: Json;
  anything: unknown;
}

@Table({ name: 'links' })
export class Link {
  @PrimaryKey() name!: string;
  @Field({ codec: { encode: (url: URL) => url.href, decode: (href: string) => new URL(href) } }) url!: URL;
  clicks = 0;
}
