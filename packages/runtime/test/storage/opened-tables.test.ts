// Tables that are opened from a snapshot, and build their rows as those are read.
import { crc32 } from 'node:zlib';
import { describe, expect, test, vi } from 'vitest';
import { encodeFrame, HEADER_BYTES, PREAMBLE_BYTES, sealWith } from '../../src/storage/frame.js';
import { LIST, packRecords, SEAL } from '../../src/storage/records.js';
import { GroupIndex } from '../../src/table/group-index.js';
import { UniqueIndex } from '../../src/table/unique-index.js';
import { tuplePart } from '../../src/values/tuple-key.js';
import { schemaOf, things } from '../support/dynamic-schema.js';
import { builtRows, codeOf, ids, openOn, randomIntegers, tableOf } from '../support/helpers.js';
import { SimulatedDisk } from '../support/simulated-disk.js';

const COUNT = 3000;
const OPTIONS = { path: '/db', autosave: false };
const SNAPSHOT = '/db/snapshot-2.rdx';
const schema = schemaOf(
  things(
    {
      code: 'string',
      size: 'number',
      seen: 'date',
      note: { type: 'string', optional: true },
      extra: 'unknown',
    },
    {
      indexes: [
        { fields: ['code'], unique: true },
        { fields: ['size'] },
        { fields: ['note'], unique: true },
        { fields: ['size', 'seen'] },
      ],
    },
  ),
);
const thing = (id) => ({
  id,
  code: `${id % 500 === 0 ? 'é' : 'a code of some length'} ${(id * 7919) % 10_007}`,
  size: id % 7,
  seen: new Date(id % 40),
  note: id % 3 === 0 ? `note ${id}` : undefined,
  extra: id % 2 === 0 ? { bytes: Uint8Array.of(id % 256) } : [id],
});
const ALL = Array.from({ length: COUNT }, (_, i) => thing(i + 1));
const byCode = (rows) => rows.toSorted((a, b) => (a.code < b.code ? -1 : 1));

async function saved(then?) {
  const disk = new SimulatedDisk();
  await using db = await openOn(disk, schema, { ...OPTIONS, sortOnOpen: true });
  db.things.insertMany(ALL.toReversed());
  await db.compact();
  then?.(db.things);
  await db.save();
  // Before any compaction of the log has ended.
  return disk.copy();
}

const opened = async (then?) => openOn(await saved(then), schema, OPTIONS);

/** Every index leads to exactly these rows. */
async function expectToHold(db, rows) {
  expect((await db.verify()).problems).toEqual([]);
  const first = (where) => db.things.findFirst({ where })?.id;
  expect(rows.map(({ code }) => first({ code }))).toEqual(ids(rows));
  expect(ids(db.things.findMany({ orderBy: { code: 'asc' } }))).toEqual(ids(byCode(rows)));
  expect(ids(db.things.findMany({ where: { size: 3 } }))).toEqual(ids(rows.filter(({ size }) => size === 3)));
  expect(db.things.all()).toEqual(rows);
}

test('an open builds no row, and a look-up builds the one that it finds', async () => {
  const db = await opened();
  expect(builtRows(db.things)).toBe(0);
  expect(db.info().tables.things.indexes.map(({ keys }) => keys)).toEqual([COUNT, COUNT, 7, COUNT / 3, 280]);
  expect([db.things.get(5), builtRows(db.things)]).toEqual([thing(5), 1]);
  await expectToHold(db, ALL);
});

