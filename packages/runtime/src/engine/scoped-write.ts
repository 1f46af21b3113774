import { type Change, changeOf } from '../model/commit.js';
import { allOf, type Condition, type Related, relatedIn, replaceRelated } from '../model/condition.js';
import type { Field, Row } from '../model/field.js';
import type { Model } from '../model/model.js';
import { sequenceOf } from '../model/sequence.js';
import { predicateOf } from '../query/predicate.js';
import { newKeyOf, outsideCheck, outsideReference, type Scope } from '../query/scope.js';
import type { Key } from '../values/key.js';
import type { EngineWrite, HoldOptions, Selection, StoredRows } from './engine.js';
import { keysMeeting } from './related-reads.js';
import { withKeysOf } from './selections.js';

export function selectionWithin<Given extends Selection>(
  scope: Scope,
  { name }: Model,
  selection: Given,
): Given {
  return {
    ...selection,
    condition: scope.condition(name, selection.condition),
    order: scope.order(selection.order),
  };
}

/** Passes a write on, within a scope. It has no `assignFirst`, whose row would be written before it could be checked. */
export class ScopedWrite implements EngineWrite {
  readonly #scope: Scope;
  readonly #outer: EngineWrite;
  readonly #model: Model;
  readonly #models: readonly Model[];

  constructor(scope: Scope, outer: EngineWrite, model: Model, models: readonly Model[]) {
    this.#scope = scope;
    this.#outer = outer;
    this.#model = model;
    this.#models = models;
  }

  hold(selection: Selection, options?: HoldOptions): Promise<Row[]> {
    return this.#outer.hold(options?.evenHidden ? selection : this.#within(selection), options);
  }

  holdTable(selection: Selection): Promise<Row[]> {
    return this.#outer.holdTable(this.#within(selection));
  }

  find(selection: Selection): Promise<Row[]> {
    return this.#outer.find(this.#within(selection));
  }

  on(model: Model): EngineWrite {
    return new ScopedWrite(this.#scope, this.#outer.on(model), model, this.#models);
  }

  generateKeys(count: number, given: number): Promise<number[]> {
    return this.#outer.generateKeys(count, given);
  }

  delete(rows: Selection | readonly Row[]): Promise<number> {
    return this.#outer.delete('condition' in rows ? this.#within(rows) : rows);
  }

  async passOver(rows: readonly Row[]): Promise<void> {
    await this.#check(rows);
    await this.#outer.passOver?.(rows);
  }

  insert(rows: readonly Row[]): Promise<StoredRows> {
    return this.#checked(this.#insertsOf(rows), () => this.#outer.insert(rows));
  }

  apply(changes: readonly Change[]): Promise<StoredRows> {
    return this.#checked(changes, async () => this.#outer.apply(await this.#merged(changes)));
  }

  replace(old: readonly Row[], rows: readonly Row[]): Promise<StoredRows> {
    const inserts = this.#insertsOf(rows);
    return this.#checked(inserts, async () => {
      const merged = await this.#merged(inserts, old);
      return this.#outer.replace(
        old,
        merged.map(({ after }) => after as Row),
      );
    });
  }

  #within(selection: Selection): Selection {
    return selectionWithin(this.#scope, this.#model, selection);
  }

  #insertsOf(rows: readonly Row[]): Change[] {
    return rows.map((row) => changeOf(this.#model, undefined, row));
  }

  async #checked(changes: readonly Change[], write: () => Promise<StoredRows>): Promise<StoredRows> {
    const [scope, model] = [this.#scope, this.#model];
    const [rows, areDrafts] = [
      changes.flatMap(({ after }) => after ?? []),
      model.description.managed === false,
    ];
    if (!areDrafts) await this.#check(rows);
    const stored = await write();
    const whole = (row: Row): Row => (areDrafts && stored.get(row)) || row;
    if (areDrafts) await this.#check(rows.map(whole));
    for (const reference of scope.guardedReferences(model)) {
      const keys = changes.map(({ before, after }) => after && newKeyOf(reference, whole(after), before));
      const key = this.#modelOf(reference.table).fields.keyFor(reference);
      const parents = await this.#rowsAmong(reference.table, key, keys, scope.ruleOf(reference.table).where);
      const visible = new Set(parents.map(key.keyOf));
      if (keys.some((each) => each !== undefined && !visible.has(each))) throw outsideReference(reference);
    }
    return stored;
  }

  async #check(rows: readonly Row[]): Promise<void> {
    const { check } = this.#scope.ruleOf(this.#model.name);
    const found = new Map<Related, Key[]>();
    for (const related of relatedIn(check)) {
      const { own, table, other } = related.step;
      const meeting = await this.#rowsAmong(table, other, rows.map(own.keyOf), related.where);
      found.set(related, keysMeeting(related, meeting));
    }
    const own = replaceRelated(check, (related) => ({
      op: 'in',
      field: related.step.own,
      keys: found.get(related) as Key[],
    }));
    if (!rows.every(predicateOf(own))) throw outsideCheck(this.#model);
  }

  /** The rows of a table that have one of some keys in a field, and meet a condition. Only that field is fetched. */
  async #rowsAmong(
    table: string,
    field: Field,
    given: readonly (Key | undefined)[],
    where: Condition,
  ): Promise<Row[]> {
    const keys = [...new Set(given)].filter((key) => key !== undefined);
    if (keys.length === 0) return [];
    const condition = allOf([{ op: 'in', field, keys }, where]);
    return this.#outer.on(this.#modelOf(table)).find({ condition, order: [], select: [field] });
  }

  /** A bag keeps identical rows once, and a row that is written out of the scope may meet its like there. */
  async #merged(changes: readonly Change[], going: readonly Row[] = []): Promise<readonly Change[]> {
    const [model, rows] = [this.#model, changes.flatMap(({ after }) => after ?? [])];
    if (model.description.kind !== 'bag' || rows.length === 0) return changes;
    const own = new Set([...going, ...changes.flatMap(({ before }) => before ?? [])].map(sequenceOf));
    const { keyOf } = model.primaryKey;
    const others = new Map(rows.map((row) => [keyOf(row), [] as Row[]]));
    for (const row of await this.#outer.hold(withKeysOf(model, rows), { evenHidden: true }))
      if (!own.has(sequenceOf(row))) others.get(keyOf(row))?.push(row);
    return changes.flatMap((change) => {
      const { before, after } = change;
      if (!after || !others.get(keyOf(after))?.some((other) => model.sameValues(other, after))) return change;
      return before ? changeOf(model, before, undefined) : [];
    });
  }

  #modelOf(table: string): Model {
    return this.#models.find(({ name }) => name === table) as Model;
  }
}
