// Fills a folder, or updates a share of its rows, saving as it goes, and then dies. Without a step it counts those updated.
import { openDatabase } from './generated/index.js';

const [path, step, size, share] = process.argv.slice(2);
const db = await openDatabase({ path, autosave: false });
if (step === 'fill') {
  db.account.insertMany(
    Array.from({ length: Number(size) }, (_, id) => ({ id, balance: 0, padding: `Account ${id}` })),
  );
  await db.close();
} else if (step === 'update') {
  for (let id = 0; id < Number(size) * Number(share); id++) {
    db.account.update(id, { balance: 1 });
    if (id % 1000 === 999) await db.save();
  }
  process.kill(process.pid, 'SIGKILL');
} else {
  console.log(db.account.count({ balance: 1 }));
}
