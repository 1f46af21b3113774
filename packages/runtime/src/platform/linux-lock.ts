// Linux has no flag that locks a file as it opens. The lock that reaches other containers is a record lock where the
// addon loads, and otherwise a socket file. A writer takes its own kind and then looks for the other, so of two that
// come at once, at least one sees its rival. If both do, the one with the record lock gives way and the other waits for
// that. The record lock comes first because some tools, `fs.cp` among them, refuse a folder with a socket in it.
import fs from 'node:fs';
import { codeOf, type Lock } from './file-system.js';
import { realDelay } from './node.js';
import { listenOn, type Release, SocketLock } from './socket-lock.js';

/** The pauses, in milliseconds, in which a contender with the record lock may give way. One that does not is the holder. */
const TIE_DELAYS = [5, 15, 40, 90, 150, 200];

/** `undefined` if another has the file. Whatever this has taken by then is in `releases`, in either case. */
export async function lockOnLinux(
  path: string,
  descriptor: number,
  releases: Release[],
): Promise<Pick<Lock, 'localBecause'> | undefined> {
  const recordLock = await tryRecordLock(descriptor);
  if (recordLock === 'taken') return undefined;

  let namespaceFailure: unknown;
  try {
    releases.push(await listenOn(abstractAddress(descriptor)));
  } catch (error) {
    if (codeOf(error) === 'EADDRINUSE') return undefined;
    namespaceFailure = error;
  }

  const socketLock = new SocketLock(path);
  if (await socketLock.hasHolder()) return undefined;
  if (recordLock === 'held') return {};
  let localBecause: unknown;
  try {
    const release = await socketLock.take();
    if (release === undefined) return undefined;
    releases.push(release);
  } catch (error) {
    if (namespaceFailure !== undefined) throw error;
    localBecause = error;
  }
  for (let look = 0; hasRecordLock(descriptor); look++) {
    const delay = TIE_DELAYS[look];
    if (delay === undefined) return undefined;
    await realDelay(delay);
  }
  return { localBecause };
}

async function tryRecordLock(descriptor: number): Promise<'held' | 'taken' | 'unavailable'> {
  try {
    const { default: extensions } = await import('fs-native-extensions');
    return extensions.tryLock(descriptor) ? 'held' : 'taken';
  } catch {
    return 'unavailable';
  }
}

/** Reaches one network namespace, on any file system. Earlier releases without the addon take nothing else. */
function abstractAddress(descriptor: number): string {
  // The open descriptor keeps the inode's number from passing to another file.
  const { dev, ino } = fs.fstatSync(descriptor, { bigint: true });
  // Node versions differ in whether they pad a short name, so it fills the whole address.
  return `\0rowdex-${dev}-${ino}`.padEnd(108, '-');
}

/** The kernel lists locks of the addon's kind in every container, whoever holds them. */
function hasRecordLock(descriptor: number): boolean {
  const read = (name: string): string => fs.readFileSync(`/proc/${name}`, 'latin1');
  try {
    // The list has the device of the mount, which on btrfs is not the one that `stat` gives.
    const [, mount] = /^mnt_id:\s*(\d+)/m.exec(read(`self/fdinfo/${descriptor}`)) as string[];
    const [, ...numbers] = new RegExp(`^${mount} \\d+ (\\d+):(\\d+)`, 'm').exec(
      read('self/mountinfo'),
    ) as string[];
    const device = numbers.map((number) => Number(number).toString(16).padStart(2, '0')).join(':');
    const entry = new RegExp(`OFDLCK.* ${device}:${fs.fstatSync(descriptor, { bigint: true }).ino} `);
    // A list that changes while it is read can skip a line.
    return entry.test(read('locks')) || entry.test(read('locks'));
  } catch {
    return false;
  }
}
