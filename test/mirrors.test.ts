// Replicas and followers in processes of their own, which check every state that they show, while things break around them.
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { connectDatabase } from '@rowdex/postgres';
import { expect, test } from 'vitest';
import { usePostgres } from '../packages/postgres/test/support.js';
import { randomIntegers } from '../packages/runtime/test/support/helpers.js';
import { openDatabase, schema } from './bank/generated/index.js';
import { ACCOUNTS, balancesAfter } from './bank/rules.js';
import { compile, node, temporaryFolder } from './support/processes.js';

const postgres = usePostgres();
const SEEDS = Array.from({ length: Number(process.env.ROWDEX_MODEL_RUNS ?? 1) }, (_, i) => i + 1);
const auditor = compile(join(import.meta.dirname, 'bank/auditor.ts'), 'auditor');
const teller = compile(join(import.meta.dirname, 'bank/teller.ts'), 'followed-teller');

function audit(...args) {
  const process = node([auditor, ...args.map(String)], { stdio: 'pipe' });
  const ask = async (word) => {
    process.child.stdin.write(`${word}\n`);
    return JSON.parse((await process.printed(new RegExp(`^${word} (.*)\n`, 'm')))[1]);
  };
  const end = async () => expect(await process.kill()).toMatchObject({ signal: 'SIGKILL', stderr: '' });
  return { ...process, ask, end };
}

async function expectToEqual(db, auditors) {
  const rows = JSON.parse(
    JSON.stringify({ accounts: await db.account.all(), transfers: await db.transfer.all() }),
  );
  const reports = await Promise.all(auditors.map(({ ask }) => ask('rows')));
  for (const report of reports) expect(report).toMatchObject(rows);
  await Promise.all(auditors.map(({ end }) => end()));
  return reports;
}

test.each(SEEDS)(
  'replicas show whole commits through cuts, crashes and kills (seed %i)',
  { timeout: 120_000 },
  async (seed) => {
    await postgres.sql('DROP SCHEMA public CASCADE; CREATE SCHEMA public');
    await using db = await connectDatabase(schema, { url: postgres.url });
    await db.account.insertMany(balancesAfter(0).map((balance, id) => ({ id, balance })));
    const tellers = [1, 2].map((i) => audit(postgres.url, 1000 * seed * i, 'teller'));
    const readers = [audit(postgres.url)];
    await Promise.all([...tellers, ...readers].map(({ printed }) => printed(/^ready$/m)));

    let [isWriting, commits] = [true, 0];
    const inSql = async (random, longest) => {
      while (isWriting) {
        const from = random(ACCOUNTS - 1);
        const to = from + 1 + random(ACCOUNTS - 1 - from);
        const count = random(25) === 0 ? 5000 : 1;
        await postgres
          .sql(`UPDATE account SET balance = balance - ${count} WHERE id = ${from};
          INSERT INTO transfer ("from", "to", amount) SELECT ${from}, ${to}, 1 FROM generate_series(1, ${count});
          SELECT pg_sleep(${random(longest) / 1000});
          UPDATE account SET balance = balance + ${count} WHERE id = ${to}; ${random(8) === 0 ? 'ROLLBACK' : ''}`)
          .then(
            () => commits++,
            () => {},
          );
        await sleep(60);
      }
    };
    const writers = [inSql(randomIntegers(seed), 1), inSql(randomIntegers(-seed), 600)];

    const random = randomIntegers(7 * seed);
    for (let step = 0; step < 15; step++) {
      await sleep(100 + random(700));
      if (step % 5 === 4) await postgres.stop().then(postgres.start);
      else if (random(2) === 0)
        await postgres.sql(`SELECT pg_terminate_backend(pid) FROM pg_stat_activity
        WHERE backend_type = 'client backend' AND pid <> pg_backend_pid() AND (pid + ${random(2)}) % 2 = 0`);
      else if (readers.push(audit(postgres.url)) > 2) await readers.splice(random(2), 1)[0].end();
    }
    isWriting = false;
    await Promise.all([
      ...writers,
      ...readers.map(({ printed }) => printed(/^ready$/m)),
      ...tellers.map(({ ask }) => ask('stop')),
    ]);
    const [first, second] = await expectToEqual(db, [...tellers, ...readers]);
    expect(Math.min(commits, first.own, second.own, first.states)).toBeGreaterThan(5);
  },
);

test.each(SEEDS)(
  'followers show whole commits while their writer is killed (seed %i)',
  { timeout: 120_000 },
  async (seed) => {
    const [path, random, followers] = [temporaryFolder(), randomIntegers(seed), []];
    for (let round = 0; round < 16; round++) {
      const writer = node([teller, path, round % 2 === 0 ? 'periodic' : 'always']);
      await writer.printed(/^0$/m);
      // The first lives through it all.
      if (round % 4 === 0 && followers.push(audit(path)) > 2) await followers.splice(1, 1)[0].end();
      await sleep(1 + random(300));
      expect((await writer.kill()).stderr).toBe('');
    }
    await Promise.all(followers.map(({ printed }) => printed(/^ready$/m)));
    const [first] = await expectToEqual(await openDatabase({ path, readOnly: true }), followers);
    expect(first.states).toBeGreaterThan(20);
    for (const { output } of followers) expect(output.stdout).not.toContain('told');
  },
);
