// A database's folder holds:
//
//   snapshot-N.rdx, log-N.rdx   generation N. The greatest N that has a snapshot is the database.
//   snapshot-<random>.tmp       a snapshot being written
//   lock.rdx                    the writer holds a lock on it, and notes its process id there
//   lock.rdx.holder/            on Linux without the addon, the writer's socket
//   set-aside-<time>/           copies of files that `initialLoad: false` or `repair: 'force'` replaced
//
// A generation begins when its snapshot is renamed into place, after its log is durable. Any other file of these
// names is left over from a crash, unless stray-logs.ts finds otherwise. Files of other names are never touched.

import { realDelay, realTime, warn } from '#platform';
import { RowdexError } from '../errors.js';
import type { FileSystem, Holder, Lock } from '../platform/file-system.js';
import { basename, dirname, join, randomBytes } from '../platform/node-library.js';
import { messageOf } from '../values/show.js';
import { openIfThere, readFully, writeFully } from './file-operations.js';
import { FileReader } from './file-reader.js';
import { Pacer, type Steps } from './steps.js';

const GENERATION_FILE = /^(snapshot|log)-([1-9]\d{0,14})\.rdx$/;
const DRAFT_FILE = /^snapshot-[0-9a-f]{12}\.tmp$/;
const SET_ASIDE_FOLDER = /^set-aside-\d{8}T\d{6}Z-[0-9a-f]{4}$/;
const LOCK_FILE = 'lock.rdx';
const LOCK_RETRY_MILLISECONDS = 20;

interface Listing {
  /** The generation to open. `undefined` if no database was ever completed here. */
  readonly current: number | undefined;
  /** 0 if there is none. */
  readonly newestSnapshot: number;
  /** The greatest number that any file has. */
  readonly greatest: number;
  /** Snapshots and logs, then drafts: the order in which they can be removed safely. */
  readonly files: readonly string[];
  readonly drafts: readonly string[];
  /** The numbers of the logs. */
  readonly logs: readonly number[];
  readonly setAside: readonly string[];
}

export class Folder {
  constructor(
    readonly fs: FileSystem,
    readonly path: string,
  ) {}

  static ownsName(name: string): boolean {
    return GENERATION_FILE.test(name) || DRAFT_FILE.test(name) || name === LOCK_FILE;
  }

  snapshotPath(generation: number): string {
    return join(this.path, `snapshot-${generation}.rdx`);
  }

  logPath(generation: number): string {
    return join(this.path, `log-${generation}.rdx`);
  }

  get lockPath(): string {
    return join(this.path, LOCK_FILE);
  }

  newDraftPath(): string {
    return join(this.path, `snapshot-${randomBytes(6).toString('hex')}.tmp`);
  }

  list(): Listing {
    const names = this.fs.list(this.path).sort();
    const numbered = names.map((name) => GENERATION_FILE.exec(name)).filter((match) => match !== null);
    const drafts = names.filter((name) => DRAFT_FILE.test(name));
    const greatest = Math.max(0, ...numbered.map((match) => Number(match[2])));
    const newestSnapshot = Math.max(
      0,
      ...numbered.map((match) => (match[1] === 'snapshot' ? Number(match[2]) : 0)),
    );
    const creationWasCut =
      newestSnapshot === 0 && greatest === 1 && drafts.length > 0 && this.#holdsNoSave(this.logPath(1));
    return {
      current: newestSnapshot || (greatest === 0 || creationWasCut ? undefined : greatest),
      newestSnapshot,
      greatest,
      files: [...numbered.map((match) => match[0]), ...drafts].map((name) => join(this.path, name)),
      drafts: drafts.map((name) => join(this.path, name)),
      logs: numbered.filter((match) => match[1] === 'log').map((match) => Number(match[2])),
      setAside: names.filter((name) => SET_ASIDE_FOLDER.test(name)).map((name) => join(this.path, name)),
    };
  }

  /** Of the current snapshot and log. A running writer may have just removed either. */
  currentBytes(): number {
    const generation = this.fs.kindOf(this.path) === 'folder' ? this.list().current : undefined;
    let bytes = 0;
    for (const path of generation ? [this.snapshotPath(generation), this.logPath(generation)] : []) {
      const file = openIfThere(this.fs, path);
      bytes += file?.size() ?? 0;
      file?.close();
    }
    return bytes;
  }

  /** Makes the way to the folder durable. Whoever made it, or a parent, may have been killed before doing so. */
  *syncParents(): Steps {
    for (let path = this.path; dirname(path) !== path; path = dirname(path))
      yield this.fs.syncFolder(dirname(path));
  }

  async lock(fileMode: number, timeout = 0): Promise<Lock> {
    const [path, deadline] = [this.lockPath, realTime() + timeout];
    for (; ; await realDelay(Math.min(LOCK_RETRY_MILLISECONDS, Math.max(0, deadline - realTime())))) {
      const lock = await this.fs.lock(path, fileMode);
      if (lock?.localBecause !== undefined) warn(localLock(this.path, lock.localBecause));
      if (lock !== undefined) return lock;
      if (realTime() >= deadline) throw locked(this.path, this.fs.holderOf?.(path));
    }
  }

  /** Copies every snapshot and log into a new subfolder. Two moves could be cut in half; a copy harms nothing. */
  *setAside(fileMode: number): Steps<string> {
    const time = new Date().toISOString().replace(/[-:]|\.\d+/g, '');
    const aside = new Folder(this.fs, join(this.path, `set-aside-${time}-${randomBytes(2).toString('hex')}`));
    this.fs.makeFolder(aside.path, fileMode);
    for (const path of this.list().files) yield* this.#copy(path, join(aside.path, basename(path)), fileMode);
    yield this.fs.syncFolder(aside.path);
    yield this.fs.syncFolder(this.path);
    return aside.path;
  }

  *#copy(from: string, to: string, mode: number): Steps {
    const source = this.fs.open(from, 'read');
    try {
      const target = this.fs.create(to, mode);
      try {
        const buffer = new Uint8Array(2 ** 20);
        const pacer = new Pacer();
        for (let offset = 0, read = buffer.length; read === buffer.length; offset += read) {
          read = readFully(source, buffer, offset);
          writeFully(target, buffer.subarray(0, read), offset);
          yield* pacer.pace();
        }
        yield target.sync();
      } finally {
        target.close();
      }
    } finally {
      source.close();
    }
  }

  /** A first log with a save in it has lost its snapshot, whatever drafts lie beside it. */
  #holdsNoSave(path: string): boolean {
    const file = this.fs.open(path, 'read');
    try {
      return new FileReader(file).findFrame(0, 1) === undefined;
    } finally {
      file.close();
    }
  }
}

function localLock(path: string, cause: unknown): RowdexError {
  const message = `The lock on ${path} does not reach other containers, since no socket file can be made there (${messageOf(cause)}). If several containers share the folder, keep it on a local volume.`;
  return new RowdexError('IO', message, { path, cause });
}

function locked(path: string, holder: Holder | undefined): RowdexError {
  const who =
    holder === undefined
      ? 'this process or another'
      : `process ${holder.processId}${holder.host ? ` on ${holder.host}` : ''}`;
  const remedy = holder?.isThisProcess
    ? ', which is this one. Close it first. If this code is loaded more than once, as by a dev server, give every open reuse: true.'
    : ". Close it there, wait for it with lockTimeout, or open it with readOnly: true. A build's workers are processes too, so open it when a request comes, not when a module loads.";
  return new RowdexError('LOCKED', `${path} is open for writing in ${who}${remedy}`, { path });
}
