import { cpSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { nextNoteId, notes, readings } from './formats/1/expected.js';
import { openDatabase } from './formats/1/generated/index.js';
import { temporaryFolder } from './support/processes.js';

const folder = join(import.meta.dirname, 'formats/1');

function expectTheRows(db) {
  expect([db.notes.all(), db.readings.all()]).toEqual([notes, readings]);
  expect(db.notes.findByTitle('UNTOUCHED')).toEqual(notes[0]);
  expect(db.notes.rangeByStateAndWritten('draft', new Date(0), new Date(1))).toEqual([notes[0], notes[2]]);
}

test('a database in format 1 opens whole, and can be written to', async () => {
  const path = temporaryFolder();
  cpSync(join(folder, 'database'), path, { recursive: true });
  for (const expectedId of [nextNoteId, nextNoteId + 1]) {
    await using db = await openDatabase({ path, repair: 'never' });
    expectTheRows(db);
    expect(db.notes.take(db.notes.insert({ ...notes[0], id: undefined, title: 'New' }).id).id).toBe(
      expectedId,
    );
  }
});

test('a backup in format 1 restores whole', async () => {
  const db = await openDatabase();
  await db.restore(join(folder, 'backup.rdx'));
  expectTheRows(db);
  expect(db.notes.insert({ ...notes[0], id: undefined, title: 'New' }).id).toBe(nextNoteId);
});
