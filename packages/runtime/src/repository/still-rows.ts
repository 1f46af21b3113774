import { BLOCK_ROWS } from '../model/block.js';
import type { Row } from '../model/field.js';
import { BINDING, type ReadRepository } from './read-repository.js';
import type { TableTypes } from './row-types.js';

/** A table's rows as they were at one moment, by slot. It is for tools that read a large table a slice at a time. */
export interface StillRows {
  /** Calls `visit` with the unexpired rows or their stand-ins, and yields after each block of them. */
  scan(visit: (row: Row, slot: number) => void): Generator<void, void, void>;
  /** The row or its stand-in, which only `Field`s may read. */
  view(slot: number): Row;
  at(slot: number): Row;
}

/** For a repository in memory. It copies references, and builds no row. */
export function stillRowsOf(repository: object): StillRows {
  const view = (repository as ReadRepository<TableTypes>)[BINDING].read();
  const rows = view.table.rows.copy();
  return {
    *scan(visit) {
      for (let start = 0; start < rows.length; start += BLOCK_ROWS) {
        const block = rows.blockFrom(start);
        for (let i = 0; i < block.length; i++)
          if (view.ifVisible(block[i])) visit(block[i] as Row, start + i);
        yield;
      }
    },
    view: (slot) => rows.view(slot) as Row,
    at: (slot) => rows.at(slot) as Row,
  };
}
