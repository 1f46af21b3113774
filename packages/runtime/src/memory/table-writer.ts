import { RowdexError } from '../errors.js';
import { ALL_FIELDS, type Row } from '../model/field.js';
import type { Model } from '../model/model.js';
import type { TableView } from '../query/table-view.js';
import { NO_ID } from '../structures/key-table.js';
import type { Table } from '../table/table.js';
import type { Key } from '../values/key.js';
import { showValue } from '../values/show.js';
import type { RowMaker } from './row-maker.js';
import type { RuleSteps } from './rule-steps.js';
import type { WriteGuard } from './scope-guard.js';
import type { TableEditor } from './table-editor.js';

/** The one road of a write: check the values, take the steps of the table's rules, and have the editor store the result. */
export class TableWriter {
  readonly #table: Table;
  /** The journal itself, outside a scope. */
  readonly #guard: WriteGuard;
  readonly #editor: TableEditor;
  /** Absent for a plain table, whose single writes need no transaction. */
  readonly #rules: RuleSteps | undefined;
  readonly #maker: RowMaker;
  readonly #mayHideRows: boolean;
  /** A guess at the fields of the next patch, since patches tend to resemble the one before. */
  #likelyFields = 0;
  /** In a bag, the keys of rows that are about to be patched. Their values are passing, so nothing merges into them. */
  #unpatched: Set<Key> | undefined;

  /** `view` is for what a write has to read. */
  constructor(
    editor: TableEditor,
    rules: RuleSteps | undefined,
    maker: RowMaker,
    readonly view: TableView,
    guard: WriteGuard = editor.journal,
  ) {
    this.#table = editor.table;
    this.#guard = guard;
    this.#editor = editor;
    this.#rules = rules;
    this.#maker = maker;
    this.#mayHideRows = editor.expiry !== undefined || guard !== editor.journal;
  }

  /** The same road, for the rows of another view, and past one more guard. */
  guarded(view: TableView, before: (next: WriteGuard) => WriteGuard): TableWriter {
    return new TableWriter(this.#editor, this.#rules, this.#maker, view, before(this.#guard));
  }

  /** A checked row, not yet stored. */
  create(input: unknown): Row {
    return this.#maker.create(input);
  }

  insert(row: Row): Row {
    return this.#guard.admit === undefined ? this.#add(row) : this.#addIfAdmitted(row);
  }

  insertAll(inputs: Iterable<unknown>): Row[] {
    return this.#maker.reservingKeys([], () => this.#store(this.#maker.createAll(inputs)));
  }

  /** Passes over a row that has a unique key which is taken, or that a bag has already. */
  insertUnlessTaken(row: Row): Row | undefined {
    const rules = this.#rules;
    rules?.makeRoomFor(this.#editor, row);
    return this.#table.refuses(row) || (rules && this.#duplicateOf(rules, row))
      ? this.#passOver(row)
      : this.insert(row);
  }

  /** Passes over a row whose primary key is taken. */
  insertUnlessKeyTaken(row: Row): Row | undefined {
    return this.#isKeyTaken(row) ? this.#passOver(row) : this.insert(row);
  }

  /** Writes each input, all or nothing, and returns the rows that this gives. */
  inTurn(inputs: readonly unknown[], write: (input: unknown) => Row | undefined): Row[] {
    return this.#maker.reservingKeys(inputs, () =>
      this.#writeMany(inputs.length, () =>
        inputs.map((input) => write(input)).filter((row) => row !== undefined),
      ),
    );
  }

