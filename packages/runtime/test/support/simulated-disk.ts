// A disk behind the storage interface that keeps apart what is synced and what is not, and can fail at any operation.
import { resolve } from 'node:path';
import { basename, dirname } from 'node:path/posix';

const SECTOR = 64;

/** On Windows, storage is given `/db` and asks for `C:\db`. */
const posix = (path) => path.replace(/^[a-z]:/i, '').replaceAll('\\', '/');

const systemError = (code) => Object.assign(new Error(`${code}: simulated`), { code });

function applyWrite(bytes, { position, data, size }) {
  const result = Buffer.alloc(data ? Math.max(bytes.length, position + data.length) : size);
  bytes.copy(result);
  data?.copy(result, position);
  return result;
}

class Inode {
  bytes;
  synced;
  unsynced = [];

  constructor(bytes = Buffer.alloc(0)) {
    this.bytes = bytes;
    this.synced = bytes;
  }

  change(write) {
    this.bytes = applyWrite(this.bytes, write);
    this.unsynced.push(write);
  }

  /** Any subset of the unsynced sectors may have reached the disk, in any order. */
  afterPowerLoss(survives) {
    const pieces = this.unsynced.flatMap((write) => {
      if (!write.data) return [write];
      const starts = [];
      for (let at = 0; at < write.data.length; at += SECTOR - ((write.position + at) % SECTOR))
        starts.push(at);
      // Long writes tear at fewer places, to keep the simulation quick.
      const cuts = starts.filter((_, i) => i % Math.ceil(starts.length / 12) === 0);
      return cuts.map((at, i) => ({
        position: write.position + at,
        data: write.data.subarray(at, cuts[i + 1]),
      }));
    });
    return new Inode(pieces.filter(survives).reduce(applyWrite, this.synced));
  }
}

const FOLDER = 'folder';

function applyNames(entries, changes) {
  for (const [path, entry] of changes) {
    if (entry === undefined) entries.delete(path);
    else entries.set(path, entry);
  }
}

export class SimulatedDisk {
  /** The name of each operation so far that changes or reads data. */
  operations = [];
  /** Decides, from an operation's number, name and path, how it fails: an error code, 'short', 'crash', or not at all. */
  fault = (_number, _name, _path) => undefined;
  /** Runs before each slow operation in the background ends. */
  delay = async () => {};
  crashed = false;
  openFiles = 0;
  peakBytes = 0;
  #entries;
  #syncedEntries;
  #unsyncedNames = [];
  #locks = new Set();

  constructor(entries = new Map([['/', FOLDER]])) {
    this.#entries = entries;
    this.#syncedEntries = new Map(entries);
    for (const name of [
      'read',
      'kindOf',
      'list',
      'makeFolder',
      'syncFolder',
      'create',
      'open',
      'rename',
      'remove',
    ]) {
      const method = this[name].bind(this);
      this[name] = (path, other) => method(posix(path), name === 'rename' ? posix(other) : other);
    }
  }