test('scans, counts, aggregates, verify and saves build only the rows that they return', async () => {
  const db = await opened();
  const { things: table } = db;
  expect(table.count({ code: { contains: 'é' } })).toBe(6);
  expect(table.count({ note: null, size: 2 })).toBe(
    ALL.filter(({ note, size }) => !note && size === 2).length,
  );
  expect(table.aggregate({ groupBy: ['size'], sum: ['id'], max: ['seen'] })[0]).toMatchObject({
    sum: { id: ALL.reduce((sum, { id, size }) => sum + (size === 0 ? id : 0), 0) },
    max: { seen: new Date(39) },
  });
  await db.compact();
  await db.backup('/backup');
  expect([(await db.verify()).ok, builtRows(table)]).toEqual([true, 0]);
  const latest = table.findMany({ orderBy: [{ seen: 'desc' }, { id: 'asc' }], limit: 2 });
  expect([latest, builtRows(table)]).toEqual([[thing(39), thing(79)], 2]);
});

test('a row is one frozen object, however it is reached first', async () => {
  const { code, note } = thing(6);
  const WAYS = [
    (table) => table.get(6),
    (table) => table.findFirst({ where: { note } }),
    (table) =>
      table.findMany({ where: { code: { endsWith: code.slice(1) } }, orderBy: { seen: 'asc' }, limit: 1 })[0],
    (table) =>
      table.findMany({ where: { size: 6, extra: thing(6).extra }, orderBy: { id: 'asc' }, limit: 1 })[0],
    (table) => [...table][5],
    (table) => {
      const given = [];
      table.count((row) => row.id === 6 && given.push(row));
      return given[0];
    },
  ];
  const disk = await saved();
  for (const first of WAYS) {
    await using db = await openOn(disk, schema, OPTIONS);
    const row = first(db.things);
    expect([{ ...row }, Object.isFrozen(row), Object.isFrozen(row.seen)]).toEqual([thing(6), true, true]);
    row.extra.bytes.fill(0);
    for (const way of WAYS) expect(way(db.things)).toBe(row);
    expect(row.extra).toEqual(thing(6).extra);
  }
});

test('an open takes every index as it is stored, of a table with gaps too', async () => {
  const disk = await saved();
  await using writer = await openOn(disk, schema, { ...OPTIONS, sortOnOpen: true });
  writer.things.deleteWhere({ size: 2, id: { lt: 3000 }, seen: { lt: new Date(30) } });
  await writer.backup('/backup');
  const builds = [UniqueIndex, GroupIndex].map(({ prototype }) => vi.spyOn(prototype, 'build'));
  const db = await openOn(disk, schema, { path: '/backup', readOnly: true });
  expect(builds.flatMap(({ mock }) => mock.calls)).toEqual([]);
  expect(tableOf(db.things).indexes.map(({ hasOrder }) => hasOrder)).toEqual(Array(5).fill(true));
  vi.restoreAllMocks();
  await expectToHold(db, writer.things.all());
});

test('nothing of a deleted or replaced value reaches a backup', async () => {
  const disk = await saved();
  await using db = await openOn(disk, schema, { ...OPTIONS, sortOnOpen: true });
  const [size, seen] = [0x12345678, new Date(0x123456789a)];
  for (let id = COUNT + 1; id < COUNT + 400; id++)
    db.things.insert({
      id,
      code: `secret ${id}`,
      size,
      seen,
      note: `secret ${id}`.padEnd(id % 200),
      extra: 'secret',
    });
  for (let id = COUNT + 1; id < COUNT + 400; id++)
    id % 2 ? db.things.delete(id) : db.things.upsert({ ...thing(id), code: `${id}`, note: undefined });
  await db.backup('/backup');
  const traces = [
    'secret',
    Int32Array.of(size),
    Float64Array.of(size),
    Float64Array.of(+seen),
    tuplePart(size),
  ];
  const bytes = Buffer.from(disk.read('/backup'));
  expect(traces.filter((trace) => bytes.includes(trace.buffer ? Buffer.from(trace.buffer) : trace))).toEqual(
    [],
  );
  expect(bytes.includes(tuplePart(6))).toBe(true);
});

