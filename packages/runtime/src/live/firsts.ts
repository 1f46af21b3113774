import { allOf, type Condition } from '../model/condition.js';
import type { Field, Row, RowOrView } from '../model/field.js';
import { kindOf } from '../query/order.js';
import type { Key } from '../values/key.js';
import type { Edit } from './links.js';
import type { Compare } from './window.js';

/** For `distinct`: the first row of each kind. */
export class Firsts {
  readonly #fields: readonly Field[];
  readonly #keyOf: (row: Row) => Key | undefined;
  #byKind = new Map<string, Row>();

  /** `keyOf` tells rows apart. */
  constructor(fields: readonly Field[], keyOf: (row: Row) => Key | undefined) {
    this.#fields = fields;
    this.#keyOf = keyOf;
  }

  reset(firsts: readonly Row[]): void {
    this.#byKind = new Map(firsts.map((row) => [this.#kindOf(row), row]));
  }

  /** Turns edits of all rows into those of the firsts. `search` gives the first row that meets a condition now. */
  editsOf(
    edits: readonly Edit[],
    compare: Compare,
    keepsPlace: (edit: Edit) => boolean,
    search: (kind: Condition) => Row | undefined,
  ): Edit[] {
    const [byKind, changed] = [
      this.#byKind,
      new Map<string, { before: Row | undefined; after: Row | undefined }>(),
    ];
    const lost = new Set<string>();
    for (const edit of edits) {
      const { before, after } = edit;
      const kind = before && this.#kindOf(before);
      const first = kind === undefined ? undefined : byKind.get(kind);
      if (!before || !first || this.#keyOf(first) !== this.#keyOf(before)) continue;
      const stays = after && keepsPlace(edit) && this.#kindOf(after) === kind;
      changed.set(kind as string, { before, after: stays ? after : search(this.#alike(before)) });
      if (!stays) lost.add(kind as string);
    }
    for (const { after } of edits) {
      const kind = after && this.#kindOf(after);
      if (!after || kind === undefined || lost.has(kind)) continue;
      const first = changed.get(kind)?.after ?? byKind.get(kind);
      if (first === undefined || compare(after, first) < 0)
        changed.set(kind, { before: byKind.get(kind), after });
    }
    for (const [kind, { after }] of changed) {
      if (after) byKind.set(kind, after);
      else byKind.delete(kind);
    }
    return [...changed.values()];
  }

  #kindOf(row: RowOrView): string {
    return kindOf(this.#fields, row);
  }

  #alike(row: Row): Condition {
    return allOf(
      this.#fields.map((field) => {
        const key = field.sortKey(row);
        return key === undefined
          ? { op: 'test', test: (other) => field.sortKey(other) === undefined }
          : { op: 'in', field, keys: [key] };
      }),
    );
  }
}
