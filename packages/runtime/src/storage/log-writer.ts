// A log is a header (unit 0), then one unit for each save. A unit is begun only when the one before is synced, so
// damage that any later unit follows cannot be a torn write. An empty unit, the seal, gives the last save that
// protection too. Zeros may follow the last unit.
import type { Row } from '../model/field.js';
import type { Model } from '../model/model.js';
import type { File } from '../platform/file-system.js';
import { readFully, writeFully } from './file-operations.js';
import { type FileEnd, UnitWriter } from './file-writer.js';
import { decodeHeader, HEADER_BYTES } from './frame.js';
import type { Pending } from './pending.js';
import { DELETE, type FileHeader, PUT } from './records.js';
import { ignoringErrors, Pacer, type Steps } from './steps.js';

/** Changes to write, and what they add to the size of the current rows. */
export interface Save {
  readonly changes: Pending;
  readonly growth: number;
}

/** How a log stands after its last whole unit. */
export interface LogState {
  readonly end: FileEnd;
  readonly sealed: boolean;
  /** How many puts and deletes it holds. */
  readonly entries: number;
  /** About how many bytes they add to the snapshot's rows, or if negative, take away. */
  readonly growth: number;
  /** For each table. */
  readonly increments: readonly number[];
}

/** A sync that leaves the file's size alone needs no commit of the file system's journal, and takes half the time. */
const PADDING = new Uint8Array(32 * 1024);

const nextHeader = Buffer.alloc(HEADER_BYTES);

export function otherWriter(): Error {
  return new Error(
    'another writer has saved there, which the lock did not keep out. Its data is left as it is. Keep the data of this one with backup(), and give the folder one writer, on a local disk.',
  );
}

export class LogWriter {
  readonly #file: File;
  readonly #models: readonly Model[];
  #state: LogState;
  /** The bytes after the last unit may be anything, until they are cut off. */
  #hasDebris: boolean;
  #fileSize: number;

  constructor(file: File, models: readonly Model[], state: LogState) {
    this.#file = file;
    this.#models = models;
    this.#state = state;
    this.#fileSize = file.size();
    this.#hasDebris = this.#fileSize > state.end.offset;
  }

  /** Writes and syncs a new log, which starts with these saves as one, in an empty file. */
  static *create(
    file: File,
    models: readonly Model[],
    snapshot: FileHeader,
    saves: readonly Save[],
    increments: readonly number[],
  ): Steps<LogWriter> {
    const end = UnitWriter.beginFile(file, { ...snapshot, kind: 'log' });
    const empty = { end, sealed: true, entries: 0, growth: 0, increments: snapshot.increments };
    const log = new LogWriter(file, models, empty);
    if (log.#differs(saves, increments))
      log.#state = log.#writeSeal(yield* log.#writeUnit(saves, increments));
    yield file.sync();
    log.#fileSize = log.#state.end.offset;
    return log;
  }

  get state(): LogState {
    return this.#state;
  }

  get isDeleted(): boolean {
    return !this.#file.isLinked();
  }

  /** Whether a save of somebody else's begins where our next one would. */
  get hasForeignSave(): boolean {
    if (this.#hasDebris) return false;
    const { offset, tag } = this.#state.end;
    return (
      readFully(this.#file, nextHeader, offset) === HEADER_BYTES &&
      decodeHeader(nextHeader, tag) !== undefined
    );
  }

  get fileSize(): number {
    return this.#fileSize;
  }

  /** On failure the log is as it was. `pad` suits many small saves. */
  *append(save: Save, increments: readonly number[], pad: boolean): Steps {
    yield* this.cutDebris();
    if (!this.#differs([save], increments)) return;
    if (this.hasForeignSave) throw otherWriter();
    yield* this.#extend(this.#writeUnit([save], increments), pad);
  }

  /** Leaves the log as it should lie closed: sealed, and without padding. */
  *seal(): Steps {
    this.#hasDebris ||= this.#fileSize > this.#state.end.offset;
    yield* this.cutDebris();
    if (this.#state.sealed) return;
    this.#state = this.#writeSeal(this.#state);
    yield this.#file.sync();
  }

  *cutDebris(): Steps {
    if (!this.#hasDebris) return;
    this.#file.truncate(this.#state.end.offset);
    yield this.#file.sync();
    this.#fileSize = this.#state.end.offset;
    this.#hasDebris = false;
  }

  close(): void {
    this.#file.close();
  }

  *#extend(writing: Steps<LogState>, pad: boolean): Steps {
    try {
      const state = yield* writing;
      if (state.end.offset > this.#fileSize)
        this.#fileSize = state.end.offset + (pad ? this.#pad(state.end.offset) : 0);
      yield this.#file.sync();
      this.#state = state;
    } catch (error) {
      this.#hasDebris = true;
      yield* ignoringErrors(() => this.cutDebris());
      throw error;
    }
  }

  #pad(offset: number): number {
    try {
      writeFully(this.#file, PADDING, offset);
    } catch {
      // The save itself fitted.
    }
    return PADDING.length;
  }

  #differs(saves: readonly Save[], increments: readonly number[]): boolean {
    return (
      saves.some(({ changes }) => !changes.isEmpty) ||
      increments.some((value, i) => value !== this.#state.increments[i])
    );
  }

  *#writeUnit(saves: readonly Save[], increments: readonly number[]): Steps<LogState> {
    const writer = new UnitWriter(this.#file, this.#state.end);
    const pacer = new Pacer();
    let { entries, growth } = this.#state;
    for (const save of saves) {
      entries += save.changes.size;
      growth += save.growth;
      for (const { model, before, after, fields } of save.changes.changes()) {
        const table = this.#models.indexOf(model);
        const isFull = after
          ? writer.add(PUT, table, model.toStored(after), fields)
          : writer.add(
              DELETE,
              table,
              model.identity.fields.map(({ read }) => read(before as Row)),
            );
        if (isFull) yield* pacer.pace();
      }
    }
    increments.forEach((value, table) => {
      if (value !== this.#state.increments[table]) writer.addIncrement(table, value);
    });
    return { end: writer.end(), sealed: false, entries, growth, increments };
  }

  #writeSeal(state: LogState): LogState {
    return { ...state, end: new UnitWriter(this.#file, state.end).end(), sealed: true };
  }
}
