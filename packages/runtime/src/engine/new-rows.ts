import { freshValuesFor } from '../memory/generated-values.js';
import { isLeftToServer, isUnfilled, standInFor } from '../model/drafts.js';
import type { Row } from '../model/field.js';
import type { Model } from '../model/model.js';
import type { Fresh } from '../schema/row-code.js';
import type { PlainObject } from '../values/objects.js';
import type { EngineWrite } from './engine.js';

/** Inputs that are checked and copied at once, and get their counted keys from the engine later. */
export class NewRows {
  /** Those that brought their own key, and so may have a stored row. A generated key never replaces one. */
  readonly keyed: Row[] = [];
  readonly #model: Model;
  /** With 0 for each key that is still to be generated. Those of a table that is not managed stay drafts. */
  readonly unnumbered: Row[];
  /** The positions of those whose key is 0 for now. */
  readonly #keyless = new Set<number>();

  constructor(model: Model, inputs: readonly unknown[]) {
    const { key: nextKey, defaults } = freshValuesFor(model, () => -1);
    const { description, primaryKey, checks } = model;
    const isCounted = description.primaryKey.generate === 'increment';
    let position = 0;
    const key = (): unknown => {
      if (isCounted) this.#keyless.add(position);
      return nextKey();
    };
    const fresh =
      description.managed === false
        ? draftValues(model, { key, defaults }, () => position)
        : { key, defaults };
    this.#model = model;
    this.unnumbered = inputs.map((input, i) => {
      position = i;
      const row = model.create(input, fresh, checks.drafting);
      if (
        description.managed === false &&
        primaryKey.fields.some((field) => isUnfilled(description, field.description, field.read(row)))
      )
        this.#keyless.add(i);
      if (!this.lacksKey(i)) this.keyed.push(row);
      return row;
    });
  }

  lacksKey(position: number): boolean {
    return this.#keyless.has(position);
  }

  /** Each call generates other keys, since those of a write that lost may be taken. With `positions`, only the rows at those get one. */
  async numbered(write: EngineWrite, positions?: readonly number[]): Promise<Row[]> {
    const model = this.#model;
    const { primaryKey, managed } = model.description;
    if (primaryKey.generate !== 'increment' || managed === false) return this.unnumbered;
    const given = this.keyed.reduce((most: number, row) => Math.max(most, model.countOf(row)), 0);
    const wanting = positions?.filter((at) => this.lacksKey(at)) ?? [...this.#keyless];
    const keys = await write.generateKeys(wanting.length, given);
    const { description, keyKind } = model.primaryKey.last;
    const column = model.description.fields.indexOf(description);
    const rows = this.unnumbered.slice();
    for (const [i, at] of wanting.entries()) {
      const key = keyKind === 'bigint' ? BigInt(keys[i] as number) : keys[i];
      rows[at] = model.fromStored(model.toStored(rows[at] as Row).with(column, key));
    }
    return rows;
  }
}

function draftValues(
  { description, primaryKey }: Model,
  usual: Fresh<PlainObject>,
  position: () => number,
): Fresh<PlainObject> {
  const [left, key] = [
    description.fields.filter((field) => isLeftToServer(description, field)),
    primaryKey.last.description,
  ];
  return {
    key: left.includes(key) ? () => standInFor(key, position()) : usual.key,
    defaults() {
      const values: PlainObject = usual.defaults();
      for (const field of left)
        values[field.name] = description.primaryKey.fields.includes(field.name)
          ? standInFor(field, position())
          : undefined;
      return values;
    },
  };
}
