// test/compat/recovery.test.ts has every combination, and runs them through a pooler too.
import { describe, expect, onTestFinished, test } from 'vitest';
import { schemaOf } from '../../runtime/test/support/dynamic-schema.js';
import { ids } from '../../runtime/test/support/helpers.js';
import { canHaveDisasters } from './disasters.js';
import { eventually, following, recoveryTests, TABLE } from './recovery.js';
import { usePostgres } from './support.js';

const postgres = usePostgres();

describe.runIf(canHaveDisasters)('recovery', () => {
  test('a role that may read all data dumps a database that is listened to', async () => {
    const [place, service, backup] = [postgres.place(), await postgres.role(), await postgres.role()];
    const db = await place.connect(TABLE);
    await place.sql(`GRANT pg_read_all_data TO ${backup.name};
      GRANT SELECT, INSERT, UPDATE, DELETE ON ALL TABLES IN SCHEMA ${place.namespace} TO ${service.name}`);
    await db.subscribe(() => {});
    await db.things.insert({ id: 1, owner: 'a' });
    const dump = await postgres.dump(backup.url);
    await db.close();
    await postgres.sql(`DROP SCHEMA ${place.namespace} CASCADE`);
    await postgres.restore(dump);
    expect(await (await place.connect(TABLE)).things.all()).toEqual([{ id: 1, owner: 'a' }]);
  });

  test('after pg_restore --clean, a write on the primary resolves with the rows of the server', async () => {
    const { namespace, sql } = postgres.place();
    const replica = await postgres.replica({ namespace, onError() {} }, schemaOf(TABLE));
    const dump = await postgres.dump();
    await sql("INSERT INTO things VALUES (1, 'lost')").then(() => replica.sync());
    await postgres.restore(dump, '--clean', '--single-transaction');
    await replica.primary.things.insert({ id: 2, owner: 'a' });
    expect(ids(replica.things.all())).toEqual([2]);
  });

  test("a restored record is shown to nobody, since its table's oid may now be another's", async () => {
    const [{ namespace, migrate, sql }, stranger] = [postgres.place(), await postgres.role()];
    await migrate(TABLE);
    await sql(`GRANT USAGE ON SCHEMA ${namespace} TO ${stranger.name};
      SELECT "rowdex:listen"(gen_random_uuid(), ARRAY['"things::epoch 1"'::regclass::oid], NULL, '{}');
      INSERT INTO things VALUES (1, 'secret')`);
    await postgres.restore(await postgres.dump(), '--clean', '--single-transaction', '-n', namespace);
    const moved = await sql(`UPDATE "rowdex:changes" SET relation = '"rowdex:tables"'::regclass RETURNING 1`);
    expect([moved.length, await sql('TABLE "rowdex:feed"', stranger.url)]).toEqual([1, []]);
  });

  recoveryTests(postgres, [
    ['a failover', false],
    ['a copy of the files', true],
    ['pg_restore --clean', false],
  ]);

  test("records of another cluster are never applied, even once this one's ids have passed theirs", async () => {
    const place = postgres.place();
    await place.migrate(TABLE);
    const restoreRecords = () =>
      place.sql(`INSERT INTO "rowdex:changes" (xid, relation, epoch, after)
        SELECT (pg_current_xact_id()::text::int + n)::text::xid8, 'things'::regclass, 1, '{"\\"id\\"": "99", "\\"owner\\"": "a"}'
        FROM generate_series(20, 40) n`);
    // This keeps them there, as format 2 does.
    await place.sql(`CREATE FUNCTION keep() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RETURN NULL; END';
      CREATE TRIGGER keep BEFORE DELETE ON "rowdex:changes" FOR EACH ROW EXECUTE FUNCTION keep()`);
    await restoreRecords();
    const { told, insert, expectShown } = await following(postgres, postgres.url, place);
    const keys = Array.from({ length: 40 }, (_, i) => i);
    await insert(keys);
    await expectShown(keys);
    await eventually(() => expect(told).toMatchObject({ heard: keys, gaps: [], loads: [] }));

    await restoreRecords();
    const reasons = [expect.stringContaining('another cluster')];
    await eventually(() => expect(told).toMatchObject({ heard: keys, gaps: reasons, loads: reasons }));
    await expectShown(keys);
  });

  test('where a role may not ask which cluster it is, a cut connection is no gap, and a restart is one', async () => {
    const right = 'EXECUTE ON FUNCTION pg_control_system()';
    await postgres.sql(`REVOKE ${right} FROM PUBLIC`);
    onTestFinished(() => postgres.sql(`GRANT ${right} TO PUBLIC`));
    const { told, insert, expectShown } = await following(postgres);
    await postgres.sql("SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE usename = 'reader'");
    await insert([1]).then(() => expectShown([1]));
    expect(told).toMatchObject({ heard: [1], gaps: [], loads: [] });
    await postgres.stop().then(postgres.start);
    await eventually(() => expect([told.gaps.length, told.loads.length]).toEqual([1, 1]));
  });
});
