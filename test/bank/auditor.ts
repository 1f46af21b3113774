// Reads a follower or a replica in every turn of the event loop, and ends with an error at any state that is not whole.
// With `teller` it also makes transfers. The line `resume` has it go on with those. Any other stops them, and prints its rows.
import assert from 'node:assert';
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';
import { connectReplica } from '@rowdex/postgres';
import { followDatabase, schema } from './generated/index.js';
import { ACCOUNTS, balancesAfter, transferNumber } from './rules.js';
import { untilDone } from './until-done.js';

const [place, seed, role] = process.argv.slice(2);
const isServer = place.startsWith('postgres:');
let [gaps, mayGoBack] = [0, false];
function onError({ message }) {
  console.log(`told: ${message}`);
  if (message.includes('afresh')) [gaps, mayGoBack] = [gaps + 1, true];
}
async function open() {
  if (!isServer) return followDatabase({ path: place, onError });
  return untilDone(() => connectReplica(schema, { url: place, onError }));
}
const db = await open();

const sum = (numbers) => numbers.reduce((total, each) => total + each, 0);
const states = new Set();
let reached = 0;
function audit() {
  const balances = db.account.all().map(({ balance }) => balance);
  assert.equal(sum(balances), 1000 * ACCOUNTS);
  const count = isServer ? db.transfer.count() : (db.transfer.last()?.id ?? 0);
  assert(count >= reached || mayGoBack, `It went back from ${reached} to ${count} transfers`);
  if (count === reached) return;
  mayGoBack = false;
  const expected = balancesAfter(isServer ? 0 : count);
  for (const { from, to, amount } of isServer ? db.transfer : []) {
    expected[from] -= amount;
    expected[to] += amount;
  }
  assert.deepEqual(balances, expected);
  reached = count;
  states.add(count);
}
db.subscribe(() => queueMicrotask(audit));
setInterval(audit, 1);

let isTelling = role === 'teller';
let [own, next] = [0, Number(seed)];
async function tell() {
  while (isTelling) {
    const [{ from, to, amount }, gapsBefore] = [transferNumber(next++), gaps];
    const made = await db.primary
      .transaction(async (tx) => {
        const steps = [
          [from, -amount],
          [to, amount],
        ].sort(([a], [b]) => a - b);
        for (const [id, by] of steps) await tx.account.increment(id, 'balance', by);
        return tx.transfer.insert({ from, to, amount });
      })
      .catch((error) => assert(['IO', 'LOCKED'].includes(error.code), error));
    if (made && gaps === gapsBefore) assert.deepEqual(db.transfer.get(made.id), made);
    if (made) own++;
    await sleep(made ? 2 : 50);
  }
}
let telling = tell();
console.log('ready');

for await (const line of createInterface({ input: process.stdin })) {
  isTelling = line === 'resume';
  if (isTelling) {
    telling = tell();
    continue;
  }
  await telling;
  await (isServer ? untilDone(() => db.sync()) : db.sync());
  console.log(
    line,
    JSON.stringify({
      accounts: db.account.all(),
      transfers: db.transfer.all(),
      states: states.size,
      own,
      gaps,
    }),
  );
}
