// Makes transfers until it is killed, and prints the number of each that it knows to be saved.
import { writeSync } from 'node:fs';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { openDatabase } from './generated/index.js';
import { balancesAfter, KEPT_TRANSFERS, transferNumber } from './rules.js';

const [path, mode] = process.argv.slice(2);
const db = await openDatabase({ path, autosave: mode === 'always' ? mode : true, period: 2 });
// The padding makes the log outgrow the snapshot every few saves.
if (db.account.count() === 0)
  db.account.insertMany(balancesAfter(0).map((balance, id) => ({ id, balance, padding: 'x'.repeat(4000) })));
await db.save();
writeSync(1, '0\n');

for (;;) {
  const { id, ...transfer } = transferNumber((db.transfer.last()?.id ?? 0) + 1);
  db.transaction((tx) => {
    tx.account.increment(transfer.from, 'balance', -transfer.amount);
    tx.account.increment(transfer.to, 'balance', transfer.amount);
    tx.transfer.delete(tx.transfer.insert(transfer).id - KEPT_TRANSFERS);
  });
  if (mode === 'always') writeSync(1, `${id}\n`);
  else if (id % 40 === 0) void db.save().then(() => writeSync(1, `${id}\n`));
  if (id % 4 === 0) await nextTurn();
}
