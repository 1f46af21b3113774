// A SQLite file's bytes as of its last commit. SQLite itself never sees the file, so nothing can change it.
// The formats are those of https://www.sqlite.org/fileformat2.html.
import { closeSync, openSync, readFileSync, readSync, realpathSync, statSync } from 'node:fs';
import { CommandError } from '../failures.js';

const HEADER = 'SQLite format 3\0';
const JOURNAL_MAGIC = 'd9d505f920a163d7';
const WAL_MAGIC = 0x377f0682;
const [WAL_HEADER, FRAME_HEADER] = [32, 24];
/** It has to fit into WebAssembly's memory. */
const MOST_BYTES = 2 ** 30;

export function unreadable(file: string, cause: string): CommandError {
  return new CommandError(`${file} ${cause} Nothing was written.`);
}

function sizeOf(path: string): number {
  const stats = statSync(path, { throwIfNoEntry: false });
  return stats?.isFile() ? stats.size : 0;
}

function startOf(path: string, length: number): Buffer {
  if (sizeOf(path) === 0) return Buffer.alloc(0);
  const [descriptor, bytes] = [openSync(path, 'r'), Buffer.alloc(length)];
  try {
    return bytes.subarray(0, readSync(descriptor, bytes));
  } finally {
    closeSync(descriptor);
  }
}

/** By its header. It throws for a file that has none, but has a database's name, whole pages and no text. */
export function isSqlite(file: string): boolean {
  const start = startOf(file, 512);
  if (start.toString('latin1').startsWith(HEADER)) return true;
  const isBinary = start.some((byte) => byte < 9);
  if (isBinary && /\.(sqlite3?|db3?)$/i.test(file) && sizeOf(file) % 512 === 0)
    throw unreadable(
      file,
      'has no SQLite header, so it is encrypted or damaged. If it is encrypted, give a decrypted copy.',
    );
  return false;
}

export function imageOf(file: string): Buffer {
  const path = realpathSync(file);
  const [wal, journal] = [`${path}-wal`, `${path}-journal`];
  const tooLarge = unreadable(
    file,
    'has more than 1 GiB, with its -wal file, which is the limit. Give a copy with fewer tables.',
  );
  if (sizeOf(path) + sizeOf(wal) > MOST_BYTES) throw tooLarge;
  const state = (): string =>
    [path, wal].map((each) => `${sizeOf(each)} ${statSync(each, { throwIfNoEntry: false })?.mtimeMs}`).join();
  const before = state();
  const [main, log] = [readFileSync(path), sizeOf(wal) > 0 ? readFileSync(wal) : undefined];
  if (startOf(journal, 8).toString('hex') === JOURNAL_MAGIC)
    throw unreadable(
      file,
      'has a -journal file, so a write is under way or was cut off. Stop its program, and read it once with sqlite3, which undoes that write.',
    );
  if (state() !== before) throw unreadable(file, 'is being written. Stop its program, and try again.');
  const { pages, length = main.length } = log ? committedIn(log, file) : { pages: [] };
  if (length > MOST_BYTES) throw tooLarge;
  const image = length === main.length ? main : Buffer.concat([main], length);
  for (const [offset, page] of pages) if (offset < length) page.copy(image, offset);
  if (image[59] === 2 || image[59] === 3)
    throw unreadable(
      file,
      "has its text in UTF-16, which SQLite's WebAssembly build cannot read. Give a copy from `sqlite3 old.db .dump | sqlite3 new.db`.",
    );
  // In memory, SQLite refuses a file that says it has a WAL.
  if (image[18] === 2) image.fill(1, 18, 20);
  return image;
}

/** The pages of whole commits, by their offsets, and the database's length after them. As for SQLite, the log ends at the first bad frame. */
function committedIn(log: Buffer, file: string): { pages: [number, Buffer][]; length?: number } {
  if (log.length <= WAL_HEADER) return { pages: [] };
  const [magic, pageSize] = [log.readUInt32BE(0), log.readUInt32BE(8)];
  const view = new DataView(log.buffer, log.byteOffset, log.length);
  let [first, second] = [0, 0];
  const add = (from: number, to: number): void => {
    for (let at = from; at < to; at += 8) {
      first = (first + view.getUint32(at, magic === WAL_MAGIC) + second) >>> 0;
      second = (second + view.getUint32(at + 4, magic === WAL_MAGIC) + first) >>> 0;
    }
  };
  const isSumAt = (at: number): boolean => first === view.getUint32(at) && second === view.getUint32(at + 4);
  add(0, 24);
  if ((magic & ~1) !== WAL_MAGIC || !isSumAt(24))
    throw unreadable(
      file,
      'has a damaged -wal file, which may hold its latest rows. To do without those, move that file away.',
    );
  const pages: [number, Buffer][] = [];
  let commit: { count: number; length: number } | undefined;
  for (let at = WAL_HEADER; at + FRAME_HEADER + pageSize <= log.length; at += FRAME_HEADER + pageSize) {
    const [start, number, total] = [at + FRAME_HEADER, view.getUint32(at), view.getUint32(at + 4)];
    add(at, at + 8);
    add(start, start + pageSize);
    if (number === 0 || view.getBigUint64(at + 8) !== view.getBigUint64(16) || !isSumAt(at + 16)) break;
    pages.push([(number - 1) * pageSize, log.subarray(start, start + pageSize)]);
    if (total > 0) commit = { count: pages.length, length: total * pageSize };
  }
  return commit ? { pages: pages.slice(0, commit.count), length: commit.length } : { pages: [] };
}