  /** The disk as it is found after losing power. `survives` is asked about each unsynced piece. */
  afterPowerLoss(survives) {
    const entries = new Map(this.#syncedEntries);
    for (const changes of this.#unsyncedNames.filter(survives)) applyNames(entries, changes);
    const reachable = (path) => path === '/' || (entries.has(path) && reachable(dirname(path)));
    const found = [...entries].filter(([path]) => reachable(path));
    return new SimulatedDisk(
      new Map(
        found.map(([path, entry]) => [path, entry === FOLDER ? entry : entry.afterPowerLoss(survives)]),
      ),
    );
  }

  /** The disk as the next process finds it after a kill: nothing is lost, and nothing more is synced. */
  afterKill() {
    const disk = new SimulatedDisk(new Map(this.#entries));
    disk.#syncedEntries = new Map(this.#syncedEntries);
    disk.#unsyncedNames = [...this.#unsyncedNames];
    return disk;
  }

  copy() {
    return this.afterPowerLoss(() => true);
  }

  read(path) {
    return this.#entries.get(path).bytes;
  }

  put(path, bytes) {
    this.#entries.set(posix(path), new Inode(bytes));
  }

  get bytes() {
    return [...this.#entries.values()].reduce((sum, entry) => sum + (entry.bytes?.length ?? 0), 0);
  }

  kindOf = (path) => this.#entries.get(path) && (this.#entries.get(path) === FOLDER ? 'folder' : 'file');
  list = (folder) =>
    [...this.#entries.keys()]
      .filter((path) => path !== '/' && dirname(path) === folder)
      .map((path) => basename(path));

  makeFolder(path) {
    if (this.#entries.has(path)) return;
    this.makeFolder(dirname(path));
    this.#step('mkdir', path);
    this.#rename([[path, FOLDER]]);
  }

  syncFolder(folder) {
    return this.#wait(() => {
      this.#step('sync folder', folder);
      const inFolder = ([[path]]) => dirname(path) === folder;
      for (const changes of this.#unsyncedNames.filter(inFolder)) applyNames(this.#syncedEntries, changes);
      this.#unsyncedNames = this.#unsyncedNames.filter((changes) => !inFolder(changes));
    });
  }

  create(path) {
    this.#step('create', path);
    if (this.#entries.has(path)) throw systemError('EEXIST');
    this.#rename([[path, new Inode()]]);
    return this.#handle(path);
  }

  open(path) {
    this.#step('open', path);
    if (!this.#entries.has(path)) throw systemError('ENOENT');
    return this.#handle(path);
  }

  rename(from, to) {
    // A 'short' rename takes effect and still reports an error.
    const fault = this.#step('rename', to);
    this.#rename([
      [to, this.#entries.get(from)],
      [from, undefined],
    ]);
    if (fault === 'short') throw systemError('EIO');
  }

  remove(path) {
    return this.#wait(() => {
      this.#step('remove', path);
      this.#rename([[path, undefined]]);
    });
  }

  async lock(path) {
    if (this.#locks.has(path)) return undefined;
    this.#locks.add(path);
    return { isHeld: () => true, release: async () => void this.#locks.delete(path) };
  }

  #handle(path) {
    const inode = this.#entries.get(path);
    let open = true;
    this.openFiles++;
    return {
      path: resolve(path),
      size: () => inode.bytes.length,
      isLinked: () => [...this.#entries.values()].includes(inode),
      read: (into, position) => {
        const length = this.#step('read', path) === 'short' ? Math.ceil(into.length / 2) : into.length;
        return position >= inode.bytes.length ? 0 : inode.bytes.copy(into, 0, position, position + length);
      },
      write: (bytes, position) => {
        if (!open) throw systemError('EBADF');
        const length = this.#step('write', path) === 'short' ? Math.ceil(bytes.length / 2) : bytes.length;
        inode.change({ position, data: Buffer.from(bytes.subarray(0, length)) });
        this.peakBytes = Math.max(this.peakBytes, this.bytes);
        return length;
      },
      truncate: (size) => {
        this.#step('truncate', path);
        inode.change({ size });
      },
      sync: () =>
        this.#wait(() => {
          try {
            this.#step('sync', path);
          } catch (error) {
            // As on Linux, data that failed to sync counts as clean, so no later sync writes it.
            if (!this.crashed) inode.unsynced = inode.unsynced.filter((write) => !write.data);
            throw error;
          }
          inode.synced = inode.unsynced.splice(0).reduce(applyWrite, inode.synced);
        }),
      close: () => {
        if (open) this.openFiles--;
        open = false;
      },
    };
  }

  #rename(changes) {
    applyNames(this.#entries, changes);
    this.#unsyncedNames.push(changes);
  }

  #wait(now) {
    return { now, later: () => this.delay().then(now) };
  }

  #step(name, path) {
    const fault = this.crashed ? 'crash' : this.fault(this.operations.push(name) - 1, name, path);
    this.crashed = fault === 'crash';
    if (fault !== undefined && fault !== 'short') throw systemError(this.crashed ? 'EIO' : fault);
    return fault;
  }
}
