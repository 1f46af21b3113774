import { RowdexError } from '@rowdex/runtime';
import { type Change, changeOf } from '@rowdex/runtime/engine';
import type { Key, Row } from '@rowdex/runtime/tools';
import type { Cell } from '../layout/layout.js';
import type { Reading } from '../layout/reading.js';
import type { Run } from '../sql/statement.js';
import { fillGaps, hasGaps } from '../store/gaps.js';
import type { TableStore } from '../store/table-store.js';
import { Gap, GONE_BACK } from './origin.js';

/** What a trigger has written for one change. With neither side, it stands for changes that it could not see. */
export interface ChangeRecord {
  readonly xid: string;
  readonly store: TableStore;
  readonly epoch: number;
  /** It has only moved a unique key out of the way, filled in a field that is still to be announced, or changed what no field holds. */
  readonly isParked: boolean;
  /** JSON of the row's cells, by column. */
  readonly before: string | null;
  readonly after: string | null;
  readonly hash: number;
}

interface Side {
  readonly cells: Cell[];
  readonly values: unknown[];
}

/** The commits that a read had passed on before it was cut off: the digest of each one's records, by transaction. */
export type Passed = Map<string, number>;

/** Gathers the records of a read into commits, and passes on each that is not among `passed` yet. */
export function wholeCommits(
  onCommit: (records: ChangeRecord[]) => Promise<void>,
  passed: Passed,
): (records: readonly ChangeRecord[]) => Promise<void> {
  const expected = new Map(passed);
  let commit: ChangeRecord[] = [];
  const flush = async ({ xid }: ChangeRecord): Promise<void> => {
    const digest = commit.reduce((sum, { hash }) => sum ^ hash, 0);
    if (expected.get(xid) === digest) expected.delete(xid);
    else if (expected.has(xid)) throw new Gap(GONE_BACK);
    else await onCommit(commit);
    passed.set(xid, digest);
    commit = [];
  };
  return async (records) => {
    for (const record of records) {
      if (commit[0] && commit[0].xid !== record.xid) await flush(commit[0]);
      commit.push(record);
    }
    if (records.length > 0) return;
    if (commit[0]) await flush(commit[0]);
    if (expected.size > 0) throw new Gap(GONE_BACK);
  };
}

/** A commit's changes as the models see them. `problems` are about those that had to be left out. */
export async function readCommit(
  records: readonly ChangeRecord[],
  writer: Run,
): Promise<{ changes: Change[]; problems: unknown[] }> {
  const [changes, problems] = [[] as Change[], [] as unknown[]];
  for (const { store, epoch, before, after } of withoutParking(records)) {
    try {
      if (epoch !== store.layout.stored.epoch) continue;
      if (before === null && after === null) throw changedUnseen(store);
      changes.push(...(await changesOf(store, before, after, writer)));
    } catch (error) {
      // The server is away, and the commit will be read again.
      if ((error as RowdexError).code === 'IO' && (error as RowdexError).cause) throw error;
      problems.push(error);
    }
  }
  return { changes, problems };
}

/** Joins each change that is parked to the next of its row. One that has none counts if it has changed anything. */
function* withoutParking(records: readonly ChangeRecord[]): Generator<ChangeRecord> {
  const parked = new Map<string, ChangeRecord>();
  for (const record of records) {
    const { store, isParked, before } = record;
    if (before === null || (!isParked && parked.size === 0)) {
      yield record;
      continue;
    }
    const cells: Record<string, Cell> = JSON.parse(before);
    const row = JSON.stringify([store.layout.name, ...store.layout.identity.map(({ sql }) => cells[sql])]);
    const joined = { ...record, before: parked.get(row)?.before ?? before };
    parked.delete(row);
    if (isParked) parked.set(row, joined);
    else yield joined;
  }
  for (const record of parked.values()) if (record.before !== record.after) yield record;
}

export function cellsOf({ sources }: Reading, json: string): Cell[] {
  const byColumn: Record<string, Cell> = JSON.parse(json);
  return sources.map(({ sql }) => byColumn[sql] ?? null);
}

function sideOf({ whole }: TableStore, json: string): Side {
  const cells = cellsOf(whole, json);
  return { cells, values: whole.read(cells) };
}

async function changesOf(
  store: TableStore,
  old: string | null,
  fresh: string | null,
  writer: Run,
): Promise<Change[]> {
  const { model, layout, whole } = store;
  const sides = [old, fresh].map((json) => (json === null ? undefined : sideOf(store, json)));
  const values = sides.flatMap((side) => (side ? [side.values] : []));
  if (hasGaps(layout, whole, values)) {
    const [was, is = []] = values as [unknown[], unknown[]?];
    for (const at of layout.stored.unfilled.map((name) => layout.columns.indexOf(layout.column(name))))
      was[at] ??= is[at];
    if (hasGaps(layout, whole, values)) await fillGaps(writer, store, whole, values);
  }
  const [before, after] = sides.map((side) => side && store.rowOf(side.values, side.cells));
  const keyOf = (row: Row): Key => model.identity.keyOf(row) as Key;
  if (!before || !after) return [changeOf(model, before, after)];
  // SQL can change a primary key, which no update of ours does.
  if (keyOf(before) !== keyOf(after))
    return [changeOf(model, before, undefined), changeOf(model, undefined, after)];
  // Only a field of a newer version has changed, or a default has been filled in.
  return old !== fresh && model.sameValues(before, after) ? [] : [changeOf(model, before, after)];
}

function changedUnseen({ layout: { name: table, existing } }: TableStore): RowdexError {
  const cause = existing
    ? 'was truncated or altered'
    : "was truncated under forced row security or above 'read committed'";
  const message = `${table} ${cause}, so listeners may have missed some ${existing ? 'changes' : 'deletes'}. Read again what they keep.`;
  return new RowdexError('IO', message, { table });
}
