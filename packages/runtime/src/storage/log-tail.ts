// Reads the saves that a running writer adds to a folder, and changes nothing there.
import type { File } from '../platform/file-system.js';
import { openIfThere } from './file-operations.js';
import { FileReader } from './file-reader.js';
import type { FileEnd } from './file-writer.js';
import type { Folder } from './folder.js';
import { applyFrames, type FrameMark, readUnits } from './log-reader.js';
import { Overlay } from './overlay.js';
import type { FileHeader } from './records.js';
import type { Steps } from './steps.js';

/** How far a log has been read. */
interface LogPlace extends FileEnd {
  readonly generation: number;
  readonly header: FileHeader;
  /** The frames of the last unit. A writer takes back a save that fails to sync, and writes another in its place. */
  readonly last: readonly FrameMark[];
}

const fail = (error: unknown): never => {
  throw error;
};

export class LogTail {
  /** For each table, where a save that was read has moved its counter. */
  readonly increments: number[] = [];
  readonly #folder: Folder;
  #place: LogPlace;
  /** Held open, since a compaction removes a log whose end may not have been read. */
  #file: File | undefined;

  constructor(folder: Folder, place: LogPlace) {
    this.#folder = folder;
    this.#place = place;
    this.#file = openIfThere(folder.fs, folder.logPath(place.generation));
  }

  /** For each new save, an overlay for each table. `undefined` if the files no longer go on from what has been read. */
  *read(): Steps<Overlay[][] | undefined> {
    const saves: Overlay[][] = [];
    for (;;) {
      // A log is complete before the next generation begins, so the folder is looked at first.
      const generation = this.#folder.list().current;
      const isCurrent = generation === this.#place.generation;
      if (isCurrent && !this.#file?.isLinked()) {
        if (this.#folder.list().current === generation) return undefined;
        continue;
      }
      if (!(yield* this.#readOn(saves))) return undefined;
      if (isCurrent) return saves;
      if (generation === undefined || !this.#moveTo(generation)) return undefined;
    }
  }

  close(): void {
    this.#file?.close();
  }

  *#readOn(saves: Overlay[][]): Steps<boolean> {
    if (this.#file === undefined) return true;
    const reader = new FileReader(this.#file);
    const [{ header, last }, { increments }] = [this.#place, this];
    // A folder that was made anew may have come to the same number.
    if (reader.tag !== this.#place.tag) return false;
    if (!last.every(({ offset, checksum }) => reader.checksumAt(offset) === checksum)) return false;
    const end = yield* readUnits(reader, this.#place, header.tables.length, fail, function* (frames, pacer) {
      const overlays = header.tables.map((table) => new Overlay(table));
      if ((yield* applyFrames(frames, overlays, increments, pacer)) > 0) saves.push(overlays);
    });
    this.#place = { ...this.#place, ...end, last: end.last ?? last };
    return true;
  }

  /** The saves that a compacted log starts with have been read already, and come to the same rows again. */
  #moveTo(generation: number): boolean {
    this.close();
    this.#file = openIfThere(this.#folder.fs, this.#folder.logPath(generation));
    if (this.#file === undefined) return false;
    const reader = new FileReader(this.#file);
    const start = reader.readHeader('log', fail);
    const { header, offset } = this.#place;
    if (start?.header.compacts?.id !== header.id || start.header.compacts.end !== offset) return false;
    this.#place = {
      generation,
      header: start.header,
      tag: reader.tag,
      offset: start.end,
      nextUnit: 1,
      last: [],
    };
    return true;
  }
}
