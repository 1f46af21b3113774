import { cpSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { connectDatabase } from '@rowdex/postgres';
import pg from 'pg';
import { expect, onTestFinished, test } from 'vitest';
import { startPostgres } from '../scripts/postgres-server.mjs';
import { nextNoteId, notes, readings } from './formats/1/expected.js';
import { openDatabase, schema } from './formats/1/generated/index.js';
import { places } from './formats/2/expected.js';
import { openDatabase as openSecond } from './formats/2/generated/index.js';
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

test('a database in format 1 is whole after it is compacted into the newest format', async () => {
  const path = temporaryFolder();
  cpSync(join(folder, 'database'), path, { recursive: true });
  for (let i = 0; i < 2; i++) {
    await using db = await openDatabase({ path });
    expectTheRows(db);
    await db.compact();
  }
});

test('a database and a backup in format 2 open whole', async () => {
  for (const name of ['database', 'backup.rdx']) {
    await using db = await openSecond({ path: join(folder, '../2', name), readOnly: true });
    expect(db.places.all()).toEqual(places);
    expect(db.places.findByName('Łódź')).toEqual(places[1]);
  }
});

test('PostgreSQL tables in format 1 open whole, and can be written to', async () => {
  const { url, remove } = await startPostgres();
  onTestFinished(remove);
  const client = new pg.Client(url);
  await client.connect();
  for (const line of readFileSync(join(folder, 'postgres.jsonl'), 'utf8').trim().split('\n'))
    await client.query(JSON.parse(line));
  await client.end();
  await using db = await connectDatabase(schema, { url });
  expect(await db.notes.all()).toEqual(notes.map((note) => ({ ...note, title: note.title.toWellFormed() })));
  expect([await db.readings.all(), await db.notes.findByTitle('UNTOUCHED')]).toEqual([readings, notes[0]]);
  const heard = [];
  await db.notes.subscribe(([{ after }]) => heard.push(after.id));
  await db.notes.insert({ ...notes[0], id: undefined, title: 'New' });
  await expect.poll(() => heard).toEqual([nextNoteId]);
});
