import { BLOCK_ROWS } from '../columns/block.js';
import type { Row, RowOrView } from '../model/field.js';
import { BINDING, type ReadRepository } from './read-repository.js';
import type { TableTypes } from './row-types.js';

/** A table's rows as they were at one moment, by slot. It is for tools that read a large table a slice at a time. */
export interface StillRows {
  /** Calls `visit` with the unexpired rows or views of them, and yields after each block of them. */
  scan(visit: (row: RowOrView, slot: number) => void): Generator<void, void, void>;
  /** The row or a view of it, which is valid until the next write. */
  view(slot: number): RowOrView;
  at(slot: number): Row;
}

/** For a repository in memory. It copies references, and builds no row. */
export function stillRowsOf(repository: object): StillRows {
  const view = (repository as ReadRepository<TableTypes>)[BINDING].read();
  const rows = view.table.rows.still();
  return {
    *scan(visit) {
      for (let start = 0; start < rows.length; start += BLOCK_ROWS) {
        const block = rows.blockFrom(start);
        for (let i = 0; i < block.length; i++)
          if (view.ifVisible(block[i])) visit(block[i] as RowOrView, start + i);
        yield;
      }
    },
    view: (slot) => rows.view(slot) as RowOrView,
    at: (slot) => rows.at(slot) as Row,
  };
}
