import type { Key } from '../values/key.js';
import type { Row } from './field.js';
import type { Model } from './model.js';

/** One row's change. An insert has no `before`, and a delete no `after`. */
export interface Change {
  readonly model: Model;
  readonly key: Key;
  readonly before: Row | undefined;
  readonly after: Row | undefined;
}
