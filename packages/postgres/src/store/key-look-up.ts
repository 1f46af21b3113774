import type { KeyShape } from '@rowdex/runtime/internal';
import type { Column } from '../layout/layout.js';
import type { Statement } from '../sql/statement.js';
import { partsOf, withKey } from './selections.js';
import type { TableStore } from './table-store.js';

/** The statements that fetch the rows of one key. They differ only in their values, so the text is written once. */
export class KeyLookUp {
  readonly #columns: readonly Column[];
  #text: string | undefined;

  constructor(
    readonly store: TableStore,
    readonly shape: KeyShape,
  ) {
    this.#columns = shape.fields.map(({ name }) => store.layout.column(name));
  }

  statementFor(key: unknown): Statement {
    const values = this.#valuesOf(key);
    if (values && this.#text) return { text: this.#text, values, prepare: true };
    const statement = this.store.statementFor(withKey(this.store, this.shape, key));
    if (values) this.#text = statement.text;
    return statement;
  }

  /** `undefined` where the parameters are not simply the parts of the key. */
  #valuesOf(key: unknown): string[] | undefined {
    const parts = partsOf(this.shape, key);
    const values: string[] = [];
    for (const [i, field] of this.shape.fields.entries()) {
      const { item } = this.#columns[i] as Column;
      const part = field.keyArgument(parts[i]);
      if (!field.isScalar || item.objection?.(part) !== undefined) return undefined;
      values.push(item.write(part));
    }
    return values;
  }
}
