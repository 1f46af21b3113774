import pg from 'pg';
import type { Samples, Suite } from './suite.js';

export async function startServer(): Promise<{ url: string; remove(): Promise<void> }> {
  const { startPostgres } = await import(
    new URL('../../../scripts/postgres-server.mjs', import.meta.url).href
  );
  return startPostgres({ fsync: true });
}

export type Part = (samples: Samples, url: string, pool: pg.Pool, folder: string) => Promise<void>;

/** Measures each part of a suite on a server of its own. */
export function onOwnServer(parts: Readonly<Record<string, Part>>): Suite['measure'] {
  return async (part, folder) => {
    const [samples, { url, remove }] = [{}, await startServer()];
    const pool = new pg.Pool({ connectionString: url });
    await (parts[part] as Part)(samples, url, pool, folder);
    await pool.end();
    await remove();
    return samples;
  };
}
