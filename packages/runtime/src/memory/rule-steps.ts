import type { Change } from '../model/commit.js';
import type { Row } from '../model/field.js';
import type { Model } from '../model/model.js';
import { sequenceOf } from '../model/sequence.js';
import { Duplicates } from '../rules/duplicates.js';
import type { Clock, Expiry } from '../rules/expiry.js';
import type { Breach, Link, References } from '../rules/references.js';
import type { Key } from '../values/key.js';
import type { TableEditor } from './table-editor.js';

const ALL = Number.POSITIVE_INFINITY;

/**
 * The steps that references, expiry and bags add to a write. Each asks the rules what follows, has the editors do it,
 * and is done when it returns. All must run inside a transaction.
 */
export class RuleSteps {
  readonly #clock: Clock;
  readonly #references: References;
  readonly #editors: ReadonlyMap<Model, TableEditor>;
  readonly #duplicates = new Map<Model, Duplicates>();

  constructor(editors: readonly TableEditor[], references: References, clock: Clock) {
    this.#clock = clock;
    this.#references = references;
    this.#editors = new Map(editors.map((editor) => [editor.table.model, editor]));
    for (const { table } of editors)
      if (table.model.description.kind === 'bag') this.#duplicates.set(table.model, new Duplicates(table));
  }

  /** When false, a write to the table needs none of these steps. */
  applyTo({ table: { model }, expiry }: TableEditor): boolean {
    const links = this.#references.from(model).length + this.#references.to(model).length;
    return links > 0 || expiry !== undefined || this.#duplicates.has(model);
  }

  /** The expiring tables whose rows, when they go, delete or change rows of this one. */
  expiringUpstreamOf(model: Model): TableEditor[] {
    return [...this.#references.upstreamOf(model)]
      .map((table) => this.#editorOf(table.model))
      .filter(({ expiry }) => expiry !== undefined);
  }

  /** In a bag that keeps identical rows once: the other stored rows that equal this one. */
  duplicatesOf({ table }: TableEditor, row: Row): Row[] {
    const duplicates = this.#duplicates.get(table.model)?.of(row) ?? [];
    return duplicates.filter((duplicate) => sequenceOf(duplicate) !== sequenceOf(row));
  }

  /** Before a row is stored: deletes the expired rows that hold its unique keys. */
  makeRoomFor(editor: TableEditor, row: Row): void {
    const expired = editor.expiry?.inTheWayOf(row);
    if (expired?.length) editor.journal.sweeping(() => this.delete(editor, expired));
  }

  /**
   * Deletes rows, and follows each `onDelete`, except for the keys in `returning`, which are about to be stored again.
   * It works from a list rather than by recursion, so chains may be of any length.
   */
  delete(editor: TableEditor, rows: readonly Row[], returning?: ReadonlySet<Key>): void {
    const deleted: { readonly link: Link; readonly key: Key | undefined }[] = [];
    const remove = (from: TableEditor, gone: readonly Row[]): void => {
      from.removeAll(gone);
      const links = this.#references.to(from.table.model).filter(({ onDelete }) => onDelete !== 'restrict');
      for (const row of links.length === 0 ? [] : gone) {
        if (from.table === editor.table && returning?.has(from.table.keyOf(row))) continue;
        for (const link of links) deleted.push({ link, key: link.key.keyOf(row) });
      }
    };
    remove(editor, rows);
    for (let next = deleted.pop(); next !== undefined; next = deleted.pop()) {
      const { link, key } = next;
      const child = this.#editorOf(link.child.model);
      const referring = key === undefined ? [] : link.index.rowsOf(key, false, ALL);
      if (link.onDelete === 'cascade') {
        if (referring.length > 0) remove(child, referring);
        continue;
      }
      for (const row of referring) {
        if (child.expiry?.hasExpired(row)) remove(child, [row]);
        else this.#clear(child, row, link);
      }
    }
  }

  /** Deletes the expired rows of these tables. Returns whether there were any. */
  deleteExpired(editors: readonly TableEditor[], limit = ALL): boolean {
    let any = false;
    for (const editor of editors) {
      const rows = (editor.expiry as Expiry).unswept(limit);
      if (rows.length === 0) continue;
      editor.journal.sweeping(() => this.delete(editor, rows));
      any = true;
    }
    return any;
  }

  /** Before a commit: throws unless every reference holds. So rows that refer to each other can be written in any order. */
  check(changes: readonly Change[]): void {
    const references = this.#references;
    for (const change of changes) {
      for (let breach = references.breachBy(change); breach; breach = references.breachBy(change))
        if (!this.#deleteIfGone(breach)) throw breach.error();
    }
  }

  /** A row that has expired, or gone with one that has, refers to nothing any more. Returns whether to look again. */
  #deleteIfGone({ link, row }: Breach): boolean {
    const child = this.#editorOf(link.child.model);
    this.#clock.now = Date.now();
    if (!child.expiry?.hasExpired(row)) return this.deleteExpired(this.expiringUpstreamOf(link.child.model));
    child.journal.sweeping(() => this.delete(child, [row]));
    return true;
  }

  /** Of two rows that this makes identical the earlier stays, so that the order of the deletes does not show. */
  #clear(editor: TableEditor, row: Row, { reference }: Link): void {
    const { table } = editor;
    const patch = reference.own.parts.flatMap(({ name, canBeMissing }) =>
      canBeMissing ? [[name, null]] : [],
    );
    const cleared = table.model.patch(row, Object.fromEntries(patch), false);
    const [duplicate] = this.duplicatesOf(editor, cleared.row);
    const later = duplicate && (sequenceOf(duplicate) < sequenceOf(row) ? row : duplicate);
    if (later !== undefined) editor.remove(table.slotOf(later));
    if (later !== row) editor.replace(table.slotOf(row), cleared.row, cleared.fields);
  }

  #editorOf(model: Model): TableEditor {
    return this.#editors.get(model) as TableEditor;
  }
}
