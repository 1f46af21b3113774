// Follows a server by `subscribe` and `watch`, and ends with an error at any commit that is not whole, or that does not go on
// from the last without a gap being told. On a line of input it prints what they have shown.
import assert from 'node:assert';
import { createInterface } from 'node:readline';
import { connectDatabase } from '@rowdex/postgres';
import { schema } from './generated/index.js';
import { ACCOUNTS } from './rules.js';
import { untilDone } from './until-done.js';

/** The accounts that have changed since the last gap. */
const known = new Map();
const report = { commits: 0, gaps: 0, watched: [] };
const sum = (numbers) => numbers.reduce((total, each) => total + each, 0);

function onError(error) {
  if (error instanceof assert.AssertionError) {
    console.error(error);
    process.exit(1);
  }
  console.log(`told: ${error.message}`);
  if (!error.message.includes('may have missed')) return;
  known.clear();
  report.gaps++;
}

const db = await untilDone(() =>
  connectDatabase(schema, { url: process.argv[2], migrate: 'never', onError }),
);
await untilDone(() =>
  db.account.subscribe((changes) => {
    assert.equal(sum(changes.map(({ before, after }) => after.balance - before.balance)), 0);
    for (const { before, after } of changes) {
      assert.deepEqual(before, known.get(before.id) ?? before);
      known.set(after.id, after);
    }
    report.commits++;
  }),
);
await untilDone(() =>
  db.account.watch({}, (rows) => {
    // pg_restore makes a table first, and fills it later.
    if (rows.length > 0) assert.equal(sum(rows.map(({ balance }) => balance)), 1000 * ACCOUNTS);
    report.watched = rows;
  }),
);
console.log('ready');

for await (const line of createInterface({ input: process.stdin }))
  console.log(line, JSON.stringify({ ...report, known: [...known.values()] }));
