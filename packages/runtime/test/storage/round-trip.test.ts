import { deepStrictEqual } from 'node:assert';
import fc from 'fast-check';
import { Packr } from 'msgpackr';
import { expect, test } from 'vitest';
import { unpackExactly } from '../../src/storage/message-pack.js';
import { openDatabase, schema } from '../generated/index.js';
import { open, openOn, temporaryFolder } from '../support/helpers.js';
import { SimulatedDisk } from '../support/simulated-disk.js';
import { specimen } from '../support/specimen-arbitrary.js';

test('every supported value comes back identical, from the log and from a snapshot', async () => {
  const property = fc.asyncProperty(
    fc.array(specimen, { minLength: 1, maxLength: 5 }),
    fc.boolean(),
    async (inputs, compress) => {
      const disk = new SimulatedDisk();
      const db = await openOn(disk, schema, { path: '/db', autosave: false, compress });
      db.specimens.insertMany(inputs);
      for (const write of ['save', 'compact']) {
        await db[write]();
        const rows = (await openOn(disk, schema, { path: '/db', readOnly: true })).specimens.all();
        deepStrictEqual(rows, db.specimens.all());
        for (const [i, input] of inputs.entries()) {
          for (const [name, value] of Object.entries(input))
            deepStrictEqual(structuredClone(rows[i][name]), structuredClone(value));
        }
      }
    },
  );
  await fc.assert(property, { seed: 8, numRuns: 200 });
});

test.each([0, 1, 15, 90, 5000, 70_000])(
  'U+FEFF before %i more characters comes back, wherever the string stands',
  async (length) => {
    const plain = 'é'.repeat(length);
    const marked = `\ufeff${plain}`;
    const anything = {
      [marked]: [new Map([[marked, new Set([marked, plain])]])],
      [plain]: `\ufeff${marked}`,
    };
    const disk = new SimulatedDisk();
    const db = await openOn(disk, schema, { path: '/db', autosave: false });
    const expectTheSame = async () => {
      const found = await openOn(disk, schema, { path: '/db', readOnly: true });
      for (const name of ['specimens', 'accounts', 'seats'])
        deepStrictEqual(found[name].all(), db[name].all());
    };
    db.specimens.insertMany([
      { text: marked, list: [marked], counts: { [marked]: 1 }, anything },
      { text: plain },
    ]);
    db.accounts.insertMany([{ id: marked }, { id: plain }]);
    db.seats.insertMany([marked, plain].map((hall) => ({ hall, number: 1, holder: hall })));
    await db.save().then(expectTheSame);
    await db.compact().then(expectTheSame);
    db.accounts.delete(marked);
    db.seats.delete([marked, 1]);
    await db.save().then(expectTheSame);
  },
);

test('the exact reader agrees with msgpackr, and refuses whatever is cut short', () => {
  const packr = new Packr({ useRecords: false });
  const { value } = fc.letrec((tie) => ({
    value: fc.oneof(
      { depthSize: 'small' },
      fc.oneof(
        fc.constant(null),
        fc.boolean(),
        fc.integer(),
        fc.maxSafeInteger(),
        fc.double({ noNaN: true }),
      ),
      fc.string({ unit: 'grapheme', maxLength: 300, size: 'max' }),
      fc.uint8Array({ maxLength: 300, size: 'max' }).map((bytes) => Buffer.from(bytes)),
      fc.array(tie('value'), { maxLength: 20 }),
    ),
  }));
  const property = fc.property(value, fc.nat(), (given, cut) => {
    const payload = packr.pack(given);
    deepStrictEqual(unpackExactly(payload), packr.unpack(payload));
    expect(() => unpackExactly(payload.subarray(0, cut % payload.length))).toThrow();
  });
  const large = [Array(70_000).fill(-200), Buffer.alloc(70_000), 'x'.repeat(70_000)];
  fc.assert(property, { seed: 8, numRuns: 300, examples: [[large, 5]] });
});

test('keys of every type, codecs, and invalid dates survive a restart', async () => {
  const path = temporaryFolder();
  const url = new URL('https://example.com/?q=1');
  {
    await using db = await openDatabase({ path });
    db.items.insert({
      id: 0.5,
      code: '\ud800',
      size: Number.POSITIVE_INFINITY,
      colour: 'red',
      serial: 2n ** 70n,
      active: false,
      seen: new Date(5),
      tags: ['A'],
      slots: new Set([1]),
    });
    db.seats.insertMany([1, 2].map((number) => ({ hall: '\ud800', number, holder: null })));
    db.specimens.insert({ date: new Date(Number.NaN), number: Number.NaN });
    db.links.insert({ name: 'a', url });
    await db.compact();
    db.seats.delete(['\ud800', 1]);
  }
  const { items, seats, specimens, links } = await open({ path });
  const found = [
    items.findByCode('\ud800'),
    items.findBySeen(new Date(5))[0],
    items.findBySerial(2n ** 70n)[0],
    items.findByActive(false)[0],
    items.findByTags('a')[0],
  ];
  expect(found.map((row) => row?.id)).toEqual([0.5, 0.5, 0.5, 0.5, 0.5]);
  expect([seats.keys(), links.get('a').url]).toEqual([[['\ud800', 2]], url]);
  expect([specimens.get(1).date.getTime(), specimens.get(1).number]).toEqual([Number.NaN, Number.NaN]);
});

test('rows of the greatest size save and load, however many there are in one commit', async () => {
  const path = temporaryFolder();
  const size = 64 * 2 ** 20 - 1024;
  {
    await using db = await openDatabase({ path });
    db.specimens.insertMany([
      { text: 'small' },
      { bytes: new Uint8Array(size).fill(7) },
      { text: '\ud800'.repeat(size / 2) },
      { text: '€'.repeat(size / 3) },
    ]);
  }
  const rows = (await open({ path })).specimens.all();
  expect(rows.map((row) => (row.text ?? row.bytes).length)).toEqual([
    5,
    size,
    size / 2,
    Math.floor(size / 3),
  ]);
  expect([rows[1].bytes.buffer.byteLength, rows[1].bytes.at(-1), rows[2].text.at(-1)]).toEqual([
    size,
    7,
    '\ud800',
  ]);
});
