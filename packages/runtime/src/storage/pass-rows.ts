// From a snapshot's records and a log's overlays to the rows of each table.

import { type Block, isSound, rowsOf, sizeOf } from '../columns/block.js';
import type { RowdexError } from '../errors.js';
import type { TableDescription } from '../schema/description.js';
import type { Key } from '../values/key.js';
import { likelyBytes } from '../values/value-size.js';
import type { FileReader } from './file-reader.js';
import { corrupt } from './frame.js';
import { IndexReader, type StoredIndexes } from './index-reader.js';
import type { LoggedRow, Overlay } from './overlay.js';
import { COLUMNS, type FileHeader, KEYS, LIST, PUT, type StoredRecord } from './records.js';
import { readSnapshotRecords } from './snapshot.js';
import { Pacer, type Steps } from './steps.js';

/** Takes one table's rows: the snapshot's, and then the log's. */
export interface TableSink {
  /** Otherwise it is given neither blocks nor indexes. */
  readonly takesBlocks: boolean;
  /** A block comes with the rows in it that the log has changed. If it returns `false`, the rows come singly. */
  addBlock(block: Block): boolean;
  /** A row that the log has not changed: the values of its stored fields, with where they were read. */
  addRow(values: unknown[], path: string, offset: number): void;
  /** The indexes are by their positions among the table's. */
  endSnapshot(indexes: StoredIndexes): void;
  /** What the log leaves under a key. Returns about how many bytes that adds to those of the blocks. */
  supersede(key: Key, row: LoggedRow | undefined, path: string): number;
}

/** Returns about how many bytes the log adds to the rows, and what `inflatedBytes` adds to the snapshot's size. */
export function* passRows(
  header: FileHeader,
  snapshot: { readonly reader: FileReader; readonly start: number | undefined } | undefined,
  log: { readonly overlays: readonly Overlay[]; readonly path: string } | undefined,
  sinks: readonly (TableSink | undefined)[],
  onDamage: (error: RowdexError) => void,
): Steps<{ growth: number; inflation: number }> {
  const tables = header.tables.map((table, i) => new TablePass(table, sinks[i], log?.overlays[i]));
  let [inflation, isSealed] = [0, false];
  if (snapshot) {
    const { reader, start } = snapshot;
    const onRecord = (record: StoredRecord, offset: number): void =>
      typeof record[1] === 'number' ? tables[record[1]]?.take(record, reader.path, offset) : undefined;
    ({ inflation, isSealed } = yield* readSnapshotRecords(reader, start, onRecord, onDamage));
    for (const [i, { name }] of header.tables.entries()) {
      const missing = (header.rowCounts[i] as number) - (tables[i] as TablePass).rowsRead;
      const problem = `${missing} of its ${header.rowCounts[i]} rows of ${name} cannot be read`;
      if (missing !== 0) onDamage(corrupt(reader.path, 0, problem));
    }
  }
  for (const table of tables) yield* table.finish(isSealed, log?.path ?? '');
  return { growth: tables.reduce((sum, { growth }) => sum + growth, 0), inflation };
}

class TablePass {
  /** Of the snapshot's. */
  rowsRead = 0;
  growth = 0;
  readonly #sink: TableSink | undefined;
  readonly #logged: Overlay | undefined;
  readonly #indexes: IndexReader;

  constructor({ indexes }: TableDescription, sink: TableSink | undefined, overlay: Overlay | undefined) {
    // With the primary key's, of which a bag has two.
    this.#indexes = new IndexReader(indexes.length + 2);
    this.#sink = sink;
    this.#logged = overlay?.rows.size ? overlay : undefined;
  }

  take(record: StoredRecord, path: string, offset: number): void {
    if (record[0] === LIST) {
      if (this.#sink?.takesBlocks) this.#indexes.addToList(record[2], this.rowsRead);
    } else if (record[0] === KEYS) {
      if (this.#sink?.takesBlocks) this.#indexes.addKeys(record[2], record[3]);
    } else if (record[0] === PUT) {
      this.rowsRead += record[2].length;
      this.#passUnlessLogged(record[2], path, offset);
    } else if (record[0] === COLUMNS) {
      const isTaken = this.#sink?.takesBlocks && this.#sink.addBlock(record[2]);
      // Its rows then count among those that cannot be read.
      if (!isTaken && !isSound(record[2])) return;
      this.rowsRead += sizeOf(record[2]);
      if (!isTaken && this.#sink) this.#passUnlessLogged(rowsOf(record[2]), path, offset);
    }
  }

  /** Ends the snapshot, and passes on the log. */
  *finish(isSealed: boolean, logPath: string): Steps {
    const [sink, pacer] = [this.#sink, new Pacer()];
    if (sink === undefined) return;
    sink.endSnapshot(isSealed ? this.#indexes.indexes : new Map());
    let count = 0;
    for (const [key, row] of this.#logged?.rows ?? []) {
      this.growth += sink.supersede(key, row, logPath);
      if (++count % 1024 === 0) yield* pacer.pace();
    }
  }

  #passUnlessLogged(rows: readonly unknown[][], path: string, offset: number): void {
    const [sink, logged] = [this.#sink, this.#logged];
    if (sink === undefined) return;
    for (const values of rows) {
      if (logged?.rows.has(logged.keyOfRow(values))) this.growth -= likelyBytes(values);
      else sink.addRow(values, path, offset);
    }
  }
}
