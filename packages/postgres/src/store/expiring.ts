import type { Layout } from '../layout/layout.js';
import { deletedWith, reached, refers } from './references.js';

/** The tables whose expired rows could change the outcome of a write to this one, or whose sweep could undo it. */
export function expiringAround(layout: Layout): Layout[] {
  if (!layout.others.some(({ expires }) => expires)) return [];
  const where = (test: (other: Layout) => boolean): Layout[] => layout.others.filter(test);
  const deleted = deletedWith(layout);
  const concerned = where(
    (other) =>
      other === layout ||
      refers(layout, other) ||
      refers(other, layout) ||
      deleted.some((parent) => refers(other, parent, 'restrict')),
  );
  // A row is gone as soon as any row that it cascades from has expired, however far up.
  const ancestors = reached(concerned, (child) => where((parent) => refers(child, parent, 'cascade')));
  return where((other) => ancestors.includes(other)).filter(({ expires }) => expires);
}
