// What each release exported is imported whole.
import { join } from 'node:path';
import { openDatabase } from '@rowdex/runtime';
import { importTable } from '@rowdex/transfer';
import { describe, expect, test } from 'vitest';
import { schemaOf, things } from '../packages/runtime/test/support/dynamic-schema.js';
import { openDatabase as openFirst } from './formats/1/generated/index.js';
import { openDatabase as openSecond } from './formats/2/generated/index.js';
import { notes, places, readings, words } from './formats/exports-1/expected.js';

const fields = [
  { name: 'word', type: 'string' },
  { name: 'meaning', type: 'string', optional: true },
];
const openWords = () =>
  openDatabase(schemaOf(things({}, { name: 'words', fields, primaryKey: { fields: ['word'] } })));
const OPEN = { notes: openFirst, readings: openFirst, places: openSecond, words: openWords };

async function imported(release, table, format, options = {}) {
  const db = await OPEN[table]();
  const file = join(import.meta.dirname, `formats/exports-${release}/${table}.${format}`);
  const { notes } = await importTable(db, table, file, options);
  return { rows: db[table].all(), notes };
}

describe.each(['csv', 'tsv', 'json', 'jsonl'])('as %s', (format) => {
  test.each([1, 2])('the exports of release %d give their rows', async (release) => {
    for (const [table, rows] of Object.entries({ notes, places, readings, words })) {
      const allRows = release === 1 && table === 'words';
      expect((await imported(release, table, format, { allRows })).rows).toEqual(rows);
    }
  });
});

test.each(['csv', 'tsv'])(
  'in %s, the note on a row that equals the header names the flag that keeps it',
  async (format) => {
    const { notes } = await imported(1, 'words', format);
    expect(notes).toContainEqual(expect.stringMatching(/line 4, which repeats the header.*--all-rows/));
  },
);
