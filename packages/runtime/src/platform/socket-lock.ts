// A lock that needs no addon, and reaches whoever shares the folder and the kernel, in any namespace.
//
// The holder is whoever listens on the socket in the folder `<lock file>.holder`. A contender listens in a folder of
// its own, and renames that onto the holder's, which succeeds only while that one is missing or empty. A socket whose
// process has died refuses connections, and anybody may remove it: its name is never used again, so that cannot hit
// a successor's. A process that is only stopped still accepts them, and keeps the lock.
import { randomBytes } from 'node:crypto';
import fs from 'node:fs';
import { connect, createServer } from 'node:net';
import { basename, dirname, join } from 'node:path';
import { codeOf } from './file-system.js';

export type Release = () => Promise<void>;

const CONTENDER = /^\.[0-9a-f]{16}$/;

export class SocketLock {
  readonly #file: string;
  readonly #holder: string;

  constructor(lockFile: string) {
    this.#file = lockFile;
    this.#holder = `${lockFile}.holder`;
  }

  /** Also clears away the socket of one that has died. */
  async hasHolder(): Promise<boolean> {
    let folder: OpenFolder | undefined;
    try {
      folder = new OpenFolder(this.#holder);
      for (const name of fs.readdirSync(folder.path)) {
        const socket = join(folder.path, name);
        if (name.startsWith(this.#prefix()) && (await mayBeListening(socket))) return true;
        fs.rmSync(socket, { force: true });
      }
    } catch (error) {
      if (codeOf(error) === 'ENOENT') return false;
      throw error;
    } finally {
      folder?.close();
    }
    this.#removeIfEmpty();
    return false;
  }

  /** `undefined` if another has it. Throws if the file system takes no socket. */
  async take(): Promise<Release | undefined> {
    const id = randomBytes(8).toString('hex');
    const [own, name] = [`${this.#file}.${id}`, this.#prefix() + id];
    const socket = join(this.#holder, name);
    // It stays open, so that Node can remove the socket when a process ends without releasing it.
    let folder: OpenFolder | undefined;
    let stop: Release | undefined;
    const release = async (): Promise<void> => {
      await stop?.();
      folder?.close();
      fs.rmSync(socket, { force: true });
      this.#removeIfEmpty();
    };
    fs.mkdirSync(own);
    try {
      shareAsParent(own);
      folder = new OpenFolder(own);
      stop = await listenOn(addressOf(join(folder.path, name)));
      fs.chmodSync(join(own, name), 0o666);
      fs.renameSync(own, this.#holder);
    } catch (error) {
      // A holder that has cleared our folder away is as good a reason as one that is in the way.
      const hasRival =
        ['ENOTEMPTY', 'EEXIST', 'ENOENT'].includes(codeOf(error) as string) || !fs.existsSync(own);
      await release();
      fs.rmSync(own, { recursive: true, force: true });
      if (hasRival) return undefined;
      throw error;
    }
    // A holder may have died halfway through clearing our folder.
    if (!fs.existsSync(socket)) return release().then(() => undefined);
    this.#clearContenders();
    return release;
  }

  /** A socket counts for one lock file. A holder whose file was deleted or replaced has stopped saving. */
  #prefix(): string {
    return `${fs.statSync(this.#file, { bigint: true }).ino}-`;
  }

  /** Those that were killed on the way have left their folders. */
  #clearContenders(): void {
    const [parent, lock] = [dirname(this.#file), basename(this.#file)];
    try {
      for (const name of fs.readdirSync(parent))
        if (name.startsWith(lock) && CONTENDER.test(name.slice(lock.length)))
          fs.rmSync(join(parent, name), { recursive: true, force: true });
    } catch {}
  }

  #removeIfEmpty(): void {
    try {
      fs.rmdirSync(this.#holder);
    } catch {}
  }
}

/** Does not keep the process alive. */
export function listenOn(path: string): Promise<Release> {
  return new Promise((resolve, reject) => {
    const server = createServer((connection) => connection.destroy()).unref();
    const stop: Release = () => new Promise((closed) => server.close(() => closed()));
    server.on('error', reject).listen({ path, exclusive: true }, () => resolve(stop));
  });
}

/** Only a refusal proves that nobody is. */
function mayBeListening(socket: string): Promise<boolean> {
  return new Promise((resolve) => {
    const connection = connect(addressOf(socket));
    connection.on('error', (error) => resolve(!['ECONNREFUSED', 'ENOENT'].includes(codeOf(error) as string)));
    connection.on('connect', () => resolve(Boolean(connection.destroy())));
  });
}

/** A socket's address holds 107 bytes, and Node would cut a longer one short. */
function addressOf(socket: string): string {
  if (Buffer.byteLength(socket) <= 107) return socket;
  throw new Error('the path is too long for a socket, and /proc is not mounted');
}

/** Gives a folder a short path, which follows it when it is renamed. */
class OpenFolder {
  readonly path: string;
  readonly #descriptor: number;

  constructor(path: string) {
    this.#descriptor = fs.openSync(path, fs.constants.O_DIRECTORY | fs.constants.O_NOFOLLOW);
    const short = `/proc/self/fd/${this.#descriptor}`;
    this.path = fs.existsSync(short) ? short : path;
  }

  close(): void {
    fs.closeSync(this.#descriptor);
  }
}

/** Whoever may write the database must be able to clear a dead holder's socket, even if that was root's. */
function shareAsParent(path: string): void {
  const { mode, uid, gid } = fs.statSync(dirname(path));
  try {
    fs.chmodSync(path, mode & 0o777);
    fs.chownSync(path, process.getuid?.() === 0 ? uid : -1, gid);
  } catch {}
}
