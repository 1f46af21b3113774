import type { Key } from '../values/key.js';
import { ALL_FIELDS, type Row } from './field.js';
import type { Model } from './model.js';

/** One row's change. An insert has no `before`, and a delete no `after`. */
export interface Change {
  readonly model: Model;
  readonly key: Key;
  readonly before: Row | undefined;
  readonly after: Row | undefined;
  /** The bits of the fields that may differ. */
  readonly fields: number;
}

/** A sweep only deletes what has expired. It would be made again after a crash, so it need not be saved to count. */
export type Origin = 'write' | 'sweep';

export interface Commit {
  readonly changes: readonly Change[];
  readonly origin: Origin;
}

/** What is to stand under each key of a table: a row that has been checked, or none. */
export type Writes = Map<Key, Row | undefined>;

/** A commit as a log or a server tells it. */
export type WriteSet = Map<Model, Writes>;

export function changeOf(
  model: Model,
  before: Row | undefined,
  after: Row | undefined,
  fields = ALL_FIELDS,
): Change {
  return { model, key: model.identity.keyOf((before ?? after) as Row) as Key, before, after, fields };
}

export function writesIn(set: WriteSet, model: Model): Writes {
  const writes = set.get(model) ?? new Map();
  set.set(model, writes);
  return writes;
}
