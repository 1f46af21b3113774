import { referencesIn } from '@rowdex/runtime/tools';
import type { Column, Layout } from '../layout/layout.js';

export type Rule = 'cascade' | 'setNull' | 'restrict';

/** A foreign key. */
export interface Link {
  readonly parent: Layout;
  readonly child: Layout;
  readonly name: string;
  readonly columns: readonly Column[];
  /** The parent's, whose values those hold. */
  readonly key: readonly Column[];
  readonly rule: Rule;
}

function linksBetween(child: Layout, parent: Layout): Link[] {
  return referencesIn(child.description).flatMap(
    ({ name, fields, table, key, onDelete: rule = 'restrict' as const }) => {
      if (table !== parent.name) return [];
      const columns = fields.map((field) => child.column(field));
      return {
        parent,
        child,
        name,
        columns,
        key: key?.map((field) => parent.column(field)) ?? parent.primaryKey,
        rule,
      };
    },
  );
}

/** By a layout's `others`. Connecting asks for those of each table once for each of its ancestors. */
const KNOWN_LINKS = new WeakMap<readonly Layout[], Map<Layout, readonly Link[]>>();

export function linksTo(parent: Layout): readonly Link[] {
  const known = KNOWN_LINKS.get(parent.others) ?? new Map<Layout, readonly Link[]>();
  const links = known.get(parent) ?? parent.others.flatMap((child) => linksBetween(child, parent));
  KNOWN_LINKS.set(parent.others, known.set(parent, links));
  return links;
}

export function refers(child: Layout, parent: Layout, rule?: Rule): boolean {
  return linksBetween(child, parent).some((link) => (rule ?? link.rule) === link.rule);
}

export function reached(start: readonly Layout[], next: (from: Layout) => Layout[]): Layout[] {
  const found = new Set(start);
  for (const layout of found) for (const other of next(layout)) found.add(other);
  return [...found];
}

/** The table, and those that a delete in it cascades to. */
export function deletedWith(layout: Layout): Layout[] {
  return reached([layout], (parent) =>
    linksTo(parent).flatMap(({ child, rule }) => (rule === 'cascade' ? child : [])),
  );
}