test('keys that nothing has read yet are taken, and are free once their rows change', async () => {
  const db = await opened();
  const { things: table } = db;
  const fresh = { ...thing(COUNT + 1), code: 'new' };
  const batch = Array.from({ length: COUNT }, (_, i) => ({ ...thing(COUNT + 2 + i), code: `more ${i}` }));
  for (const taken of [{ id: 9 }, { code: thing(10).code }, { note: 'note 12' }])
    expect(codeOf(() => table.insert({ ...fresh, ...taken }))).toBe('DUPLICATE_KEY');
  expect(codeOf(() => table.update(1, { code: thing(2).code }))).toBe('DUPLICATE_KEY');
  table.update(15, { note: null });
  table.update(16, { note: 'note 15' });
  table.delete(18);
  table.insert({ ...fresh, note: 'note 18' });
  expect(codeOf(() => table.insertMany([...batch, { ...fresh, id: -1, code: thing(20).code }]))).toBe(
    'DUPLICATE_KEY',
  );
  const notes = { 15: undefined, 16: 'note 15' };
  const kept = ALL.filter(({ id }) => id !== 18).map((row) =>
    row.id in notes ? { ...row, note: notes[row.id] } : row,
  );
  await expectToHold(db, [...kept, { ...fresh, note: 'note 18' }]);
});

test.each([40, 2500])('a log that swaps unique keys and changes %i more rows is applied', async (changed) => {
  let expected;
  const db = await opened((table) => {
    table.update(1, { code: 'passing' });
    table.update(2, { code: thing(1).code });
    table.update(1, { code: thing(2).code });
    table.update(3, { size: 0 });
    table.delete(4);
    table.update(3, { code: thing(4).code });
    table.insert({ ...thing(COUNT + 1), code: thing(3).code });
    for (let id = 10; id < 10 + changed; id++) id % 2 ? table.delete(id) : table.update(id, { size: 3 });
    expected = table.all();
  });
  expect(builtRows(db.things)).toBeLessThan(5);
  await expectToHold(db, expected);
});

test('a log whose saves change one row in different fields, and write it anew, is applied', async () => {
  const random = randomIntegers(5);
  const disk = await saved();
  await using db = await openOn(disk, schema, OPTIONS);
  for (let step = 0; step < 300; step++) {
    const id = 1 + random(40);
    const [field, value] = Object.entries(thing(COUNT + step)).slice(1)[random(5)];
    if (random(12) === 0) db.things.delete(id);
    else if (random(12) === 0 || !db.things.get(id)) db.things.upsert({ ...thing(COUNT + step), id });
    else db.things.update(id, { [field]: value ?? null });
    if (random(5) === 0) await db.save();
  }
  await db.save();
  const killed = await openOn(disk.copy(), schema, OPTIONS);
  expect(tableOf(killed.things).indexes[1].hasOrder).toBe(true);
  await expectToHold(killed, db.things.all());
});

test('a search in texts finds what a plain one does, wherever the texts lie', async () => {
  const random = randomIntegers(9);
  const db = await opened();
  const endings = ['needle', 'nee', 'dle', 'Ж needle', 'needle'.padStart(40, '.'), 'é', 'ababab'];
  for (let i = 0; i < 400; i++) {
    const id = 1 + random(COUNT);
    if (random(8) === 0) db.things.delete(id);
    else db.things.upsert({ ...thing(id), note: `${i} ${endings[random(endings.length)]}` });
  }
  const texts = ['needle', 'edl', 'Ж', 'é', 'abab', '', 'note', '9note', 'e 12', 'absent'];
  const search = (op) => texts.map((text) => ids(db.things.findMany({ where: { note: { [op]: text } } })));
  const before = [search('contains'), search('endsWith')];
  const rows = db.things.all();
  const expected = ['includes', 'endsWith'].map((op) =>
    texts.map((text) => ids(rows.filter(({ note }) => note?.[op](text)))),
  );
  expect(before).toEqual(expected);
  expect([search('contains'), search('endsWith')]).toEqual(expected);
});

