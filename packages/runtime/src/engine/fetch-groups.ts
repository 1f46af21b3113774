// An aggregation over an engine. Where the engine cannot test the filter, its rows are chosen here.

import { ALWAYS, type Condition } from '../model/condition.js';
import { aggregate } from '../query/aggregate.js';
import { type CheckedAggregation, followsRelations } from '../query/read-aggregation.js';
import { Table } from '../table/table.js';
import type { Key } from '../values/key.js';
import type { PlainObject } from '../values/objects.js';
import type { Selection } from './engine.js';
import type { Host } from './host.js';
import { withResolved } from './related-reads.js';
import { matching } from './selections.js';

export function fetchGroups(host: Host, query: CheckedAggregation): Promise<PlainObject[]> {
  const { engine, model } = host;
  return withResolved(host, query.condition, async (condition) => {
    const selection = { ...matching(model, condition), order: [] };
    if (selection.test === undefined) return engine.table(model).aggregate({ ...query, condition });
    if (followsRelations(query))
      return engine.inOneState(async () =>
        engine.table(model).aggregate({ ...query, condition: await byIdentity(host, selection) }),
      );
    const table = new Table(model);
    table.insertAll(await engine.table(model).find(selection));
    return aggregate(table, { ...query, condition: ALWAYS });
  });
}

/** A condition that the engine can test, for the rows that a selection has now. */
async function byIdentity({ engine, model }: Host, selection: Selection): Promise<Condition> {
  const { identity, primaryKey, fields } = model;
  // In a bag, the last part of the identity is enough.
  const field =
    identity === primaryKey ? fields.joined(identity.fields.map(({ name }) => name)) : identity.last;
  const keys: Key[] = [];
  for await (const rows of engine.table(model).stream(selection))
    for (const row of rows) keys.push(field.keyOf(row) as Key);
  return { op: 'in', field, keys };
}
