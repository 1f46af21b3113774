import type { Explanation } from '@rowdex/runtime';
import type { Origin } from '../layout/constraints.js';

/** A node of EXPLAIN (ANALYZE, FORMAT JSON). Its counts are for each loop. */
interface PlanNode {
  readonly 'Node Type': string;
  readonly 'Index Name'?: string;
  readonly 'Relation Name'?: string;
  readonly 'Parent Relationship'?: string;
  readonly 'Actual Rows': number;
  readonly 'Actual Loops': number;
  readonly 'Rows Removed by Filter'?: number;
  readonly Plans?: readonly PlanNode[];
}

export function readPlan(json: string, origins: ReadonlyMap<string, Origin>): Explanation {
  const flatten = (node: PlanNode): PlanNode[] =>
    node['Parent Relationship'] === 'SubPlan' ? [] : [node, ...(node.Plans ?? []).flatMap(flatten)];
  const root: PlanNode = JSON.parse(json)[0].Plan;
  const nodes = flatten(root);
  const indexes = nodes.flatMap(({ 'Index Name': name }) =>
    name === undefined ? [] : (origins.get(name)?.field ?? name),
  );
  let examined = 0;
  for (const node of nodes)
    if (node['Relation Name'])
      examined += (node['Actual Rows'] + (node['Rows Removed by Filter'] ?? 0)) * node['Actual Loops'];
  return {
    index: [...new Set(indexes)].join('|') || null,
    sorted: !nodes.some((node) => node['Node Type'].endsWith('Sort')),
    examined: Math.round(examined),
    returned: root['Actual Rows'],
  };
}