test('a snapshot that is written beside writes, of a table with gaps, opens to the rows of its moment', async () => {
  const disk = await saved();
  await using db = await openOn(disk, schema, { ...OPTIONS, sortOnOpen: true });
  for (let id = 5; id <= COUNT; id += 5) db.things.delete(id);
  const writing = db.backup('/backup');
  db.things.updateWhere({ id: { lt: 2000 } }, { size: 3 });
  db.things.deleteWhere({ id: { gt: 2500 } });
  await writing;
  const backup = await openOn(disk, schema, { path: '/backup', readOnly: true });
  expect([builtRows(backup.things), tableOf(backup.things).indexes[1].hasOrder]).toEqual([0, true]);
  await expectToHold(
    backup,
    ALL.filter(({ id }) => id % 5 > 0),
  );
});

test('a stored order that nothing asks for is kept up through as many new keys as it has', async () => {
  const disk = await saved();
  const orders = [];
  for (const writes of [0, COUNT, COUNT + 1, 0]) {
    await using db = await openOn(disk, schema, OPTIONS);
    orders.push(tableOf(db.things).indexes[1].hasOrder);
    for (let i = 0; i < writes; i++) db.things.update(1 + (i % 100), { code: `new ${writes} ${i}` });
    await db.compact();
    if (writes === 0 && orders.length > 1) await expectToHold(db, db.things.all());
  }
  expect(orders).toEqual([true, true, true, false]);
});

test('a loop goes on with the rows of its start, though most of them are written before it builds them', async () => {
  const { things: table } = await opened();
  const loop = table.iterate();
  const first = loop.next().value;
  table.updateWhere({ id: { lte: 600 } }, { size: 100 });
  table.updateWhere({ id: { gt: 2900 } }, { size: 100 });
  const deleted = table.take(1500);
  const rest = [...loop];
  expect(rest[1498]).toBe(deleted);
  expect([first, ...rest]).toEqual(ALL);
  expect(rest[2000]).toBe(table.get(2002));
});

test('rows too large for a block open beside those in blocks', async () => {
  const rows = ALL.map((row) => (row.id === 1500 ? { ...row, extra: 'x'.repeat(2 ** 21) } : row));
  const disk = new SimulatedDisk();
  await using db = await openOn(disk, schema, OPTIONS);
  db.things.insertMany(rows);
  await db.backup('/backup');
  await expectToHold(await openOn(disk, schema, { path: '/backup', readOnly: true }), rows);
});

