// The ways in which a server loses commits. Each keeps the present state, and returns what goes back to it. That calls
// `meanwhile` with a URL of the earlier state, if it can before anybody else gets there.
import { expect, onTestFinished, vi } from 'vitest';
import { hasBackupTools, startPostgres } from '../../../scripts/postgres-server.mjs';

export const canHaveDisasters = process.platform !== 'win32' && hasBackupTools();

/** A role with no special right. A dump has its grants, but not the role. */
export const READER = 'reader';
export const asReader = (url) => url.replace('//rowdex:', `//${READER}:`);

export function createReader(postgres, url = postgres.url) {
  return postgres.sql(`CREATE ROLE ${READER} LOGIN PASSWORD '${new URL(url).password}'`, url);
}

export async function forThisTest(starting) {
  const server = await starting;
  onTestFinished(() => server.remove());
  return server;
}

const until = (postgres, condition, url) =>
  vi.waitFor(
    async () => expect(await postgres.sql(`SELECT WHERE ${condition}`, url)).toHaveLength(1),
    30_000,
  );

export async function caughtUp(postgres, standby) {
  const [{ end }] = await postgres.sql('SELECT pg_current_wal_flush_lsn() AS end');
  await until(postgres, `pg_last_wal_replay_lsn() >= '${end}'`, standby.url);
}

const replacing = (postgres, other, prepare?) => async (meanwhile?) => {
  await postgres.stop();
  await prepare?.();
  await meanwhile?.(other.url);
  await postgres.replaceBy(other);
};

export const failingOver = (postgres, standby) =>
  replacing(postgres, standby, () => postgres.sql('SELECT pg_promote()', standby.url));

export const DISASTERS = {
  async 'a failover'(postgres) {
    const standby = await forThisTest(postgres.startStandby());
    await caughtUp(postgres, standby);
    for (const text of ["ALTER SYSTEM SET primary_conninfo = ''", 'SELECT pg_reload_conf()'])
      await postgres.sql(text, standby.url);
    await until(postgres, 'NOT EXISTS (TABLE pg_stat_wal_receiver)', standby.url);
    return failingOver(postgres, standby);
  },

  async 'a copy of the files'(postgres) {
    await postgres.stop();
    const copy = await forThisTest(postgres.startCopy());
    await postgres.start();
    return replacing(postgres, copy);
  },

  async 'pg_restore --clean'(postgres) {
    const dump = await postgres.dump();
    return async (meanwhile?) => {
      await postgres.restore(dump, '--clean');
      await meanwhile?.(postgres.url);
    };
  },

  async 'a dump in a new cluster'(postgres) {
    const [dump, cluster] = await Promise.all([postgres.dump(), forThisTest(startPostgres())]);
    await createReader(postgres, cluster.url);
    await cluster.restore(dump);
    return replacing(postgres, cluster);
  },
};
