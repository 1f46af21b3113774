// What a snapshot is written from. Only what later writes would change is copied at once. The rest is made as it is written.
import { BLOCK_ROWS } from '../model/block.js';
import type { Change } from '../model/commit.js';
import type { Row } from '../model/field.js';
import type { IndexDraft, TableContents } from '../model/table-contents.js';
import type { Key } from '../values/key.js';
import { gather } from './arrays.js';
import { GroupIndex } from './group-index.js';
import { NO_ID } from './key-table.js';
import type { Rows } from './rows.js';
import { KeyListMaker } from './stored-keys.js';
import type { Table } from './table.js';
import type { TableIndex } from './table-index.js';

/** What a table holds at this moment, without what an open transaction has done to it. */
export function contentsOf(table: Table, uncommitted: readonly Change[] = []): TableContents {
  const { model, lastIncrement } = table;
  const rows = table.rows.copy();
  let { size } = table;
  const seen = new Set<Key>();
  for (const change of uncommitted) {
    if (change.model !== model || seen.size === seen.add(change.key).size) continue;
    const slot = table.primary.idOf(change.key);
    rows.built.set(slot === NO_ID ? rows.length : slot, change.before);
    size += Number(change.before !== undefined) - Number(slot !== NO_ID);
  }
  // The indexes have the transaction's writes, and those of a small table are built in no time.
  const stored = seen.size === 0 && size > BLOCK_ROWS ? table.indexes : [];
  const drafters = stored.flatMap((index, i) =>
    dependsOnUnicode(index) ? [] : (drafterOf(index, i, rows, size) ?? []),
  );
  return { model, rows, size, lastIncrement, draftIndexes: () => drafters.map((draft) => draft()) };
}

/** Another version of Node may fold a letter in another way, in a key or in the filter of a partial index. */
function dependsOnUnicode({ shape }: TableIndex): boolean {
  return shape.coverage !== undefined || shape.fields.some(({ description }) => description.caseInsensitive);
}

function drafterOf(
  index: TableIndex,
  position: number,
  rows: Rows,
  size: number,
): (() => IndexDraft) | undefined {
  const { keyOf } = index.shape;
  const { window } = index.keyTable;
  if (!(index instanceof GroupIndex)) {
    // An order that was stored but has not been used since is left out, so that writes do not keep it up for ever.
    const order = index.isOrdered && index.hasOrder ? index.sortedIds() : undefined;
    return () => {
      const keys = new KeyListMaker(size);
      return {
        position,
        take(batch) {
          for (let i = 0; i < batch.length; i++) keys.add(keyOf(batch[i] as Row));
        },
        *finish(places) {
          return [yield* keys.finish(window), ...(order ? [yield* placesOf(order, places)] : [])];
        },
      };
    };
  }
  const groups = index.listGroups(size);
  if (groups === undefined) return undefined;
  return () => ({
    position,
    *finish(places) {
      const { members, ends } = groups;
      const keys = new KeyListMaker(ends.length);
      for (let id = 0; id < ends.length; id++) {
        keys.add(keyOf(rows.view(members[(ends[id] as number) - 1] as number) as Row));
        if (id % BLOCK_ROWS === 0) yield;
      }
      return [yield* keys.finish(window), yield* placesOf(members, places), ends];
    },
  });
}

function* placesOf(slots: Int32Array, places: Int32Array | undefined): Generator<void, Int32Array> {
  if (places === undefined) return slots;
  const [list, step] = [new Int32Array(slots.length), 32 * BLOCK_ROWS];
  for (let start = 0; start < slots.length; start += step)
    yield list.set(gather(places, slots.subarray(start, start + step)), start);
  return list;
}
