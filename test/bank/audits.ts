// Replicas, listeners and followers in processes of their own, which check every state that they show.
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { connectDatabase } from '@rowdex/postgres';
import { expect, vi } from 'vitest';
import { asReader, DISASTERS, READER } from '../../packages/postgres/test/disasters.js';
import { randomIntegers } from '../../packages/runtime/test/support/helpers.js';
import { compile, node } from '../support/processes.js';
import { schema } from './generated/index.js';
import { ACCOUNTS, balancesAfter } from './rules.js';
import { untilDone } from './until-done.js';

export const seeds = (usual) =>
  Array.from({ length: Number(process.env.ROWDEX_MODEL_RUNS ?? usual) }, (_, i) => i + 1);

function starter(name) {
  const script = compile(join(import.meta.dirname, `${name}.ts`), name);
  return (...args) => {
    const process = node([script, ...args.map(String)], { stdio: 'pipe' });
    for (const stream of [process.child.stdout, process.child.stderr]) stream.setMaxListeners(0);
    let questions = 0;
    const say = (word) => process.child.stdin.write(`${word}\n`);
    const ask = async () => {
      const word = `answer${++questions}`;
      say(word);
      return JSON.parse((await process.printed(new RegExp(`^${word} (.*)\n`, 'm')))[1]);
    };
    const end = async () => expect(await process.kill()).toMatchObject({ signal: 'SIGKILL', stderr: '' });
    return { ...process, say, ask, end, ready: () => process.printed(/^ready$/m) };
  };
}

export const audit = starter('auditor');
const listen = starter('listener');

export async function expectToEqual(db, auditors) {
  const rows = JSON.parse(
    JSON.stringify({ accounts: await db.account.all(), transfers: await db.transfer.all() }),
  );
  const reports = await Promise.all(auditors.map(({ ask }) => ask()));
  for (const report of reports) expect(report).toMatchObject(rows);
  return reports;
}

/** Transfers in SQL, some large, some slow and some rolled back. Returns what stops them, and gives their number. */
function writeInSql(postgres, random) {
  let [isWriting, commits] = [true, 0];
  const write = async (random, longest) => {
    for (; isWriting; await sleep(60)) {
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
    }
  };
  const writers = [1, 600].map((longest) => write(randomIntegers(1 + random(1e6)), longest));
  return async () => {
    isWriting = false;
    await Promise.all(writers);
    return commits;
  };
}

/**
 * Each round has `steps` cuts, crashes and kills beside writers, and one of the `disasters`, which takes the server back to the
 * round's start. The last has none. After each round, all must show the server's rows, with no later write to put them right.
 */
export async function auditServer(postgres, { seed, disasters, steps, url = postgres.url }) {
  await postgres.sql('DROP SCHEMA public CASCADE; CREATE SCHEMA public');
  await using db = await connectDatabase(schema, { url: postgres.url });
  await db.account.insertMany(balancesAfter(0).map((balance, id) => ({ id, balance })));
  await postgres.sql(
    `GRANT USAGE ON SCHEMA public TO ${READER}; GRANT SELECT ON account, transfer TO ${READER}`,
  );
  const random = randomIntegers(7 * seed);
  const tellers = [1, 2].map((i) => audit(url, 1000 * seed * i, 'teller'));
  const [readers, listener] = [[audit(asReader(url))], listen(asReader(url))];
  await Promise.all([...tellers, ...readers, listener].map(({ ready }) => ready()));

  async function upset(step) {
    await sleep(100 + random(700));
    if (step % 3 === 2) await postgres.stop().then(postgres.start);
    else if (random(2) === 0)
      await postgres.sql(`SELECT pg_terminate_backend(pid) FROM pg_stat_activity
        WHERE backend_type = 'client backend' AND pid <> pg_backend_pid() AND (pid + ${random(2)}) % 2 = 0`);
    else if (readers.push(audit(asReader(url))) > 2) await readers.splice(random(2), 1)[0].end();
  }

  const onceHeard = (check) =>
    vi.waitFor(async () => {
      const report = await listener.ask();
      check(report);
      return report;
    }, 30_000);

  async function expectAllToAgree(gaps) {
    await Promise.all([...readers.map(({ ready }) => ready()), ...tellers.map(({ ask }) => ask())]);
    const accounts = JSON.parse(JSON.stringify(await untilDone(() => db.account.all())));
    const [first, second] = await expectToEqual(db, [...tellers, ...readers]);
    const heard = await onceHeard((report) => {
      expect([report.watched, report.gaps >= gaps.listener]).toEqual([accounts, true]);
      expect(accounts).toEqual(expect.arrayContaining(report.known));
    });
    expect(first.gaps).toBeGreaterThanOrEqual(gaps.replica);
    return { first, second, heard, gaps: { listener: heard.gaps, replica: first.gaps } };
  }

  let [commits, gaps] = [0, { listener: 0, replica: 0 }];
  const order = disasters.map((name) => [random(1000), name]).sort(([a], [b]) => a - b);
  for (const [, name] of order) {
    const stopWriting = writeInSql(postgres, random);
    const goBack = await DISASTERS[name](postgres);
    for (let step = 0; step < steps; step++) await upset(step);
    // At least this commit is both seen and lost.
    await untilDone(() => db.account.update(0, { padding: name }));
    await onceHeard(({ known }) => expect(known.map(({ padding }) => padding)).toContain(name));
    await Promise.all(tellers.map(({ ask }) => ask()));
    // Nobody may write to tables that are half restored.
    const isQuiet = name === 'pg_restore --clean' || random(2) === 0;
    if (isQuiet) await stopWriting();
    else for (const { say } of tellers) say('resume');
    await goBack();
    if (!isQuiet) await sleep(500 + random(500));
    commits += await stopWriting();
    ({ gaps } = await expectAllToAgree({ listener: gaps.listener + 1, replica: gaps.replica + 1 }));
    for (const { say } of tellers) say('resume');
  }

  const stopWriting = writeInSql(postgres, random);
  for (let step = 0; step < 5 + steps; step++) await upset(step);
  commits += await stopWriting();
  const { first, second, heard, gaps: lastGaps } = await expectAllToAgree(gaps);
  await Promise.all([...tellers, ...readers, listener].map(({ end }) => end()));
  expect(Math.min(commits, first.own, second.own, first.states, heard.commits)).toBeGreaterThan(5);
  // Cuts and crashes lose nothing, so they leave no gap.
  expect(lastGaps).toEqual(gaps);
}
