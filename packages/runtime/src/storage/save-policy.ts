// When to append, to write a snapshot, or to compact. Nothing else decides that, and it goes by sizes alone.
import { MAX_ROWS } from '../values/limits.js';

export interface SnapshotSize {
  readonly rows: number;
  readonly bytes: number;
  /** Of those, the description of the tables. The log starts with one too. */
  readonly headerBytes: number;
  /** What it would take without compression, and without its stored indexes. */
  readonly inflatedBytes: number;
  /** It is in an earlier format, so every open builds its indexes. */
  readonly isOutdated?: boolean;
}

/** Some changes, with estimates of their bytes before compression. */
export interface ChangeSize {
  readonly rows: number;
  /** What they take in a log. */
  readonly bytes: number;
  /** What they add to a snapshot. It is negative if they free more than they add. */
  readonly growth: number;
}

export interface Sizes {
  readonly snapshot: SnapshotSize;
  /** Its bytes include the header. */
  readonly log: ChangeSize;
  /** `undefined` if they are not listed, as when the files have gone. */
  readonly unsaved: ChangeSize | undefined;
  /** The size of this log when writing a snapshot last failed, if it has. */
  readonly failedAtLogBytes: number | undefined;
  /** The limit of this process's heap, in which the next one is likely to open the files. */
  readonly heapBytes: number | undefined;
}

type SavePlan = 'append' | 'append, then compact' | 'snapshot' | 'snapshot, or else append';

/** Waste below this is never worth a compaction. */
const SLACK_BYTES = 32 * 1024;
/** Fewer rows than this gain nothing from a snapshot's columns, whatever their size. */
const MANY_ROWS = 10_000;
/** The waste at which a compaction that gets no time in the background is finished on the spot. */
const OVERDUE = 1.3;

/** A log of this share of the snapshot's bytes takes about as long to apply as a new snapshot takes to write. */
const SLOW_LOG = 1 / 16;

/** An open holds the whole log beside the rows, with about this much for each entry on top of its bytes. */
const ENTRY_HEAP_BYTES = 200;
/** What that may take of the heap, so that a database which ran in a heap opens in it. */
const LOG_HEAP_SHARE = 1 / 8;

/** Reading a log keeps its rows in a `Map`, as does the list of unsaved changes. */
export const MOST_LISTED_ROWS = MAX_ROWS / 2;

export function planSave(sizes: Sizes): SavePlan {
  const { snapshot, log, unsaved, failedAtLogBytes } = sizes;
  if (unsaved === undefined || log.rows + unsaved.rows > MAX_ROWS) return 'snapshot';
  const everything = snapshot.inflatedBytes + log.growth + unsaved.growth;
  if (failedAtLogBytes !== undefined && log.bytes < 1.25 * failedAtLogBytes + SLACK_BYTES) {
    // The disk may be full, and after many deletes a snapshot is what needs the least room.
    return everything < unsaved.bytes ? 'snapshot, or else append' : 'append';
  }
  // Appending that much would soon be followed by a compaction anyway.
  if (unsaved.rows > MANY_ROWS && unsaved.bytes > everything / 2) return 'snapshot, or else append';
  const isSlowToOpen = snapshot.isOutdated && snapshot.rows > MANY_ROWS;
  return isSlowToOpen || waste(sizes) > 1 ? 'append, then compact' : 'append';
}

/** Whether a compaction before closing saves the next open more time than it takes. */
export function isLogSlowToOpen({ snapshot, log, failedAtLogBytes }: Sizes): boolean {
  // Beside a snapshot of few rows, the log is loaded in bulk.
  const hasManyRows = Math.min(snapshot.rows, log.rows) > MANY_ROWS;
  return hasManyRows && failedAtLogBytes === undefined && log.bytes > snapshot.inflatedBytes * SLOW_LOG;
}

export function isCompactionOverdue(sizes: Sizes): boolean {
  return waste(sizes) > OVERDUE;
}

/** Whether writes have outrun a compaction so far that even a save in the background has to finish it first. */
export function isLogCrowdingHeap(sizes: Sizes): boolean {
  return heapShareOf(sizes) > 2 * LOG_HEAP_SHARE;
}

/** What a compaction would free, as a multiple of what is tolerated: half of what it would write, or what an open can hold. */
function waste(sizes: Sizes): number {
  const { snapshot, log, unsaved } = sizes;
  const { bytes, headerBytes, inflatedBytes } = snapshot;
  const shrinkage = Math.max(0, -(log.growth + (unsaved?.growth ?? 0)));
  const dead = (bytes - headerBytes) * Math.min(1, shrinkage / Math.max(1, inflatedBytes - headerBytes));
  const byBytes = (dead + log.bytes - headerBytes) / ((bytes - dead + headerBytes) / 2 + SLACK_BYTES);
  return Math.max(byBytes, heapShareOf(sizes) / LOG_HEAP_SHARE, log.rows / (MAX_ROWS / 4));
}

function heapShareOf({ log, heapBytes = Number.POSITIVE_INFINITY }: Sizes): number {
  return (log.rows * ENTRY_HEAP_BYTES + log.bytes) / heapBytes;
}
