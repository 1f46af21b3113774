import { existsSync, readFileSync, rmSync, truncateSync, writeFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { crc32 } from 'node:zlib';
import { beforeAll, describe, expect, test } from 'vitest';
import { BLOCK_ROWS } from '../../src/columns/block.js';
import { encodeFrame, HEADER_BYTES, PREAMBLE_BYTES } from '../../src/storage/frame.js';
import { openDatabase } from '../generated/index.js';
import { schemaOf, things } from '../support/dynamic-schema.js';
import {
  contentsOf,
  fileOf,
  ids,
  open,
  openOn,
  randomIntegers,
  temporaryFolder,
  user,
  users,
} from '../support/helpers.js';
import { SimulatedDisk } from '../support/simulated-disk.js';

describe.each([false, true])('small files (compress: %s)', (compress) => {
  const schema = schemaOf(things({ text: 'string' }));
  const options = { path: '/db', autosave: false, compress };
  const [SNAPSHOT, LOG] = ['/db/snapshot-2.rdx', '/db/log-2.rdx'];
  /** The rows after each save, and where the log then ended. */
  const saves = [];
  let closed;
  let killed;

  beforeAll(async () => {
    closed = new SimulatedDisk();
    const db = await openOn(closed, schema, options);
    db.things.insertMany([1, 2, 3].map((id) => ({ id, text: 'abc'.repeat(8) })));
    await db.compact();
    for (const write of [
      () => {},
      () => db.things.update(1, { text: 'new' }),
      () => db.things.delete(2),
      () => db.things.insert({ id: 4, text: '' }),
    ]) {
      write();
      await db.save();
      saves.push({ rows: db.things.all(), end: closed.read(LOG).length });
    }
    killed = closed.copy();
    await db.close();
  });

  /** The rows that a disk with one changed file opens to, or the error. */
  async function outcome(disk, file, bytes, repair = 'auto') {
    const damaged = disk.copy();
    damaged.put(file, bytes);
    try {
      return (await openOn(damaged, schema, { ...options, repair, onError() {} })).things.all();
    } catch (error) {
      expect(damaged.operations.filter((name) => name !== 'open' && name !== 'read')).toEqual([]);
      return error;
    }
  }

  const flipped = (bytes, at, mask) => Buffer.from(bytes).fill(bytes[at] ^ mask, at, at + 1);
  const corrupt = (path) =>
    expect.objectContaining({ code: 'CORRUPT', path: resolve(path), offset: expect.any(Number) });

  test('every cut and every flipped byte of a snapshot is CORRUPT, and changes no file', async () => {
    const bytes = closed.read(SNAPSHOT);
    for (let at = 0; at < bytes.length; at++) {
      for (const damaged of [
        bytes.subarray(0, at),
        flipped(bytes, at, 1 << (at % 8)),
        flipped(bytes, at, 0xff),
      ]) {
        expect(await outcome(closed, SNAPSHOT, damaged)).toEqual(corrupt(SNAPSHOT));
      }
    }
    expect(await outcome(closed, SNAPSHOT, Buffer.concat([bytes, Buffer.of(0)]))).toEqual(corrupt(SNAPSHOT));
  });

  test('every cut of a log keeps the saves before it, unless it cuts the header', async () => {
    const bytes = closed.read(LOG);
    for (let at = 0; at < bytes.length; at++) {
      const save = saves.findLast(({ end }) => end <= at);
      expect(await outcome(closed, LOG, bytes.subarray(0, at))).toEqual(save?.rows ?? corrupt(LOG));
      if (save === undefined || save.end === at) continue;
      expect(await outcome(closed, LOG, bytes.subarray(0, at), 'never')).toMatchObject({
        code: 'NEEDS_REPAIR',
        path: resolve(LOG),
        offset: save.end,
      });
    }
  });

  test('every flipped byte of a closed log is CORRUPT, unless it lies after all the data', async () => {
    const bytes = closed.read(LOG);
    for (let at = 0; at < bytes.length; at++) {
      const expected = at < saves.at(-1).end ? corrupt(LOG) : saves.at(-1).rows;
      for (const mask of [1 << (at % 8), 0xff])
        expect(await outcome(closed, LOG, flipped(bytes, at, mask))).toEqual(expected);
    }
  });

  test('after a kill, only a flipped byte in the last save passes for a torn write', async () => {
    const bytes = killed.read(LOG);
    for (let at = 0; at < bytes.length; at++) {
      expect(await outcome(killed, LOG, flipped(bytes, at, 0x10))).toEqual(
        at < saves.at(-2).end ? corrupt(LOG) : saves.at(-2).rows,
      );
    }
  });

  test('a save that is removed from a log, or doubled, is CORRUPT', async () => {
    const bytes = closed.read(LOG);
    const [before, middle, after] = [
      bytes.subarray(0, saves[1].end),
      bytes.subarray(saves[1].end, saves[2].end),
      bytes.subarray(saves[2].end),
    ];
    expect(await outcome(closed, LOG, Buffer.concat([before, after]))).toEqual(corrupt(LOG));
    expect(await outcome(closed, LOG, Buffer.concat([before, middle, middle, after]))).toEqual(corrupt(LOG));
  });

  test("repair: 'force' opens after any flipped byte, and invents no row", async () => {
    const known = saves.flatMap(({ rows }) => rows);
    for (const file of [SNAPSHOT, LOG]) {
      const bytes = closed.read(file);
      for (let at = 0; at < bytes.length; at++) {
        const rows = await outcome(closed, file, flipped(bytes, at, 4), 'force');
        expect(known).toEqual(expect.arrayContaining(rows));
        expect(rows.length).toBeGreaterThanOrEqual(2);
      }
    }
  });

  test('garbage, even under valid checksums, gives rows or a coded error, and no large allocation', async () => {
    const random = randomIntegers(7);
    const interesting = [0xdd, 0xdf, 0xdb, 0xc6, 0xc9, 0xd4, 0xc1, 0x91, 0xff, 0x7f, 0];
    const before = process.memoryUsage().arrayBuffers;
    for (let round = 0; round < 1500; round++) {
      const file = [SNAPSHOT, LOG][round % 2];
      const bytes = Buffer.from(closed.read(file));
      const frames = [];
      for (let at = PREAMBLE_BYTES; at < bytes.length; at += HEADER_BYTES + bytes.readUInt32LE(at + 8))
        frames.push(at);
      const at = frames[random(frames.length)];
      const payload = bytes.subarray(at + HEADER_BYTES, at + HEADER_BYTES + bytes.readUInt32LE(at + 8));
      for (let n = random(4); n >= 0; n--)
        payload[random(payload.length)] = random(2) ? random(256) : interesting[random(interesting.length)];
      encodeFrame(payload, bytes.readUInt32LE(at), bytes.readUInt32LE(at + 4), 0, bytes[at + 12]).copy(
        bytes,
        at,
      );
      if (round % 5 === 0) {
        bytes.writeUInt32LE([2 ** 32 - 1, 60 * 2 ** 20, random(2 ** 31)][random(3)], at + 8);
        bytes.writeUInt32LE(crc32(bytes.subarray(at, at + 20)), at + 20);
      }
      const result = await outcome(closed, file, bytes);
      if (!Array.isArray(result))
        expect(['CORRUPT', 'SCHEMA_MISMATCH', 'INVALID_VALUE', 'DUPLICATE_KEY'], result.stack).toContain(
          result.code,
        );
      expect(process.memoryUsage().arrayBuffers - before).toBeLessThan(50 * 2 ** 20);
    }
  });
});

describe('on a real disk', () => {
  async function filled(count = 3) {
    const path = temporaryFolder();
    const db = await openDatabase({ path });
    db.users.insertMany(users(count));
    await db.compact();
    for (const id of [1, 2, 3]) {
      db.users.update(id, { visits: id });
      await db.save();
    }
    await db.close();
    return path;
  }

  function flip(file, share) {
    const bytes = readFileSync(file);
    bytes[share < 0 ? bytes.length + share : Math.floor(bytes.length * share)] ^= 1;
    writeFileSync(file, bytes);
  }

  test.each([
    ['an emptied snapshot', (path) => truncateSync(fileOf(path, 'snapshot'))],
    ['a deleted snapshot', (path) => rmSync(fileOf(path, 'snapshot'))],
    ['an emptied log', (path) => truncateSync(fileOf(path, 'log'))],
    ['a deleted log', (path) => rmSync(fileOf(path, 'log'))],
    [
      "another database's log",
      async (path) => writeFileSync(fileOf(path, 'log'), readFileSync(fileOf(await filled(), 'log'))),
    ],
  ])('%s is CORRUPT, never an empty table, and the files stay as they are', async (_, damage) => {
    const path = await filled();
    await damage(path);
    const before = contentsOf(path);
    for (const readOnly of [false, true])
      await expect(openDatabase({ path, readOnly })).rejects.toMatchObject({ code: 'CORRUPT' });
    expect(contentsOf(path)).toEqual(before);
    expect((await open({ path, repair: 'force', onError() {} })).users.count()).toBe(3);
  });

  test('a torn last save is dropped, and info() says so', async () => {
    const path = await filled();
    truncateSync(fileOf(path, 'log'), readFileSync(fileOf(path, 'log')).length - 30);
    const db = await open({ path });
    expect(db.users.all().map((row) => row.visits)).toEqual([1, 2, 0]);
    expect(db.info().repair).toEqual({ tornWrite: true, losses: [], setAside: undefined });
  });

  test("repair: 'force' keeps what is readable, sets the files aside and reports the loss", async () => {
    const path = await filled(9000);
    flip(fileOf(path, 'snapshot'), 0.5);
    flip(fileOf(path, 'log'), -120);
    const { 'lock.rdx': _, ...damaged } = contentsOf(path);
    const errors = [];
    const db = await openDatabase({ path, repair: 'force', onError: (error) => errors.push(error) });
    const { losses, setAside } = db.info().repair;
    const kept = db.users.count();
    expect(kept).toBeGreaterThan(7500);
    expect(kept).toBeLessThan(9000);
    expect(db.users.getMany([1, 2, 3]).map((row) => row.visits)).toEqual([1, 0, 3]);
    expect(losses.map((loss) => loss.code)).toEqual(['CORRUPT', 'CORRUPT', 'CORRUPT']);
    expect(losses[2].message).toContain(`${9000 - kept} of its 9000 rows of users`);
    expect(errors).toMatchObject([{ code: 'CORRUPT', message: expect.stringContaining(`users: ${kept}`) }]);
    expect(contentsOf(setAside)).toEqual(damaged);
    await db.close();
    expect((await open({ path, repair: 'never' })).users.count()).toBe(kept);
  });

  test("where a lost save leaves two rows with one unique key, 'force' keeps the later", async () => {
    const path = await filled();
    const db = await openDatabase({ path });
    db.users.delete(1);
    await db.save();
    const lostAt = readFileSync(fileOf(path, 'log')).length - 2;
    db.users.insert(user(9, { phone: user(1).phone }));
    await db.close();
    flip(fileOf(path, 'log'), lostAt - readFileSync(fileOf(path, 'log')).length);
    const repaired = await open({ path, repair: 'force', onError() {} });
    expect(ids(repaired.users.all())).toEqual([2, 3, 9]);
    expect(repaired.info().repair.losses[1].message).toContain('already has a row with phone');
  });

  test('a newer format is refused by name, even by force', async () => {
    const path = await filled();
    const bytes = readFileSync(fileOf(path, 'snapshot'));
    bytes.writeUInt32LE(7, 8);
    bytes.writeUInt32LE(crc32(bytes.subarray(0, 16)), 16);
    writeFileSync(fileOf(path, 'snapshot'), bytes);
    const before = contentsOf(path);
    await expect(openDatabase({ path, repair: 'force' })).rejects.toMatchObject({
      code: 'SCHEMA_MISMATCH',
      message: expect.stringContaining('format version 7'),
    });
    expect(contentsOf(path)).toEqual(before);
  });

  test('verify() finds damage under an open database, and compact() mends it from memory', async () => {
    const path = await filled();
    const db = await open({ path });
    expect(await db.verify()).toEqual({ ok: true, problems: [] });
    const snapshot = fileOf(path, 'snapshot');
    flip(snapshot, readFileSync(snapshot).indexOf('User 1') - readFileSync(snapshot).length);
    truncateSync(fileOf(path, 'log'), readFileSync(fileOf(path, 'log')).length - 40);
    expect(await db.verify()).toMatchObject({
      ok: false,
      problems: [
        { code: 'CORRUPT', path: snapshot },
        { message: expect.stringContaining(`${Math.min(3, BLOCK_ROWS)} of its 3 rows of users`) },
        { code: 'CORRUPT', path: fileOf(path, 'log') },
      ],
    });
    await db.compact();
    expect([(await db.verify()).ok, existsSync(snapshot)]).toEqual([true, false]);
  });

  test('a log that is deleted under an open database is replaced at the next save', async () => {
    const path = await filled();
    const db = await open({ path, autosave: false });
    rmSync(fileOf(path, 'log'));
    db.users.insert(user(4));
    await db.save();
    expect((await open({ path, readOnly: true })).users.count()).toBe(4);
  });

  test.runIf(process.platform !== 'win32')(
    "a writer whose folder is deleted does not write into its successor's",
    async () => {
      const path = await filled();
      const orphan = await openDatabase({ path, autosave: false });
      rmSync(path, { recursive: true });
      await open({ path });
      const before = contentsOf(path);
      await expect(orphan.compact()).rejects.toMatchObject({ code: 'IO' });
      orphan.users.insert(user(4));
      await expect(orphan.save()).rejects.toMatchObject({
        code: 'IO',
        message: expect.stringContaining('lock file has been deleted'),
      });
      expect(contentsOf(path)).toEqual(before);
    },
  );
});
