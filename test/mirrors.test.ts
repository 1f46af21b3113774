// Replicas, listeners and followers, while things break around them. compat/recovery.test.ts has longer runs.
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { beforeAll, expect, test } from 'vitest';
import { canHaveDisasters, createReader, DISASTERS } from '../packages/postgres/test/disasters.js';
import { usePostgres } from '../packages/postgres/test/support.js';
import { randomIntegers } from '../packages/runtime/test/support/helpers.js';
import { audit, auditServer, expectToEqual, seeds } from './bank/audits.js';
import { openDatabase } from './bank/generated/index.js';
import { compile, node, temporaryFolder } from './support/processes.js';

const postgres = usePostgres();
const SEEDS = seeds(1);
const teller = compile(join(import.meta.dirname, 'bank/teller.ts'), 'followed-teller');

beforeAll(() => createReader(postgres));

test.each(SEEDS)(
  'replicas and listeners show whole commits through cuts, crashes, kills, failovers and restores (seed %i)',
  { timeout: 180_000 },
  (seed) =>
    auditServer(postgres, { seed, disasters: canHaveDisasters ? Object.keys(DISASTERS) : [], steps: 1 }),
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
    await Promise.all(followers.map(({ ready }) => ready()));
    const [first] = await expectToEqual(await openDatabase({ path, readOnly: true }), followers);
    await Promise.all(followers.map(({ end }) => end()));
    expect(first.states).toBeGreaterThan(20);
    for (const { output } of followers) expect(output.stdout).not.toContain('told');
  },
);
