// Uses a database while node:test fakes every timer, which it does for Node's own modules too.
import { mock } from 'node:test';
import { openDatabase } from '../../packages/runtime/test/generated/index.js';

mock.timers.enable({ now: 0 });
const path = process.argv[2];
const db = await openDatabase({ path });
const seen = [];
db.logins.insert({ id: 1, token: 'a', until: new Date(60_000) });
seen.push(db.logins.count());
const stop = db.logins.subscribe(([{ type }]) => seen.push(db.logins.count(), type));
mock.timers.tick(60_000);
stop();
db.logins.insertMany(Array.from({ length: 30_000 }, (_, id) => ({ id, token: `${id}` })));
await db.compact();
db.logins.insert({ id: -1, token: 'last' });
await db.close();
seen.push((await openDatabase({ path, readOnly: true })).logins.count());
console.log(JSON.stringify(seen));
