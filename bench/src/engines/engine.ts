import { closeSync, fsyncSync, openSync, writeFileSync } from 'node:fs';
import type { Person } from '../people.js';

export type Answer<T> = T | Promise<T>;
export type Found = Readonly<Person> | null | undefined;

/** One table of people, with an index on every field but `name`. */
export interface Engine {
  insertMany(rows: Person[]): Answer<unknown>;
  get(id: number): Answer<Found>;
  byPhone(phone: string): Answer<Found>;
  byEmail(email: string): Answer<Found>;
  byYear(year: number): Answer<readonly Readonly<Person>[]>;
  byCategory(category: string): Answer<readonly Readonly<Person>[]>;
  /** Absent where the engine keeps no order. */
  phoneRange?(from: string, to: string): Answer<readonly Readonly<Person>[]>;
  insert(row: Person): Answer<unknown>;
  updatePhone(id: number, phone: string): Answer<unknown>;
  remove(id: number): Answer<unknown>;
  count(): Answer<number>;
  /** Writes every row to the engine's path, durably. */
  save(): Answer<unknown>;
  /** Memory outside the JavaScript heap. */
  nativeBytes?(): number;
  close?(): Answer<unknown>;
}

export interface EngineModule {
  /** An empty table. Only with a path can it be saved. */
  create(path?: string): Answer<Engine>;
  load(path: string): Answer<Engine>;
}

export function writeDurably(path: string | undefined, data: string | Uint8Array): void {
  const file = openSync(path as string, 'w');
  writeFileSync(file, data);
  fsyncSync(file);
  closeSync(file);
}
