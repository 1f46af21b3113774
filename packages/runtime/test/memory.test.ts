import { readdirSync } from 'node:fs';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { describe, expect, test } from 'vitest';
import { open, temporaryFolder, user } from './support/helpers.js';

setFlagsFromString('--expose-gc');
const collect = runInNewContext('gc');

function heldBytesNow() {
  // The second collection finishes freeing the array buffers of the first.
  collect();
  collect();
  const { heapUsed, external } = process.memoryUsage();
  return heapUsed + external;
}

const heldBytes = () => nextTurn().then(heldBytesNow);

describe('a slice of a large text keeps only itself alive', () => {
  /** Of 40 MB in all. */
  const slices = (length) =>
    Array.from({ length: 40 }, (_, i) => `document ${i} `.repeat(90_000).slice(0, length));
  const filler = Array.from({ length: 5000 }, () => ({}));
  const WRITES = {
    'as a field': (db, texts) => texts.map((text) => db.specimens.insert({ text })),
    'as part of a sum': (db, texts) => texts.map((text) => db.specimens.insert({ text: `${text}${text}` })),
    'in a patch': (db, texts) =>
      texts.map((text) => db.specimens.update(db.specimens.insert({}).id, { text })),
    'in a batch': (db, texts) => db.specimens.insertMany([...filler, ...texts.map((text) => ({ text }))]),
    'deep in a value': (db, texts) =>
      texts.map((text) =>
        db.specimens.insert({ anything: { [text]: new Map([[text, new Set([[text]])]]) } }),
      ),
    'as a key': (db, texts) =>
      texts.map((text, id) => db.users.insert(user(id, { phone: text, email: text, tags: [text] }))),
    'as the key of a saved update': (db, texts) =>
      texts.map((id) => db.accounts.insert({ id }) && db.accounts.increment(id, 'balance')),
    'through a codec': (db, texts) =>
      texts.map((href, i) => db.links.insert({ name: `${i}`, url: { href: `a:${href}` } })),
  };

  let before = Number.POSITIVE_INFINITY;

  describe.each([13, 40, 1000])('of %i characters', (length) => {
    test.each(Object.entries(WRITES))('%s', async (_, write) => {
      const db = await open({ path: temporaryFolder(), autosave: false });
      // What an earlier test still holds must not hide what this one does.
      before = Math.min(before, await heldBytes());
      write(db, slices(length));
      // V8 holds on to a function's inputs while it compiles that function in the background.
      await expect.poll(heldBytes, { timeout: 10_000 }).toBeLessThan(before + 12e6);
    });
  });
});

test.each([
  [200, 10_000],
  [2, 600_000],
])('rows that are given one of %i texts of %i characters in turn share them', async (count, length) => {
  const { specimens } = await open();
  const texts = Array.from({ length: count }, (_, i) => `${i}`.padEnd(length, 'x'));
  const before = await heldBytes();
  for (let i = 0; i < 6e7 / length; i++) specimens.insert({ text: texts[i % count] });
  await expect.poll(heldBytes, { timeout: 10_000 }).toBeLessThan(before + 12e6);
});

test('the copies of bytes that readers got are freed, though the event loop never turns', async () => {
  const { specimens } = await open();
  specimens.insert({ bytes: new Uint8Array(1e6) });
  const before = await heldBytes();
  for (let i = 0; i < 100; i++) specimens.update(1, ({ bytes }) => ({ bytes }));
  expect(heldBytesNow() - before).toBeLessThan(30e6);
});

test('loops that are broken off hold on to nothing, though the event loop never turns', async () => {
  const db = await open();
  db.users.insertMany(Array.from({ length: 200 }, (_, id) => user(id)));
  const before = await heldBytes();
  for (let visits = 0; visits < 150_000; visits++) {
    const [first] = db.users;
    db.users.update(first.id, { visits });
  }
  expect(heldBytesNow() - before).toBeLessThan(5e6);
});

test.runIf(process.platform === 'linux')(
  'large saves keep no file open, though the event loop never turns',
  async () => {
    await using db = await open({ path: temporaryFolder(), autosave: 'always' });
    const openFiles = () => readdirSync('/proc/self/fd').length;
    db.users.insertMany(Array.from({ length: 3000 }, (_, id) => user(id, { name: `${id}`.padEnd(900) })));
    const before = openFiles();
    for (let visits = 1; visits <= 8; visits++) db.users.updateWhere(() => true, { visits });
    expect(openFiles()).toBeLessThanOrEqual(before + 1);
  },
);

describe('a table that was opened', () => {
  /** Of 14 MB. */
  async function opened(kinds = 20_000) {
    const path = temporaryFolder();
    const writer = await open({ path });
    writer.users.insertMany(
      Array.from({ length: 20_000 }, (_, id) =>
        user(id, { name: `${id % kinds}`.padEnd(700), year: id >> 10 }),
      ),
    );
    await writer.compact();
    await writer.close();
    return path;
  }

  test("is not kept in memory by an aggregate's texts", async () => {
    const db = await open({ path: await opened() });
    const before = await heldBytes();
    const groups = db.users.aggregate({ groupBy: ['year'], max: ['name'] });
    expect([(await heldBytes()) - before < 4e6, groups.length]).toEqual([true, 20]);
  });

  test('is not copied for each loop that is broken off, though the event loop never turns', async () => {
    const db = await open({ path: await opened(), autosave: false });
    const before = await heldBytes();
    for (let round = 0; round < 60; round++) {
      const [first] = db.users;
      for (let visits = 0; visits < 2800; visits++) db.users.update(first.id, { visits });
    }
    expect(heldBytesNow() - before).toBeLessThan(5e6);
  });

  test('shares equal long texts among the rows that it builds', async () => {
    const db = await open({ path: await opened(3) });
    const before = await heldBytes();
    db.users.all();
    expect(before - (await heldBytes())).toBeGreaterThan(5e6);
  });

  test('frees its columns as its rows are built', async () => {
    const db = await open({ path: await opened() });
    await heldBytes();
    const before = process.memoryUsage().arrayBuffers;
    db.users.all();
    await heldBytes();
    expect(before - process.memoryUsage().arrayBuffers).toBeGreaterThan(12e6);
  });
});