  replaceAll(inputs: Iterable<unknown>): Row[] {
    const table = this.#table;
    return this.#maker.reservingKeys([], () => {
      const rows = this.#maker.createAll(inputs).map((row) => this.#succeeding(row));
      const keys = this.#rules === undefined ? [] : rows.map((row) => table.keyOf(row));
      const returning = new Set(keys.filter((key) => this.#slotOf(key) !== NO_ID));
      const old = this.view.rowsToClear();
      return this.#writeMany(old.length + rows.length, () => {
        this.removeRows(old, returning);
        return this.#store(rows);
      });
    });
  }

  /** Inserts a row, or replaces the one with its primary key. */
  put(row: Row): Row {
    const slot = this.#slotOf(this.#table.keyOf(row));
    return (
      (slot === NO_ID ? undefined : this.#replace(slot, this.#succeeding(row), ALL_FIELDS)) ??
      this.insert(row)
    );
  }

  /** Applies a patch, or what a function returns for the row. `undefined` if there is no such row. */
  patch(key: Key, patch: unknown): Row | undefined {
    if (typeof patch !== 'function') return this.#patchWithValues(key, patch);
    const { model, rows } = this.#table;
    const slot = this.#slotOf(key);
    if (slot === NO_ID) return undefined;
    const row = rows.at(slot) as Row;
    // The function may write too, and that must not outlive a failed patch.
    return this.#guard.atomically(() => {
      const patched = this.#patchWithValues(key, patch(row));
      if (patched === undefined) throw notFound(model, model.primaryKey.valueOf(row));
      return patched;
    });
  }

  /** Patches rows in turn, all or nothing, and returns how many were still there. */
  patchAll(rows: readonly Row[], patch: unknown): number {
    const table = this.#table;
    const outer = this.#unpatched;
    if (table.model.description.kind === 'bag')
      this.#unpatched = new Set(rows.map((row) => table.keyOf(row)));
    return this.#guard.atomically(() => {
      try {
        let patched = 0;
        for (const row of rows) if (this.patch(table.keyOf(row), patch) !== undefined) patched++;
        return patched;
      } finally {
        this.#unpatched = outer;
      }
    });
  }

  /** Returns the removed row, if there was one. */
  remove(key: Key): Row | undefined {
    const slot = this.#slotOf(key);
    if (slot === NO_ID) return undefined;
    if (this.#rules === undefined) return this.#editor.remove(slot);
    const row = this.#table.rows.at(slot) as Row;
    this.removeRows([row]);
    return row;
  }

  /** Returns how many it was given. No `onDelete` is followed for the keys in `returning`. */
  removeRows(rows: readonly Row[], returning?: ReadonlySet<Key>): number {
    const [editor, rules] = [this.#editor, this.#rules];
    this.#guard.atomically(() => (rules ? rules.delete(editor, rows, returning) : editor.removeAll(rows)));
    return rows.length;
  }

  #add(row: Row): Row {
    const rules = this.#rules;
    return rules === undefined ? this.#editor.insert(row) : this.#insertByRules(rules, row);
  }

  /** Whether a row has this one's primary key. Where that is unique, a row outside the scope counts too. */
  #isKeyTaken(row: Row): boolean {
    const { primaryKey } = this.#table.model;
    const key = primaryKey.keyOf(row) as Key;
    if (!primaryKey.unique) return this.view.rowsWithKey(key, 1).length > 0;
    const holder = this.#table.get(key);
    return holder !== undefined && !this.#editor.expiry?.hasExpired(holder);
  }

  /** A row that may not be stored is refused all the same, or the answer would tell which keys are taken outside the scope. */
  #passOver(row: Row): undefined {
    this.#guard.admit?.(row, row);
  }

  #addIfAdmitted(row: Row): Row {
    return this.#guard.atomically(() => {
      this.#guard.admit?.(row, undefined);
      return this.#add(row);
    });
  }

  #writeMany<T>(count: number, write: () => T): T {
    return this.#guard.atomically(() => this.#table.inBulk(count, write));
  }

  /** With the next version, if it takes the place of a row. */
  #succeeding(row: Row): Row {
    const { model } = this.#table;
    const old = model.version && this.view.get(this.#table.keyOf(row));
    return old === undefined ? row : model.succeeding(old, row);
  }

  /** The slot of the row that callers see under a key. */
  #slotOf(key: Key): number {
    const slot = this.#table.primary.idOf(key);
    const mayBeHidden = this.#mayHideRows && slot !== NO_ID;
    return mayBeHidden && !this.view.ifVisible(this.#table.rows.at(slot)) ? NO_ID : slot;
  }

  #patchWithValues(key: Key, patch: unknown): Row | undefined {
    const table = this.#table;
    let slot = this.#slotOf(key);
    if (slot === NO_ID) return undefined;
    const { model } = table;
    const before = table.primary.rowAt(slot, key);
    table.prefetchMove(slot, this.#likelyFields);
    const patched = model.patch(before, patch);
    const { row: after, fields } = patched;
    this.#likelyFields = fields;
    if ((fields & model.identity.bits) !== 0 && table.keyOf(after) !== key)
      throw keyChanged(model, before, after);
    if (table.rows.at(slot) === before) return this.#replace(slot, after, fields);
    // A getter on the patch, or a codec, has written to the table.
    slot = this.#slotOf(key);
    if (slot === NO_ID) return undefined;
    return this.#replace(slot, model.repatch(table.rows.at(slot) as Row, before, patched), fields);
  }

  #replace(slot: number, after: Row, fields: number): Row | undefined {
    const rules = this.#rules;
    this.#guard.admit?.(after, this.#table.rows.at(slot));
    return rules === undefined
      ? this.#editor.replace(slot, after, fields)
      : this.#replaceByRules(rules, after, fields);
  }

  #store(rows: Row[]): Row[] {
    const [editor, rules] = [this.#editor, this.#rules];
    if (this.#guard.admit) for (const row of rows) this.#guard.admit(row, undefined);
    if (rules === undefined) return editor.insertAll(rows);
    return this.#writeMany(rows.length, () => {
      // For all rows first, so that what an expired row takes with it is none of them.
      for (const row of rows) rules.makeRoomFor(editor, row);
      const mayMeet =
        this.#table.model.description.kind === 'bag' || rows.some((row) => editor.expiry?.hasExpired(row));
      return mayMeet ? rows.map((row) => this.insert(row)) : editor.insertAll(rows);
    });
  }

  #insertByRules(rules: RuleSteps, row: Row): Row {
    return this.#guard.atomically(() => {
      rules.makeRoomFor(this.#editor, row);
      return this.#duplicateOf(rules, row) ?? this.#editor.insert(row);
    });
  }

  #replaceByRules(rules: RuleSteps, after: Row, fields: number): Row | undefined {
    const [table, editor] = [this.#table, this.#editor];
    this.#unpatched?.delete(table.keyOf(after));
    return this.#guard.atomically(() => {
      const before = table.get(table.keyOf(after));
      rules.makeRoomFor(editor, after);
      // Making room may have moved the row, or changed or deleted it through a reference.
      const slot = table.slotOf(after);
      if (slot === NO_ID) return undefined;
      const duplicate = this.#duplicateOf(rules, after);
      if (duplicate === undefined)
        return editor.replace(slot, after, table.rows.at(slot) === before ? fields : ALL_FIELDS);
      editor.remove(slot);
      return duplicate;
    });
  }

  #duplicateOf(rules: RuleSteps, row: Row): Row | undefined {
    return rules
      .duplicatesOf(this.#editor, row)
      .find((duplicate) => !this.#unpatched?.has(this.#table.keyOf(duplicate)));
  }
}

function keyChanged({ name, primaryKey }: Model, before: Row, after: Row): RowdexError {
  const change = `from ${showValue(primaryKey.valueOf(before))} to ${showValue(primaryKey.valueOf(after))}`;
  const message = `The primary key of ${name} cannot change, ${change}. Delete the row and insert another.`;
  return new RowdexError('INVALID_VALUE', message, {
    table: name,
    field: primaryKey.name,
    path: primaryKey.name,
  });
}

export function notFound({ name, primaryKey }: Model, key: unknown, shape = primaryKey): RowdexError {
  const message = `${name} has no row with ${shape.name} ${showValue(key)}.`;
  return new RowdexError('NOT_FOUND', message, { table: name, field: shape.name });
}
