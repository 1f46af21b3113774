// A lock that the system frees when its holder dies, however it dies.
import fs from 'node:fs';
import { createServer, type Server } from 'node:net';
import { hostname } from 'node:os';
import { codeOf, type Holder, type Lock } from './file-system.js';

/** Makes `open` take an exclusive lock. libuv honours these flags, though Node gives them no name. */
const EXCLUSIVE_OPEN: Partial<Record<NodeJS.Platform, number>> = {
  win32: 0x10000000,
  darwin: 0x20 | fs.constants.O_NONBLOCK,
  freebsd: 0x20 | fs.constants.O_NONBLOCK,
  netbsd: 0x20 | fs.constants.O_NONBLOCK,
  openbsd: 0x20 | fs.constants.O_NONBLOCK,
};

export async function lockFile(path: string, mode: number): Promise<Lock | undefined> {
  const exclusive = EXCLUSIVE_OPEN[process.platform];
  let descriptor: number;
  try {
    descriptor = fs.openSync(path, fs.constants.O_RDWR | fs.constants.O_CREAT | (exclusive ?? 0), mode);
  } catch (error) {
    if (codeOf(error) === 'EAGAIN' || codeOf(error) === 'EBUSY') return undefined;
    throw error;
  }
  let server: Server | undefined;
  let [held, released] = [false, false];
  const release: Lock['release'] = async (options) => {
    released = true;
    if (held) sign(descriptor, '');
    // Elsewhere the file goes first, so that nobody locks it in between. Windows cannot remove an open file.
    if (options?.removeFile && process.platform !== 'win32') fs.rmSync(path, { force: true });
    if (server !== undefined) await new Promise((resolve) => server?.close(resolve));
    fs.closeSync(descriptor);
    if (options?.removeFile && process.platform === 'win32') fs.rmSync(path, { force: true });
  };
  // Windows lets nobody move or delete a file that is open in this way.
  const isHeld = (): boolean => !released && (process.platform === 'win32' || isLinked(descriptor, path));
  const taken = (): Lock => {
    held = true;
    sign(descriptor, `${process.pid} ${hostname()}\n`);
    return { release, isHeld };
  };
  if (exclusive !== undefined) return taken();

  // Linux has no such flag, so two locks stand in. A record lock reaches every container that shares the volume,
  // but needs a native addon, which a bundle may lack. An abstract socket needs nothing, but reaches only one
  // network namespace.
  try {
    const recordLock = await tryRecordLock(descriptor);
    if (recordLock !== 'taken') {
      const socket = await tryAbstractSocket(descriptor).catch((error: unknown) => {
        if (recordLock === 'unavailable') throw error;
        return undefined;
      });
      if (socket !== 'taken') {
        server = socket;
        return taken();
      }
    }
  } catch (error) {
    await release();
    throw error;
  }
  await release();
  return undefined;
}

/** The text only serves a message, so a full disk must not stop it. */
function sign(descriptor: number, text: string): void {
  try {
    fs.ftruncateSync(descriptor, 0);
    fs.writeSync(descriptor, text, 0);
  } catch {}
}

export function holderOf(path: string): Holder | undefined {
  try {
    const [, id, host] = /^(\d+) ([\w.-]*)\n$/.exec(fs.readFileSync(path, 'latin1')) as string[];
    const isHere = host === hostname();
    return {
      processId: Number(id),
      host: isHere ? undefined : host,
      isThisProcess: isHere && Number(id) === process.pid,
    };
  } catch {
    return undefined;
  }
}

/** Whether a path still leads to an open file. */
export function isLinked(descriptor: number, path: string): boolean {
  const open = fs.fstatSync(descriptor);
  const named = fs.statSync(path, { throwIfNoEntry: false });
  return named?.ino === open.ino && named.dev === open.dev;
}

async function tryRecordLock(descriptor: number): Promise<'held' | 'taken' | 'unavailable'> {
  try {
    const { default: extensions } = await import('fs-native-extensions');
    return extensions.tryLock(descriptor) ? 'held' : 'taken';
  } catch {
    return 'unavailable';
  }
}

function tryAbstractSocket(descriptor: number): Promise<Server | 'taken'> {
  // The open descriptor keeps the inode's number from passing to another file.
  const { dev, ino } = fs.fstatSync(descriptor, { bigint: true });
  // Node versions differ in whether they pad a short name, so it fills the whole address.
  const path = `\0rowdex-${dev}-${ino}`.padEnd(108, '-');
  return new Promise((resolve, reject) => {
    const server = createServer((connection) => connection.destroy()).unref();
    server.on('error', (error) => (codeOf(error) === 'EADDRINUSE' ? resolve('taken') : reject(error)));
    server.listen({ path, exclusive: true }, () => resolve(server));
  });
}
