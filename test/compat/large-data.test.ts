import { constants } from 'node:buffer';
import { statSync } from 'node:fs';
import { join } from 'node:path';
import { openDatabase } from '@rowdex/runtime';
import { expect, test } from 'vitest';
import { schemaOf, things } from '../../packages/runtime/test/support/dynamic-schema.js';
import { fileOf, temporaryFolder } from '../../packages/runtime/test/support/helpers.js';
import { compile, node } from '../support/processes.js';

const schema = schemaOf(things({ text: 'string' }));

// Short rows make a snapshot of columns, and long ones a log and a snapshot of rows.
test.each([800, 2 ** 20])(
  'more text than a string holds comes back, in rows of %i characters',
  async (length) => {
    const count = Math.ceil(constants.MAX_STRING_LENGTH / length) + 1;
    const texts = ['a', 'b', 'c'].map((letter) => letter.repeat(length));
    const [path, backup] = [temporaryFolder(), join(temporaryFolder(), 'backup')];
    const db = await openDatabase(schema, { path });
    db.things.insertMany(Array.from({ length: count }, (_, id) => ({ id, text: texts[id % 3] })));
    await db.save();
    await db.backup(backup);
    await db.close();
    const stored = ['snapshot', 'log'].map((kind) => statSync(fileOf(path, kind)).size);
    expect(Math.max(...stored)).toBeGreaterThan(constants.MAX_STRING_LENGTH);
    for (const source of [path, backup]) {
      await using read = await openDatabase(schema, { path: source, readOnly: true });
      expect(read.things.count(({ id, text }) => text === texts[id % 3])).toBe(count);
    }
  },
);

test.each([0.26, 0.45])(
  'what ran in a small heap opens in it after a kill, with %d of its rows updated',
  async (share) => {
    const [script, path] = [
      compile(join(import.meta.dirname, '../bank/updater.ts'), 'updater'),
      temporaryFolder(),
    ];
    const inSmallHeap = (...args) => node(['--max-old-space-size=128', script, path, ...args]).ended;
    await node([script, path, 'fill', '1000000']).ended;
    expect((await inSmallHeap('update', '1000000', `${share}`)).signal).toBe('SIGKILL');
    expect(await inSmallHeap()).toMatchObject({ code: 0, stdout: `${1_000_000 * share}\n` });
  },
);
