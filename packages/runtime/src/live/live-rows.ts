import type { Row } from '../model/field.js';
import type { Model } from '../model/model.js';
import type { CheckedQuery } from '../query/checked.js';
import { checkIncluded, checkWrittenOut } from '../query/results.js';
import { type Feed, Level, type List, TOP } from './level.js';
import type { LiveResult } from './live-query.js';
import type { Look } from './look.js';

/** The result of `watch`. */
export class LiveRows implements LiveResult {
  readonly top: Level;
  readonly list: List;
  readonly #model: Model;
  readonly #query: CheckedQuery;

  constructor(model: Model, query: CheckedQuery, look: Look, feed: Feed) {
    this.#model = model;
    this.#query = query;
    this.top = new Level(model, query, look, feed);
    this.list = this.top.addList(TOP);
  }

  renew(): void {
    this.top.renew();
    this.top.collect();
  }

  publish(): boolean {
    return this.list.publish();
  }

  forListener(): Row[] {
    const rows = this.list.published.slice();
    if (this.top.inner.length === 0) return rows;
    let [distinct, pairs] = [0, 0];
    const count = (level: Level): void => {
      distinct += level.size;
      if (level.isManyToMany) pairs += level.pairs;
      level.inner.forEach(count);
    };
    this.top.inner.forEach(count);
    checkIncluded(this.#model, distinct, pairs);
    checkWrittenOut(this.#model, this.#query, rows);
    return rows;
  }
}
