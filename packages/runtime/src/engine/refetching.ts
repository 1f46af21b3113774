// How a live result is read again from an engine.

import type { Feed } from '../live/level.js';
import { LiveGroups } from '../live/live-groups.js';
import type { LiveQuery, LiveResult } from '../live/live-query.js';
import { LiveRows } from '../live/live-rows.js';
import { Look } from '../live/look.js';
import { Selection, sourceOfGroups } from '../live/selection.js';
import type { Source } from '../live/source.js';
import type { Row } from '../model/field.js';
import type { Model } from '../model/model.js';
import type { Branch, CheckedQuery } from '../query/checked.js';
import type { CheckedAggregation } from '../query/read-aggregation.js';
import { fetchGroups } from './fetch-groups.js';
import type { Host } from './host.js';
import { type Fetched, fetchRelated } from './related-reads.js';

export interface Refetching {
  readonly result: LiveResult;
  /** Gives a function that puts what was fetched into the result. */
  fetch(): Promise<() => void>;
}

const WHOLE = { offset: 0, limit: Number.POSITIVE_INFINITY };

export function refetchingRows(live: LiveQuery, host: Host, query: CheckedQuery): Refetching {
  const sources: Source[] = [];
  let fetched: Fetched | undefined;
  const feedOf = (model: Model, asked: CheckedQuery, look: Look, branch?: Branch): Feed => {
    const { source, entries } = new Selection(live, model, asked, look, branch);
    sources.push(source);
    return {
      span: WHOLE,
      entries,
      inner: asked.include.map((each, i) =>
        feedOf(each.relation.target, each.query, look.inner[i] as Look, each),
      ),
      read({ parent }) {
        const { rows, relatives } = fetched as Fetched;
        if (branch === undefined) return rows;
        return (branch.isCount ? relatives.counterOf(branch) : relatives.readerOf(branch))(parent as Row);
      },
    };
  };
  const look = Look.at(host.model, query);
  const result = new LiveRows(host.model, query, look, feedOf(host.model, query, look));
  return {
    result,
    async fetch() {
      for (const source of sources) source.reset();
      const found = await fetchRelated(host, query);
      return () => {
        fetched = found;
        result.renew();
        fetched = undefined;
      };
    },
  };
}

export function refetchingGroups(live: LiveQuery, host: Host, query: CheckedAggregation): Refetching {
  const { source } = sourceOfGroups(live, host.model, query);
  const result = new LiveGroups(host.model, query, WHOLE);
  return {
    result,
    async fetch() {
      source.reset();
      const groups = await fetchGroups(host, query);
      return () => result.reset(result.reuse(groups));
    },
  };
}
