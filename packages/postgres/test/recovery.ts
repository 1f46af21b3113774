// Listeners, live queries and replicas through failovers and restores, under a role that only reads.
import { beforeAll, expect, onTestFinished, test, vi } from 'vitest';
import { schemaOf, things } from '../../runtime/test/support/dynamic-schema.js';
import { ids } from '../../runtime/test/support/helpers.js';
import { asReader, caughtUp, createReader, DISASTERS, failingOver, forThisTest } from './disasters.js';
import { outcome } from './support.js';

export const TABLE = things({ owner: 'string' });
export const eventually = (check) => vi.waitFor(check, 20_000);
const range = (from, count) => Array.from({ length: count }, (_, i) => from + i);

const REASONS = {
  'a failover': /new timeline/,
  'a copy of the files': /gone back to an earlier state/,
  'pg_restore --clean': /restore|would not give/,
  'a dump in a new cluster': /another cluster/,
};

/** Makes every lease due for renewal. */
export function skipRenewalPeriod() {
  const now = process.uptime.getMockImplementation?.() ?? process.uptime;
  const clock = vi.spyOn(process, 'uptime').mockImplementation(() => now() + 6);
  onTestFinished(() => clock.mockRestore());
}

/** A listener, a live query and a replica on one table. */
export async function following(postgres, url = postgres.url, place = postgres.place()) {
  const { namespace } = place;
  await place.migrate(TABLE);
  await place.sql(`GRANT USAGE ON SCHEMA ${namespace} TO reader; GRANT SELECT ON things TO reader`);
  const told = { heard: [], watched: [], gaps: [], loads: [] };
  const noting = (list, pattern) => ({
    url: asReader(url),
    namespace,
    onError: ({ message }) => pattern.test(message) && list.push(message),
  });
  const db = await place.connect(TABLE, noting(told.gaps, /may have missed|cannot follow/));
  await db.things.subscribe((changes) => told.heard.push(...changes.map(({ after }) => after.id)));
  await db.things.watch({}, (rows) => Object.assign(told, { watched: ids(rows) }));
  const replica = await postgres.replica(noting(told.loads, /afresh|cannot follow/), schemaOf(TABLE));
  /** One commit for each. */
  const insert = (keys, where?) =>
    place.sql(keys.map((id) => `INSERT INTO things VALUES (${id}, 'a')`).join('; COMMIT; '), where);
  const expectShown = (keys) =>
    eventually(async () => {
      await replica.sync();
      expect([ids(replica.things.all()), told.watched]).toEqual([keys, keys]);
    });
  return { ...place, db, replica, told, insert, expectShown };
}

/** `cases` names each disaster, and says whether the leases are renewed after the commits that it loses. */
export function recoveryTests(postgres, cases, address = postgres) {
  beforeAll(() => createReader(postgres));

  test.each(cases)(
    '%s that lacks commits is noticed, though their ids are used again (renewed: %s)',
    async (name, isRenewed) => {
      const { db, replica, told, insert, expectShown } = await following(postgres, address.url);
      await insert([1]);
      await expectShown([1]);
      const goBack = await DISASTERS[name](postgres);
      await insert(range(2, 5));
      await expectShown(range(1, 6));
      if (isRenewed) {
        skipRenewalPeriod();
        await Promise.all([replica.sync(), db.things.subscribe(() => {})]);
      }
      await goBack((url) => insert(range(10, 13), url));

      const rows = [1, ...range(10, 13)];
      const shown = await outcome(() => replica.sync().then(() => ids(replica.things.all())));
      expect(['IO', rows]).toContainEqual(shown);
      await expectShown(rows);
      await insert([30]);
      await expectShown([...rows, 30]);
      expect([told.heard.at(-1), new Set(told.heard).size]).toEqual([30, told.heard.length]);
      const reason = expect.stringMatching(REASONS[name]);
      expect([told.gaps, told.loads]).toEqual([[reason], [reason]]);
    },
  );

  test('a failover that loses nothing leaves no gap, and sets off no load', async () => {
    const { namespace, told, insert, expectShown, connect } = await following(postgres, address.url);
    const standby = await forThisTest(postgres.startStandby());
    const onStandby = await connect(TABLE, { url: standby.url, namespace });
    expect(await outcome(() => onStandby.subscribe(() => {}))).toBe('READ_ONLY');
    await insert([1, 2]);
    await expectShown([1, 2]);
    // No renewal may come after the standby has caught up.
    const lock = await postgres.session();
    await lock.query(`BEGIN; LOCK ${namespace}."rowdex:listeners" IN SHARE MODE`);
    await caughtUp(postgres, standby);
    await failingOver(postgres, standby)((url) => insert([3, 4], url));
    await expectShown([1, 2, 3, 4]);
    expect(told).toMatchObject({ heard: [1, 2, 3, 4], gaps: [], loads: [] });
  });
}
