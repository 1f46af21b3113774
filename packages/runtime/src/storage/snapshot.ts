// A snapshot is a header (unit 0), and every row and then the stored indexes (unit 1). A backup is a snapshot on its own.

import { BLOCK_ROWS, rowsOf } from '../columns/block.js';
import type { RowdexError } from '../errors.js';
import type { StoredIndex, TableContents } from '../model/table-contents.js';
import type { FileSystem } from '../platform/file-system.js';
import { randomUUID } from '../platform/node-library.js';
import type { FileReader } from './file-reader.js';
import { UnitWriter } from './file-writer.js';
import { corrupt, PREAMBLE_BYTES, sealWith } from './frame.js';
import { toBytes } from './little-endian.js';
import { type FileHeader, isOfIndex, PUT, SEAL, type StoredRecord, totalRows } from './records.js';
import type { SnapshotSize } from './save-policy.js';
import { ignoringErrors, Pacer, type Steps } from './steps.js';

export interface WriteOptions {
  readonly compress: boolean;
  readonly fileMode: number;
}

export interface Snapshot {
  readonly path: string;
  readonly header: FileHeader;
  readonly size: SnapshotSize;
}

/** As many as fill a frame. */
const INTEGERS_A_PART = 32 * BLOCK_ROWS;

/** Writes and syncs a new file. On failure, none is left. */
export function* writeSnapshot(
  fs: FileSystem,
  path: string,
  state: readonly TableContents[],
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
    for (const [table, contents] of state.entries()) yield* writeTable(writer, table, contents, pacer);
    writer.addSeal();
    const bytes = writer.end().offset;
    yield file.sync();
    file.close();
    const size = {
      rows: totalRows(header),
      bytes,
      headerBytes: headerEnd.offset,
      inflatedBytes: bytes + writer.bytesSpared - writer.indexBytes,
    };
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

function* writeTable(writer: UnitWriter, table: number, contents: TableContents, pacer: Pacer): Steps {
  let keepsPlaces = true;
  for (const block of contents.blocks()) {
    if (!writer.addColumns(table, block)) {
      // Rows that come singly do not keep their places when they are read.
      keepsPlaces = false;
      for (const values of rowsOf(block)) if (writer.add(PUT, table, values)) yield* pacer.pace();
    }
    yield* pacer.pace();
  }
  for (const [position, index] of keepsPlaces ? contents.indexes() : [])
    yield* writeIndex(writer, table, position, index, pacer);
}

function* writeIndex(
  writer: UnitWriter,
  table: number,
  position: number,
  index: StoredIndex,
  pacer: Pacer,
): Steps {
  for (const keys of index.keys) {
    if (!writer.addKeys(table, position, keys)) return;
    yield* pacer.pace();
  }
  for (const [list, integers] of index.lists.entries()) {
    for (
      let start = 0;
      integers !== undefined && (start === 0 || start < integers.length);
      start += INTEGERS_A_PART
    ) {
      const bytes = toBytes(integers.subarray(start, start + INTEGERS_A_PART));
      writer.addToList(table, [position, list, integers.length, bytes]);
      yield* pacer.pace();
    }
  }
}

/**
 * Passes on the records after the header, frame by frame. If `onDamage` returns, reading goes on at the next frame. Returns
 * what `inflatedBytes` adds to the file's size, and whether the stored indexes were written with these very rows.
 */
export function* readSnapshotRecords(
  reader: FileReader,
  start: number | undefined,
  onRecord: (record: StoredRecord, offset: number) => void,
  onDamage: (error: RowdexError) => void,
): Steps<{ inflation: number; isSealed: boolean }> {
  const pacer = new Pacer();
  let [inflation, seal, isSealed] = [0, 0, false];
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
    inflation += isOfIndex(frame.records[0]) ? offset - frame.end : frame.bytesSpared;
    for (const record of frame.records) onRecord(record, offset);
    const [only, other] = frame.records;
    isSealed = only?.[0] === SEAL && only[1] === seal && other === undefined;
    seal = sealWith(seal, frame.checksum);
    if (frame.endsUnit) {
      if (frame.end < reader.size) onDamage(corrupt(reader.path, frame.end, 'something follows its end'));
      break;
    }
    offset = frame.end;
    yield* pacer.pace();
  }
  return { inflation, isSealed };
}
