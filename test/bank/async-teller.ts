// As the teller, with several transactions that wait half-way while saves and compactions go on.
import { writeSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { openAsyncDatabase } from './generated/index.js';
import { balancesAfter, KEPT_TRANSFERS, transferNumber } from './rules.js';

const [path, mode] = process.argv.slice(2);
const db = await openAsyncDatabase({ path, autosave: mode === 'always' ? mode : true, period: 2 });
if ((await db.account.count()) === 0)
  await db.account.insertMany(
    balancesAfter(0).map((balance, id) => ({ id, balance, padding: 'x'.repeat(4000) })),
  );
await db.save();
writeSync(1, '0\n');

async function work() {
  for (;;) {
    const id = await db.transaction(async (tx) => {
      const { id, ...transfer } = transferNumber(((await tx.transfer.last())?.id ?? 0) + 1);
      await tx.account.increment(transfer.from, 'balance', -transfer.amount);
      await sleep(1);
      await tx.account.increment(transfer.to, 'balance', transfer.amount);
      await tx.transfer.delete((await tx.transfer.insert(transfer)).id - KEPT_TRANSFERS);
      return id;
    });
    if (mode !== 'always') await (id % 5 === 0 ? db.compact() : db.save());
    writeSync(1, `${id}\n`);
  }
}
await Promise.all([work(), work(), work()]);
