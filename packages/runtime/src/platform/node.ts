// `#platform` in Node: what the engine in memory asks of its surroundings. browser.ts has the same exports.
import { AsyncLocalStorage, AsyncResource } from 'node:async_hooks';
import { writeSync } from 'node:fs';
import { scheduler } from 'node:timers/promises';
import { getHeapStatistics } from 'node:v8';

export { randomUUID } from 'node:crypto';
export { crc32 } from 'node:zlib';

// What only paces our own work does not follow fake timers, or a test that fakes them could never save or close.

/** Resolves in the next turn of the event loop. */
export const nextTurn: () => Promise<void> = scheduler.yield.bind(scheduler);

export const realDelay: (milliseconds: number) => Promise<void> = scheduler.wait.bind(scheduler);

/** In milliseconds. */
export function realTime(): number {
  return process.uptime() * 1000;
}

/** The function, made to run in the present asynchronous context whoever calls it. */
export function inThisContext<Argument, Result>(
  work: (argument: Argument) => Result,
): (argument: Argument) => Result {
  return AsyncResource.bind(work);
}

/** Carries a value along to whatever a function leads to, where the platform can. */
export interface Context<Value> {
  getStore(): Value | undefined;
  run<Result>(value: Value, work: () => Result): Result;
  disable(): void;
}

export function newContext<Value>(): Context<Value> {
  return new AsyncLocalStorage<Value>();
}

export function sameBytes(a: Uint8Array, b: Uint8Array): boolean {
  return Buffer.compare(a, b) === 0;
}

/** The same memory, as a `Buffer` where there is such a class. */
export function asBuffer({ buffer, byteOffset, byteLength }: Uint8Array): Uint8Array {
  return Buffer.from(buffer, byteOffset, byteLength);
}

/** Memory of its own, which holds anything until it is written. */
export function newBytes(length: number): Uint8Array {
  return Buffer.allocUnsafeSlow(length);
}

/** In UTF-16LE, or else in Latin-1, which the text must be. The bytes must be from `newBytes`. */
export function writeText(text: string, bytes: Uint8Array, start: number, isWide: boolean): void {
  (bytes as Buffer).write(text, start, isWide ? 'utf16le' : 'latin1');
}

/** The bytes must be from `newBytes`, or a part of those. */
export function latin1Text(bytes: Uint8Array, start: number, end: number): string {
  return (bytes as Buffer).toString('latin1', start, end);
}

export function utf8Length(text: string): number {
  return Buffer.byteLength(text);
}

export function encodeBase64(bytes: Uint8Array): string {
  return Buffer.from(bytes).toString('base64');
}

/** In either alphabet, with or without its padding. */
export function decodeBase64(text: string): Uint8Array {
  return Buffer.from(text, 'base64');
}

/** A number of 32 bits, low byte first, and then a text in UTF-8, as base64url. */
export function encodeToken(number: number, text: string): string {
  const bytes = Buffer.from(`0000${text}`);
  bytes.writeUInt32LE(number);
  return bytes.toString('base64url');
}

/** May throw. */
export function textOfToken(token: string): string {
  return Buffer.from(token, 'base64url').toString('utf8', 4);
}

/** `atOnce` is for when there may be no later tick to print it in. */
export function warn(error: Error & { code?: unknown }, atOnce = false): void {
  if (!atOnce) {
    process.emitWarning(error);
    return;
  }
  try {
    writeSync(2, `[${error.code}] ${error.name}: ${error.message}\n`);
  } catch {}
}

/** In bytes. */
export interface Heap {
  readonly used: number;
  /** What long-lived objects may take before the process is ended. */
  readonly limit: number;
}

/** `undefined` where the figures cannot be had, or are only imitated. */
export function heap(): Heap | undefined {
  if (process.versions.bun !== undefined) return undefined;
  const { used_heap_size: used, heap_size_limit: limit } = getHeapStatistics();
  return { used, limit: Math.min(limit, GIVEN_LIMIT) };
}

/** V8's own figure includes the room for young objects, which is most of a small heap. */
const GIVEN_LIMIT =
  Number(
    /.*--max[-_]old[-_]space[-_]size=(\d+)/.exec(`${process.env.NODE_OPTIONS} ${process.execArgv}`)?.[1],
  ) *
    2 ** 20 || Number.POSITIVE_INFINITY;
