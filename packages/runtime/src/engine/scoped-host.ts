// A scope over an engine. Every selection that a repository makes passes here, and gets the scope's conditions on its way.

import { audienceWithin } from '../live/audience.js';
import { ALWAYS, allOf } from '../model/condition.js';
import type { Row } from '../model/field.js';
import type { Model } from '../model/model.js';
import { concealing, type Scope } from '../query/scope.js';
import type { Key } from '../values/key.js';
import type { RelatedSelection, Selection, Tree, TreeRows } from './engine.js';
import type { Host, TableReads } from './host.js';
import { ScopedWrite, selectionWithin } from './scoped-write.js';
import { matching } from './selections.js';

export function hostWithin(scope: Scope, outer: Host): Host {
  const { model, models, engine } = outer;
  const table = (of: Model): TableReads => {
    const reads = engine.table(of);
    return scope.partFor(reads, () => readsWithin(scope, of, reads));
  };
  // Its references, and what a server fills in, are checked once the rows are written.
  const needsTransaction = scope.guardedReferences(model).length > 0 || model.description.managed === false;
  return {
    ...outer,
    engine: { table, inOneState: (work) => engine.inOneState(work) },
    audience: audienceWithin(scope, model, outer.audience),
    write: (work, traits) =>
      outer
        .write(
          (write) => work(new ScopedWrite(scope, write, model, models)),
          needsTransaction ? { ...traits, isSimple: false } : traits,
        )
        .catch(concealing),
  };
}

function readsWithin(scope: Scope, model: Model, outer: TableReads): TableReads {
  const narrowed = (selection: Selection): Selection => selectionWithin(scope, model, selection);
  const find = (selection: Selection): Promise<Row[]> => outer.find(narrowed(selection)).catch(concealing);
  return {
    find,
    lookUp(shape, parts) {
      if (scope.ruleOf(model.name).where === ALWAYS) return outer.lookUp(shape, parts).catch(concealing);
      const condition = allOf(shape.fields.map((field, i) => ({ op: 'in', field, keys: [parts[i] as Key] })));
      return find({
        ...(shape.unique ? { condition, order: [], namedBy: shape } : matching(model, condition)),
        isRoutine: true,
      });
    },
    findTree: (tree) => treeWithin(scope, model, outer, tree).catch(concealing),
    async *stream(selection) {
      try {
        yield* outer.stream(narrowed(selection));
      } catch (error) {
        concealing(error);
      }
    },
    count: (selection) => outer.count(narrowed(selection)).catch(concealing),
    aggregate: (query) => outer.aggregate(scope.aggregation(model.name, query)).catch(concealing),
    explain: (selection) => outer.explain(narrowed(selection)).catch(concealing),
    exclusively: (...args) => outer.exclusively(...args),
    reindex: () => outer.reindex().catch(concealing),
  };
}

async function treeWithin(scope: Scope, model: Model, outer: TableReads, tree: Tree): Promise<TreeRows> {
  const originals = new Map<RelatedSelection, RelatedSelection>();
  const branchWithin = (selection: RelatedSelection): RelatedSelection => {
    const { relation, through, related } = selection;
    const inner = {
      ...selectionWithin(scope, relation.target, selection),
      through: scope.joining(relation, through),
      related: related.map(branchWithin),
    };
    originals.set(inner, selection);
    return inner;
  };
  const { roots, related, total } = tree;
  const found = await outer.findTree({
    ...tree,
    roots: Array.isArray(roots) ? roots : selectionWithin(scope, model, roots),
    related: related.map(branchWithin),
    total: total && selectionWithin(scope, model, total),
  });
  return {
    ...found,
    related: new Map(
      Array.from(found.related, ([inner, rows]) => [originals.get(inner) as RelatedSelection, rows]),
    ),
  };
}
