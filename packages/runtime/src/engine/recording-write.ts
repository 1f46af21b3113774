// A server deletes without reading, and follows foreign keys by itself. For hooks, the rows are held first, and the same delete
// is then made on those alone, in memory, so that a hook hears the same on every engine.
import type { Cascade } from '../live/commit-hooks.js';
import { TableSet } from '../memory/table-set.js';
import { type Change, changeOf } from '../model/commit.js';
import type { Row } from '../model/field.js';
import type { Model } from '../model/model.js';
import { Table } from '../table/table.js';
import type { Key } from '../values/key.js';
import type { EngineWrite, HoldOptions, Selection, StoredRows } from './engine.js';
import { matching, withKeysOf } from './selections.js';

/** Gives the changes of deleting these rows. Nothing follows from the keys in `returning`. */
type Rehearsal = (gone: readonly Row[], returning?: ReadonlySet<Key>) => Change[];

const TO_DELETE: HoldOptions = { toDelete: true };

/** Passes a write on, and lists what it changes. */
export class RecordingWrite implements EngineWrite {
  readonly changes: Change[] = [];
  readonly #write: EngineWrite;
  readonly #model: Model;
  readonly #cascades: readonly Cascade[];

  constructor(write: EngineWrite, model: Model, cascades: readonly Cascade[]) {
    this.#write = write;
    this.#model = model;
    this.#cascades = cascades;
  }

  readonly hold: EngineWrite['hold'] = (...args) => this.#write.hold(...args);
  readonly holdTable: EngineWrite['holdTable'] = (selection) => this.#write.holdTable(selection);
  readonly find: EngineWrite['find'] = (selection) => this.#write.find(selection);
  readonly on: EngineWrite['on'] = (model) => this.#write.on(model);
  readonly generateKeys: EngineWrite['generateKeys'] = (...args) => this.#write.generateKeys(...args);

  async insert(rows: readonly Row[]): Promise<StoredRows> {
    return this.#note(this.#insertsOf(rows), await this.#write.insert(rows));
  }

  async delete(given: Selection | readonly Row[]): Promise<number> {
    const model = this.#model;
    const rows = 'condition' in given ? await this.hold(given, TO_DELETE) : given;
    const rehearse = await this.#holdCascades(rows);
    const count = await this.#write.delete(rows);
    const stayed = new Set(
      (count < rows.length ? await this.hold(withKeysOf(model, rows)) : []).map(model.identity.keyOf),
    );
    this.#note(rehearse(rows.filter((row) => !stayed.has(model.identity.keyOf(row)))), new Map());
    return count;
  }

  async apply(changes: readonly Change[]): Promise<StoredRows> {
    const gone = changes.flatMap(({ before, after }) => (after ? [] : (before as Row)));
    const leadsOn = gone.length > 0 && this.#cascades.some(({ parent }) => parent === this.#model.name);
    if (!leadsOn) return this.#note(changes, await this.#write.apply(changes));
    await this.hold(withKeysOf(this.#model, gone), TO_DELETE);
    const own = new Set(gone);
    const following = (await this.#holdCascades(gone))(gone).filter(({ before }) => !own.has(before as Row));
    return this.#note([...changes, ...following], await this.#write.apply(changes));
  }

  async replace(old: readonly Row[], rows: readonly Row[]): Promise<StoredRows> {
    const { keyOf } = this.#model.identity;
    const returning = new Set(rows.map((row) => keyOf(row) as Key));
    const deletes = (await this.#holdCascades(old))(old, returning);
    return this.#note([...deletes, ...this.#insertsOf(rows)], await this.#write.replace(old, rows));
  }

  #insertsOf(rows: readonly Row[]): Change[] {
    return rows.map((row) => changeOf(this.#model, undefined, row));
  }

  #note(changes: readonly Change[], stored: StoredRows): StoredRows {
    for (const change of changes) {
      const after = stored.get(change.after as Row);
      this.changes.push(after ? changeOf(change.model, change.before, after) : change);
    }
    return stored;
  }

  /** Holds every row that deleting these would reach. */
  async #holdCascades(rows: readonly Row[]): Promise<Rehearsal> {
    const tables = new Map(
      [this.#model, ...this.#cascades.map(({ child }) => child)].map((model) => [model, new Table(model)]),
    );
    const followed = new Set<Row>(rows);
    const levels: [Model, readonly Row[]][] = rows.length > 0 ? [[this.#model, rows]] : [];
    tables.get(this.#model)?.insertAll(rows);
    for (const [model, doomed] of levels) {
      for (const { child, reference, deletes } of this.#cascades.filter(
        ({ parent }) => parent === model.name,
      )) {
        const table = tables.get(child) as Table;
        const { keyOf } = model.fields.keyFor(reference);
        const keys = doomed.flatMap((row) => keyOf(row) ?? []);
        const found = await this.on(child).hold(matching(child, { op: 'in', field: reference.own, keys }), {
          toDelete: deletes,
        });
        table.insertAll(found.filter((row) => table.get(table.keyOf(row)) === undefined));
        const next = (deletes ? found : [])
          .map((row) => table.get(table.keyOf(row)) as Row)
          .filter((row) => !followed.has(row));
        for (const row of next) followed.add(row);
        if (next.length > 0) levels.push([child, next]);
      }
    }
    return (gone, returning) => {
      const set = new TableSet([...tables.values()]);
      set.journal.withoutCommit(() => set.sweeper?.sweepAll());
      return set.journal.withoutCommit(() =>
        set.bindingOf(this.#model.name).write().removeRows(gone, returning),
      );
    };
  }
}
