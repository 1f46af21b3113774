import { bellOf, quoted } from '../layout/names.js';
import type { Lease } from '../server/lease.js';
import { isOwnSession, type Server } from '../server/server.js';

/** The connection on which changes are read, and the one on which writers say that there are some. Often they are one. */
export interface Line {
  readonly lease: Lease;
  /** Fails the line if the bell's connection has fallen silent. */
  check(): Promise<unknown>;
  close(cause: unknown): void;
}

/** Through a pooler, and without `listenUrl`, the bell never rings, and only looking finds the changes. */
export async function openLine(
  server: Server,
  namespace: string,
  onRing: () => void,
  onLost: (error: unknown) => void,
): Promise<Line> {
  const lease = await server.lease('listener');
  let bell = lease;
  const close = (cause: unknown): void => {
    lease.onLost = undefined;
    bell.onLost = undefined;
    // A connection that has listened goes back to no pool.
    lease.destroy(cause);
    bell.destroy(cause);
  };
  try {
    if (server.hasListenUrl) bell = await server.lease('session');
    bell.client.on('notification', onRing);
    if (await isOwnSession(bell)) await bell.run({ text: `LISTEN ${quoted(bellOf(namespace))}` });
  } catch (error) {
    close(error);
    throw error;
  }
  lease.onLost = onLost;
  bell.onLost = onLost;
  return { lease, close, check: async () => bell !== lease && bell.run({ text: 'SELECT' }) };
}
