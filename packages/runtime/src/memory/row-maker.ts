import type { Row } from '../model/field.js';
import type { Model } from '../model/model.js';
import type { Fresh } from '../schema/row-code.js';
import type { Table } from '../table/table.js';
import type { PlainObject } from '../values/objects.js';
import { freshValuesFor } from './generated-values.js';

/** Makes a table's new rows, and sees that no two get the same generated key before they are stored. */
export class RowMaker {
  readonly #model: Model;
  readonly #fresh: Fresh<PlainObject>;
  /** The greatest key among the rows that are being made. It is the table's only once they are stored. */
  #reserved = 0;

  constructor(table: Table) {
    this.#model = table.model;
    this.#fresh = freshValuesFor(table.model, () => {
      const last = Math.max(table.lastIncrement, this.#reserved);
      this.#reserved = last + 1;
      return last;
    });
  }

  create(input: unknown): Row {
    if (this.#model.counter === undefined) return this.#model.create(input, this.#fresh);
    // A getter, an initialiser or a codec may insert too, after this row has got its key.
    const outer = this.#reserved;
    try {
      return this.#model.create(input, this.#fresh);
    } finally {
      this.#reserved = outer;
    }
  }

  /** Needs `reservingKeys`. Takes the inputs one at a time, so that those of a generator are never all in memory. */
  createAll(inputs: Iterable<unknown>): Row[] {
    const model = this.#model;
    const rows: Row[] = [];
    for (const input of inputs) {
      const row = this.create(input);
      if (model.counter !== undefined) this.#reserved = Math.max(this.#reserved, model.countOf(row));
      rows.push(row);
    }
    return rows;
  }

  /**
   * Keys that `write` generates pass those of `inputs`, or a later input could bring the key of an earlier row, and
   * replace it. If it fails, keys that it never stored are forgotten.
   */
  reservingKeys(inputs: readonly unknown[], write: () => Row[]): Row[] {
    const { description, primaryKey } = this.#model;
    const outer = this.#reserved;
    try {
      if (description.primaryKey.generate === 'increment') {
        for (const input of inputs) {
          const key = (input as PlainObject | undefined)?.[primaryKey.name];
          if (typeof key === primaryKey.last.keyKind && Number.isSafeInteger(Number(key)))
            this.#reserved = Math.max(this.#reserved, Number(key));
        }
      }
      return write();
    } finally {
      this.#reserved = outer;
    }
  }
}