describe('a snapshot that is changed under valid checksums', () => {
  /** Changes one frame's payload, and with `reseal` the seal too, as only a forger would. */
  function forged(disk, change, reseal) {
    const bytes = Buffer.from(disk.read(SNAPSHOT));
    const frames = [];
    for (let at = PREAMBLE_BYTES; at < bytes.length; at += HEADER_BYTES + bytes.readUInt32LE(at + 8))
      frames.push({
        at,
        payload: bytes.subarray(at + HEADER_BYTES, at + HEADER_BYTES + bytes.readUInt32LE(at + 8)),
      });
    const body = frames.slice(1, -1).map(({ payload }) => payload);
    change(body);
    if (reseal)
      frames.at(-1).payload = packRecords([
        [SEAL, body.reduce((seal, each) => sealWith(seal, crc32(each)), 0)],
      ]);
    const encoded = frames.map(({ at, payload }) => {
      const [tag, unit, , place] = [0, 4, 8, 12].map((field) => bytes.readUInt32LE(at + field));
      return Buffer.from(encodeFrame(payload, tag, unit, place >>> 8, place & 255));
    });
    const copy = disk.copy();
    copy.put(SNAPSHOT, Buffer.concat([bytes.subarray(0, PREAMBLE_BYTES), ...encoded]));
    return copy;
  }

  const replacing = (from, to) => (payloads) => {
    const payload = payloads.find((each) => each.includes(from));
    payload.write(to, payload.indexOf(from));
  };

  test('has its indexes built afresh, so a changed key is found and a repeated one is CORRUPT', async () => {
    const disk = await saved();
    const db = await openOn(forged(disk, replacing('note 2997', 'note 9999')), schema, OPTIONS);
    expect(db.things.findFirst({ where: { note: 'note 9999' } }).id).toBe(2997);
    await expect(
      openOn(forged(disk, replacing('note 2997', 'note 2994')), schema, OPTIONS),
    ).rejects.toMatchObject({
      code: 'CORRUPT',
      message: expect.stringContaining('already has a row with note'),
    });
  });

  test('is CORRUPT at open if a column holds what its field refuses, whatever the seal says', async () => {
    // The first column of dates becomes one of doubles, which take the same bytes.
    const asNumbers = ([payload]) => payload.writeUInt8(3, payload.indexOf(Buffer.of(0x93, 4, 0xc5)) + 1);
    await expect(openOn(forged(await saved(), asNumbers, true), schema, OPTIONS)).rejects.toMatchObject({
      code: 'CORRUPT',
      message: expect.stringContaining('things.seen'),
    });
  });

  test("is CORRUPT if a span leads beyond its texts, and repair: 'force' reports its block as lost", async () => {
    const change = ([payload]) => {
      const spans = payload.indexOf(Buffer.of(0xc5, 0x10, 0), payload.indexOf('a code of some length'));
      payload[spans + 3 + 4 * 5 + 3] = 0x7f;
    };
    const disk = await saved();
    await expect(openOn(forged(disk, change), schema, OPTIONS)).rejects.toMatchObject({ code: 'CORRUPT' });
    const db = await openOn(forged(disk, change), schema, { ...OPTIONS, repair: 'force', onError() {} });
    expect(db.info().repair.losses[0].message).toContain('1024 of its 3000 rows');
    expect(db.things.all()).toEqual(ALL.slice(0, COUNT - 1024));
  });

  test('gives indexes that agree with the rows, or CORRUPT', async () => {
    const [disk, random, outcomes] = [await saved(), randomIntegers(11), new Set()];
    for (let round = 0; round < 60; round++) {
      const change = (payloads) => {
        const payload = payloads[random(payloads.length)];
        for (let n = random(4); n >= 0; n--) payload[random(round % 3 ? payload.length : 24)] = random(256);
      };
      const db = await openOn(forged(disk, change), schema, OPTIONS).catch((error) => error);
      outcomes.add(db.code ?? JSON.stringify((await db.verify()).problems));
    }
    expect([...outcomes].sort()).toEqual(['CORRUPT', '[]']);
  });

  test('with forged indexes and seal, neither hangs nor hides from verify, and is mended by reindex', async () => {
    const [disk, random, outcomes] = [await saved(), randomIntegers(12), new Set()];
    for (let round = 0; round < 40; round++) {
      const change = (payloads) => {
        const lists = payloads.filter((payload) => payload[2] === LIST && payload.length > 1000);
        const integers = lists[round % lists.length].subarray(-800);
        if (round % 3 === 0) integers.fill(Buffer.of(random(2), 0, 0, 0));
        else
          for (let n = 0; n < 9; n++)
            integers.writeInt32LE(random(round % 3 === 1 ? COUNT : 2 ** 31), 4 * random(200));
      };
      const db = await openOn(forged(disk, change, true), schema, OPTIONS);
      const { ok } = await db.verify();
      outcomes.add(ok);
      for (const { id, code } of ALL.slice(0, 200))
        expect(db.things.findFirst({ where: { code } })?.id ?? id).toBe(id);
      if (!ok) db.things.reindex();
      expect([(await db.verify()).ok, db.things.count({ size: 3 })]).toEqual([true, 429]);
    }
    expect([...outcomes].sort()).toEqual([false, true]);
  });
});

test('an open builds no row, however many the log has changed', async () => {
  const db = await opened((table) => table.updateWhere({ id: { lte: 2048 } }, { size: 9 }));
  expect(db.things.count({ size: 9 })).toBe(2048);
  expect(builtRows(db.things)).toBe(0);
});
