// The runtime's seeded test of live results, on a server and in its replica. Expiry is tested only in the replica, since the
// server's clock cannot be faked.
import { connectDatabase, connectReplica } from '@rowdex/postgres';
import { expect, test } from 'vitest';
import { playSeeds } from '../../runtime/test/live/play.js';
import { usePostgres } from './support.js';

const postgres = usePostgres();
const RUNS = Number(process.env.ROWDEX_MODEL_RUNS ?? 3);
const SIZE = { steps: 20, queries: 10 };

const placed = (options) => ({ url: postgres.url, namespace: postgres.namespace(), ...options });

const onServer = {
  lags: true,
  async open(schema, options) {
    const db = await connectDatabase(schema, placed(options));
    return { db, reader: db, close: () => db.close() };
  },
};

const inReplica = {
  async open(schema, options) {
    const reader = await connectReplica(schema, placed(options));
    return { db: reader.primary, reader, close: () => reader.close() };
  },
};

test.for([
  ['on a server', onServer, 300_001],
  ['in a replica', inReplica, 400_001],
])('live results keep their contract %s', { timeout: 90_000 + 10_000 * RUNS }, async ([, engine, first]) => {
  const counts = await playSeeds(engine, first, RUNS, SIZE);
  // Queries that never changed would prove nothing.
  for (const count of Object.values(counts)) expect(count).toBeGreaterThan(RUNS);
});
