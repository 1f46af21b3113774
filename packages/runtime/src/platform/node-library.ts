// The parts of Node's library that storage and mirrors use as they are.
import timers from 'node:timers';

export { randomBytes, randomInt, randomUUID } from 'node:crypto';
export { existsSync } from 'node:fs';
export { endianness } from 'node:os';
export { basename, dirname, join, resolve } from 'node:path';
export { crc32, deflateRawSync, inflateRawSync } from 'node:zlib';

/** Taken now, so that fake timers leave them alone. */
export const { setTimeout: setRealTimer, clearTimeout: clearRealTimer } = timers;
