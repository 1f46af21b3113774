// The parts of Node's library that storage uses as they are.
export { isAscii } from 'node:buffer';
export { randomBytes, randomInt, randomUUID } from 'node:crypto';
export { existsSync } from 'node:fs';
export { endianness } from 'node:os';
export { basename, dirname, join, resolve } from 'node:path';
export { crc32, deflateRawSync, inflateRawSync } from 'node:zlib';
