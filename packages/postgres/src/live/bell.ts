import { bellOf, quoted } from '../layout/names.js';
import type { Lease } from '../server/lease.js';
import { isOwnSession, type Server } from '../server/server.js';

/** The connection on which changes are read, and the one on which writers say that there are some. Often they are one. */
export interface Line {
  readonly lease: Lease;
  /** Fails the line if the bell's connection has fallen silent. */
  check(): Promise<unknown>;
  /** Stops the bell, or has it ring again. */
  mute(isMuted: boolean): Promise<void>;
  close(cause: unknown): void;
}

/** Planning takes most of a read of the changes, so one plan serves. It must use their index, however few they are when it is made. */
const ONE_PLAN = 'SET plan_cache_mode = force_generic_plan; SET enable_seqscan = off; SET jit = off';

/** Through a pooler, and without `listenUrl`, the bell never rings, and only looking finds the changes. */
export async function openLine(
  server: Server,
  namespace: string,
  onRing: () => void,
  onLost: (error: unknown) => void,
): Promise<Line> {
  const lease = await server.lease('listener');
  let [bell, canRing, rings] = [lease, false, false];
  const mute = async (isMuted: boolean): Promise<void> => {
    if (!canRing || rings !== isMuted) return;
    await bell.run({ text: `${isMuted ? 'UNLISTEN' : 'LISTEN'} ${quoted(bellOf(namespace))}` });
    rings = !isMuted;
  };
  const close = (cause: unknown): void => {
    lease.onLost = undefined;
    bell.onLost = undefined;
    // A connection that has listened goes back to no pool.
    lease.destroy(cause);
    bell.destroy(cause);
  };
  try {
    if (server.isDirect) await lease.run({ text: ONE_PLAN });
    if (server.hasListenUrl) bell = await server.lease('session');
    bell.client.on('notification', onRing);
    canRing = await isOwnSession(bell);
    await mute(false);
  } catch (error) {
    close(error);
    throw error;
  }
  lease.onLost = onLost;
  bell.onLost = onLost;
  return { lease, mute, close, check: async () => bell !== lease && bell.run({ text: 'SELECT' }) };
}
