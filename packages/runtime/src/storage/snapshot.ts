// A snapshot is a header (unit 0) and every row (unit 1). A backup is a snapshot on its own.

import type { RowdexError } from '../errors.js';
import type { Row } from '../model/field.js';
import type { Model } from '../model/model.js';
import type { FileSystem } from '../platform/file-system.js';
import { randomUUID } from '../platform/node-library.js';
import { ColumnEncoder } from './column-encoder.js';
import type { FileReader } from './file-reader.js';
import { UnitWriter } from './file-writer.js';
import { corrupt, PREAMBLE_BYTES } from './frame.js';
import { type FileHeader, PUT } from './records.js';
import type { SnapshotSize } from './save-policy.js';
import { ignoringErrors, Pacer, type Steps } from './steps.js';

/** What storage needs to know of a table. */
export interface TableState {
  readonly model: Model;
  /** With gaps, in any order. */
  readonly rows: readonly (Row | undefined)[];
  readonly size: number;
  readonly lastIncrement: number;
  /** Where `rows` may hold what is not committed: a copy without that. */
  committed?(): Pick<TableState, 'rows' | 'size'>;
}

export interface WriteOptions {
  readonly compress: boolean;
  readonly fileMode: number;
}

export interface Snapshot {
  readonly path: string;
  readonly header: FileHeader;
  readonly size: SnapshotSize;
}

/** Few enough rows to stay in the processor's cache from one column to the next. */
const BATCH_ROWS = 1024;

/** Rows never change, so a copy of the references holds a state still while writes go on. */
export function capture(tables: readonly TableState[]): TableState[] {
  return tables.map((table) => ({
    model: table.model,
    ...(table.committed?.() ?? { rows: table.rows.slice(), size: table.size }),
    lastIncrement: table.lastIncrement,
  }));
}

/** Writes and syncs a new file. On failure, none is left. */
export function* writeSnapshot(
  fs: FileSystem,
  path: string,
  state: readonly TableState[],
  options: WriteOptions,
): Steps<Snapshot> {
  const header: FileHeader = {
    kind: 'snapshot',
    id: randomUUID(),
    tables: state.map(({ model }) => model.description),
    rowCounts: state.map(({ size }) => size),
    increments: state.map(({ lastIncrement }) => lastIncrement),
  };
  const file = fs.create(path, options.fileMode);
  try {
    const headerEnd = UnitWriter.beginFile(file, header);
    const writer = new UnitWriter(file, headerEnd, options.compress);
    const pacer = new Pacer();
    for (const [table, { model, rows }] of state.entries()) {
      const mostRows = Math.min(rows.length, BATCH_ROWS);
      const encoders = model.storedReaders.map((read) => new ColumnEncoder(read, mostRows));
      for (let start = 0; start < rows.length; start += BATCH_ROWS) {
        const batch = batchAt(rows, start);
        if (batch.length > 0 && !writer.addColumns(table, batch, encoders)) {
          for (const row of batch) if (writer.add(PUT, table, model.toStored(row))) yield* pacer.pace();
        }
        yield* pacer.pace();
      }
    }
    const bytes = writer.end().offset;
    yield file.sync();
    file.close();
    const size = { bytes, headerBytes: headerEnd.offset, inflatedBytes: bytes + writer.bytesSpared };
    return { path, header, size };
  } catch (error) {
    file.close();
    yield* discard(fs, path);
    throw error;
  }
}

export function discard(fs: FileSystem, path: string): Steps {
  return ignoringErrors(function* () {
    yield fs.remove(path);
  });
}

function batchAt(rows: TableState['rows'], start: number): Row[] {
  const batch = rows.slice(start, start + BATCH_ROWS);
  let count = 0;
  // Asking for its type fetches a row, and a loop this short fetches many at once.
  for (let i = 0; i < batch.length; i++) if (typeof batch[i] === 'object') batch[count++] = batch[i];
  batch.length = count;
  return batch as Row[];
}

/**
 * Passes on the rows after the header, frame by frame, and returns how many bytes compression has spared. If `onDamage`
 * returns, reading goes on at the next frame.
 */
export function* readSnapshotRows(
  reader: FileReader,
  start: number | undefined,
  onRows: (table: number, rows: readonly unknown[][], offset: number) => void,
  onDamage: (error: RowdexError) => void,
): Steps<number> {
  const pacer = new Pacer();
  let bytesSpared = 0;
  /** Unknown after damage. */
  let part: number | undefined = start === undefined ? undefined : 0;
  for (let offset = start ?? reader.findFrame(PREAMBLE_BYTES, 1)?.offset; offset !== undefined; ) {
    const frame = reader.frameAt(offset);
    if (typeof frame === 'string') {
      onDamage(corrupt(reader.path, offset, frame));
      offset = reader.findFrame(offset + 1, 1)?.offset;
      part = undefined;
      continue;
    }
    if (frame.unit !== 1 || frame.part !== (part ?? frame.part))
      onDamage(corrupt(reader.path, offset, 'a frame is out of place'));
    part = frame.part + 1;
    bytesSpared += frame.bytesSpared;
    for (const record of frame.records) if (record[0] === PUT) onRows(record[1], record[2], offset);
    if (frame.endsUnit) {
      if (frame.end < reader.size) onDamage(corrupt(reader.path, frame.end, 'something follows its end'));
      break;
    }
    offset = frame.end;
    yield* pacer.pace();
  }
  return bytesSpared;
}
