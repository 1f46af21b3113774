import { RowdexError } from '../errors.js';
import type { Relation } from '../model/model.js';
import { MAX_RELATION_DEPTH, MAX_RELATIONS } from '../values/limits.js';

/** How far the reading of one query has gone into relations. Queries often come from requests, so that is bounded. */
export class RelationBudget {
  /** In the whole query, at the top. */
  used = 0;
  readonly #top: RelationBudget;
  readonly #depth: number;

  constructor(top?: RelationBudget, depth = 0) {
    this.#top = top ?? this;
    this.#depth = depth;
  }

  into({ name }: Relation): RelationBudget {
    if (this.#depth >= MAX_RELATION_DEPTH)
      throw new RowdexError(
        'LIMIT_EXCEEDED',
        `A query goes more than ${MAX_RELATION_DEPTH} relations deep, at ${name}.`,
      );
    if (++this.#top.used > MAX_RELATIONS)
      throw new RowdexError('LIMIT_EXCEEDED', `A query uses relations more than ${MAX_RELATIONS} times.`);
    return new RelationBudget(this.#top, this.#depth + 1);
  }
}
