// Every failover and restore, directly and through a pooler.
import { beforeAll, describe, expect, test } from 'vitest';
import { createReader, DISASTERS, forThisTest } from '../../packages/postgres/test/disasters.js';
import { eventually, following, recoveryTests, TABLE } from '../../packages/postgres/test/recovery.js';
import { usePostgres } from '../../packages/postgres/test/support.js';
import { startPostgres } from '../../scripts/postgres-server.mjs';
import { auditServer, seeds } from '../bank/audits.js';
import { usePgBouncer } from '../support/pgbouncer.js';

const disasters = Object.keys(DISASTERS);

describe.each(['directly', 'through PgBouncer'])('%s', (way) => {
  const postgres = usePostgres();
  const address = way === 'directly' ? postgres : usePgBouncer(postgres);

  recoveryTests(
    postgres,
    disasters.flatMap((name) => [false, true].map((isRenewed) => [name, isRenewed])),
    address,
  );

  test.each(seeds(2).map((seed) => 100 + seed))('every state of a bank is whole (seed %i)', (seed) =>
    auditServer(postgres, { seed, disasters, steps: 4, url: address.url }),
  );
});

describe('a dump that was made while somebody listened', () => {
  const postgres = usePostgres();
  beforeAll(() => createReader(postgres));

  test('brings no change to a new cluster where its table has the same oid', async () => {
    const place = postgres.place();
    const oid = async () => (await place.sql("SELECT 'things'::regclass::oid"))[0].oid;
    const moveTo = async (dump) => {
      const cluster = await forThisTest(startPostgres());
      await createReader(postgres, cluster.url);
      await cluster.restore(dump);
      await postgres.replaceBy(cluster);
    };
    // Two restores of the same tables give the same oids.
    await place.migrate(TABLE);
    await moveTo(await postgres.dump());
    const oldOid = await oid();
    await place.sql(
      `SELECT "rowdex:listen"(gen_random_uuid(), ARRAY['"things::epoch 1"'::regclass::oid], NULL, '{}')`,
    );
    await place.sql(
      `${'SELECT pg_current_xact_id(); COMMIT; '.repeat(60)} INSERT INTO things VALUES (0, 'a')`,
    );
    await moveTo(await postgres.dump());
    expect([await oid(), (await place.sql('TABLE "rowdex:changes"')).length]).toEqual([oldOid, 1]);

    const { told, insert, expectShown, sql } = await following(postgres, postgres.url, place);
    await sql("UPDATE things SET owner = 'b'");
    const keys = Array.from({ length: 100 }, (_, i) => i + 1);
    await insert(keys);
    await expectShown([0, ...keys]);
    await eventually(() => expect(told).toMatchObject({ heard: [0, ...keys], gaps: [], loads: [] }));
  });
});
