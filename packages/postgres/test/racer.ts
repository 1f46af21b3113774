// One of several processes that race on one database. It prints how many unique keys it won.
import { setTimeout as sleep } from 'node:timers/promises';
import { connectDatabase } from '@rowdex/postgres';
import { schema } from '../../runtime/test/generated/index.js';

const [url, namespace, racer] = process.argv.slice(2);
const db = await connectDatabase(schema, { url, namespace });
const user = (id, phone) => ({ id, name: 'Racer', year: 2000, phone });
await db.users.insertIfAbsent(user(0, 'counter'));
await db.users.insertIfAbsent(user(1, 'locked'));
await db.goals.insert({ match: 0, name: racer });
while ((await db.goals.count()) < 2) await sleep(2);

const rounds = Array.from({ length: 40 }, async (_, i) => {
  const won = await db.users.insert(user(Number(racer) * 1000 + i, `phone ${i}`)).then(
    () => true,
    (error) => (error.code === 'DUPLICATE_KEY' ? false : Promise.reject(error)),
  );
  await db.users.increment(0, 'visits');
  await db.users.update(0, ({ year }) => ({ year: year + 1 }));
  await db.links.upsert(
    { name: `link ${i}`, url: new URL('https://example.com'), clicks: 1 },
    ({ clicks }) => ({ clicks: clicks + 1 }),
  );
  await db.specimens.insert({});
  await db.users.withLock(
    1,
    ({ visits }) => sleep(1).then(() => db.users.update(1, { visits: visits + 1 })),
    { waitTimeout: 30_000 },
  );
  return won;
});
console.log((await Promise.all(rounds)).filter(Boolean).length);
await db.close();
