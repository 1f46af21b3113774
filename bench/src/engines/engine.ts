import { closeSync, fsyncSync, openSync, writeFileSync } from 'node:fs';
import type { FieldType, TableSpec } from '../tables/spec.js';

export type Answer<T> = T | Promise<T>;
export type Row = Readonly<Record<string, unknown>>;
export type Found = Row | null | undefined;

/** One table. Methods are named for the parts that a `TableSpec` gives to its fields. */
export interface Engine {
  insertMany(rows: Row[]): Answer<unknown>;
  get(id: unknown): Answer<Found>;
  byUnique(key: unknown): Answer<Found>;
  byOtherUnique(key: unknown): Answer<Found>;
  byGroup(key: unknown): Answer<readonly Row[]>;
  firstByCoarse(key: unknown): Answer<Found>;
  /** Absent where the engine keeps no order. */
  range?(from: unknown, to: unknown): Answer<readonly Row[]>;
  insert(row: Row): Answer<unknown>;
  update(id: unknown, value: unknown): Answer<unknown>;
  remove(id: unknown): Answer<unknown>;
  count(): Answer<number>;
  /** Writes every row durably. */
  save(path: string): Answer<unknown>;
  /** Writes every row durably to a new file. */
  saveCopy?(path: string): Answer<unknown>;
  /** How many rows have this text within a field. */
  countContaining?(field: string, text: string): number;
  /** Memory outside the JavaScript heap. */
  nativeBytes?(): number;
  close?(): Answer<unknown>;
}

export interface EngineModule {
  /** How it takes values of the types that JSON lacks. By default it takes them as JSON has them. */
  readonly revivers?: Readonly<Partial<Record<FieldType, (value: never) => unknown>>>;
  /** It can save only a table that was opened on a path. */
  readonly savesWhereOpened?: boolean;
  create(spec: TableSpec, path?: string): Answer<Engine>;
  load(spec: TableSpec, path: string): Answer<Engine>;
}

export function writeDurably(path: string, data: string | Uint8Array): void {
  const file = openSync(path, 'w');
  writeFileSync(file, data);
  fsyncSync(file);
  closeSync(file);
}

export function uniqueFields({ unique, otherUnique }: TableSpec): string[] {
  return otherUnique === undefined ? [unique] : [unique, otherUnique];
}
