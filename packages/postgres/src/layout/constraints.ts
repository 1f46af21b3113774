import { nameOfIndex } from '@rowdex/runtime/tools';
import type { Layout } from './layout.js';
import { CHECKS, SPARE, SUFFIXES, shortened } from './names.js';

/** What an index or a constraint of PostgreSQL stands for. */
export interface Origin {
  readonly table: string;
  readonly field: string;
}

/** By the names that errors and plans have. */
export function originsOf(layouts: readonly Layout[]): Map<string, Origin> {
  const origins = new Map<string, Origin>();
  for (const layout of layouts) {
    for (const [name, origin] of layout.existing?.origins ?? []) origins.set(name, origin);
    if (layout.existing) continue;
    const { name: table, primaryKey, indexes } = layout.description;
    const names = layout.description.fields.map(({ name }) => name);
    for (const field of [...names, ...indexes.flatMap(({ fields }) => fields)])
      for (const suffix of [...Object.values(CHECKS), CHECKS.constraints + SPARE])
        origins.set(shortened(layout.nameOf(field + suffix)), { table, field });
    for (const { name: field } of layout.description.references ?? [])
      for (const suffix of [SUFFIXES.refers, SUFFIXES.refers + SPARE])
        origins.set(shortened(layout.nameOf(field + suffix)), { table, field });
    for (const index of [primaryKey, ...indexes]) {
      const field = nameOfIndex(index);
      const suffixed = Object.values(SUFFIXES).map((suffix) => layout.nameOf(field + suffix));
      for (const name of [layout.indexNameOf(index), ...suffixed])
        for (const suffix of ['', SPARE]) origins.set(shortened(name + suffix), { table, field });
    }
  }
  return origins;
}
