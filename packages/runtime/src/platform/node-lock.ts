// A lock that the system frees when its holder dies, however it dies.
import fs from 'node:fs';
import { hostname } from 'node:os';
import { codeOf, type Holder, type Lock } from './file-system.js';
import { lockOnLinux } from './linux-lock.js';
import type { Release } from './socket-lock.js';

/** Makes `open` take an exclusive lock. libuv honours these flags, though Node gives them no name. */
const EXCLUSIVE_OPEN: Partial<Record<NodeJS.Platform, number>> = {
  win32: 0x10000000,
  darwin: 0x20 | fs.constants.O_NONBLOCK,
  freebsd: 0x20 | fs.constants.O_NONBLOCK,
  netbsd: 0x20 | fs.constants.O_NONBLOCK,
  openbsd: 0x20 | fs.constants.O_NONBLOCK,
};

const HELD = Symbol.for('rowdex.heldLocks');

/** Of every copy of this module in the thread. On Windows nobody can read who has signed a lock file. */
function heldHere(): Set<string> {
  const everywhere = globalThis as { [HELD]?: Set<string> };
  everywhere[HELD] ??= new Set();
  return everywhere[HELD];
}

export async function lockFile(path: string, mode: number): Promise<Lock | undefined> {
  const exclusive = EXCLUSIVE_OPEN[process.platform];
  let descriptor: number;
  try {
    descriptor = fs.openSync(path, fs.constants.O_RDWR | fs.constants.O_CREAT | (exclusive ?? 0), mode);
  } catch (error) {
    if (codeOf(error) === 'EAGAIN' || codeOf(error) === 'EBUSY') return undefined;
    throw error;
  }
  const releases: Release[] = [];
  let held: Pick<Lock, 'localBecause'> | undefined;
  let released = false;
  const release: Lock['release'] = async (options) => {
    released = true;
    if (held) {
      sign(descriptor, '');
      heldHere().delete(path);
    }
    // Elsewhere the file goes first, so that nobody locks it in between. Windows cannot remove an open file.
    if (options?.removeFile && process.platform !== 'win32') fs.rmSync(path, { force: true });
    for (const each of releases.splice(0).reverse()) await each();
    fs.closeSync(descriptor);
    if (options?.removeFile && process.platform === 'win32') fs.rmSync(path, { force: true });
  };
  try {
    held = exclusive === undefined ? await lockOnLinux(path, descriptor, releases) : {};
  } finally {
    if (!held) await release();
  }
  if (!held) return undefined;
  sign(descriptor, `${process.pid} ${hostname()}\n`);
  heldHere().add(path);
  // Windows lets nobody move or delete a file that is open in this way.
  const isHeld = (): boolean => !released && (process.platform === 'win32' || isLinked(descriptor, path));
  return { ...held, release, isHeld };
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
    return heldHere().has(path)
      ? { processId: process.pid, host: undefined, isThisProcess: true }
      : undefined;
  }
}

/** Whether a path still leads to an open file. */
export function isLinked(descriptor: number, path: string): boolean {
  const open = fs.fstatSync(descriptor);
  // Windows may keep a deleted file's name while it is open, and refuses to look at it.
  if (process.platform === 'win32' && open.nlink === 0) return false;
  const named = fs.statSync(path, { throwIfNoEntry: false });
  return named?.ino === open.ino && named.dev === open.dev;
}
