import type { RowdexError } from '../errors.js';
import { ALL_FIELDS } from '../model/field.js';
import type { FileReader, Frame } from './file-reader.js';
import { corrupt, PREAMBLE_BYTES } from './frame.js';
import type { LogState } from './log-writer.js';
import { Overlay } from './overlay.js';
import { DELETE, type FileHeader, INCREMENT, PUT } from './records.js';
import { Pacer, type Steps } from './steps.js';

/** Tells a frame from another in its place. */
export type FrameMark = Pick<Frame, 'offset' | 'checksum'>;

export interface LogContents extends Omit<LogState, 'growth'> {
  readonly overlays: readonly Overlay[];
  /** A save that was cut off follows `end`. */
  readonly torn: boolean;
  /** The frames of the last unit that was read. */
  readonly last: readonly FrameMark[];
}

/** Reads the units after the header. If `onDamage` returns, reading goes on at the next whole unit. */
export function* readLog(
  reader: FileReader,
  header: FileHeader,
  start: number | undefined,
  onDamage: (error: RowdexError) => void,
): Steps<LogContents> {
  const overlays = header.tables.map((table) => new Overlay(table));
  const increments = [...header.increments];
  const first = start === undefined ? reader.findUnit(PREAMBLE_BYTES, 1) : { offset: start, unit: 1 };
  const from = { offset: first?.offset ?? reader.size, nextUnit: first?.unit ?? 1 };
  let [entries, sealed] = [0, true];
  const { last = [], ...end } = yield* readUnits(
    reader,
    from,
    overlays.length,
    onDamage,
    function* (frames, pacer) {
      entries += yield* applyFrames(frames, overlays, increments, pacer);
      sealed = frames.every((frame) => frame.records.length === 0);
    },
  );
  const torn = !reader.isZeroFrom(end.offset);
  return { overlays, increments, entries, sealed, end: { tag: reader.tag, ...end }, torn, last };
}

/** Passes on each whole unit from a place on, and returns where they end. */
export function* readUnits(
  reader: FileReader,
  { offset, nextUnit }: { readonly offset: number; readonly nextUnit: number },
  tables: number,
  onDamage: (error: RowdexError) => void,
  onUnit: (frames: readonly Frame[], pacer: Pacer) => Steps,
): Steps<{ offset: number; nextUnit: number; last: FrameMark[] | undefined }> {
  const pacer = new Pacer();
  let last: FrameMark[] | undefined;
  let reread: number | undefined;
  for (;;) {
    const unit = yield* readUnit(reader, offset, nextUnit, tables, pacer);
    if (Array.isArray(unit)) {
      yield* onUnit(unit, pacer);
      last = unit.map((frame) => ({ offset: frame.offset, checksum: frame.checksum }));
      offset = (unit.at(-1) as Frame).end;
      nextUnit++;
      continue;
    }
    const later = reader.findFrame(unit.offset, nextUnit + 1);
    if (later === undefined) return { offset, nextUnit, last };
    // A running writer may have finished this unit, and begun the next, since we looked.
    if (reread !== offset) {
      reread = offset;
      reader.refresh();
      continue;
    }
    onDamage(corrupt(reader.path, unit.offset, unit.problem));
    const next = reader.findUnit(later.offset, later.unit);
    offset = next?.offset ?? reader.size;
    nextUnit = next?.unit ?? nextUnit;
  }
}

/** Returns how many puts and deletes the frames held. */
export function* applyFrames(
  frames: readonly Frame[],
  overlays: readonly Overlay[],
  increments: number[],
  pacer: Pacer,
): Steps<number> {
  let entries = 0;
  for (const frame of frames) {
    entries += apply(frame, overlays, increments);
    yield* pacer.pace();
  }
  return entries;
}

function* readUnit(
  reader: FileReader,
  start: number,
  unit: number,
  tables: number,
  pacer: Pacer,
): Steps<Frame[] | { offset: number; problem: string }> {
  const frames: Frame[] = [];
  for (let offset = start; ; ) {
    const frame = reader.frameAt(offset);
    if (typeof frame === 'string') return { offset, problem: frame };
    if (
      frame.unit !== unit ||
      frame.part !== frames.length ||
      frame.records.some(
        ([kind, table]) =>
          (kind !== PUT && kind !== DELETE && kind !== INCREMENT) ||
          !((table as number) < tables && (table as number) >= 0),
      )
    ) {
      return { offset, problem: 'a frame is out of place' };
    }
    frames.push(frame);
    if (frame.endsUnit) return frames;
    offset = frame.end;
    yield* pacer.pace();
  }
}

function apply({ records, offset }: Frame, overlays: readonly Overlay[], increments: number[]): number {
  let entries = 0;
  for (const record of records) {
    if (record[0] === INCREMENT) increments[record[1]] = record[2];
    if (record[0] !== PUT && record[0] !== DELETE) continue;
    const overlay = overlays[record[1]] as Overlay;
    const [kind, , rows, changed] = record;
    for (let i = 0; i < rows.length; i++) {
      if (kind === PUT) overlay.put(rows[i] as unknown[], changed?.[i] ?? ALL_FIELDS, offset);
      else overlay.delete(rows[i] as unknown[]);
    }
    entries += record[2].length;
  }
  return entries;
}
