import { realTime } from '@rowdex/runtime/tools';
import { bellOf, quoted } from '../layout/names.js';
import type { Lease } from '../server/lease.js';
import { isOwnSession, type Server } from '../server/server.js';
import { begin, withTransaction } from '../server/transactions.js';
import type { Run } from '../sql/statement.js';

/** The connection on which changes are read, and the one on which writers say that there are some. Often they are one. */
export interface Line {
  readonly lease: Lease;
  /** One statement by itself. At a role's higher default level, a read could fail, or make a writer fail. */
  readonly run: Run;
  /** The same for one that the planner would take for large, and compile. */
  readonly runUncompiled: Run;
  /** Fails the line if the bell's connection has fallen silent. */
  check(): Promise<unknown>;
  noteCommits(count: number): void;
  /** Stops the bell while commits come fast, and has it ring again afterwards. */
  tuneBell(): Promise<void>;
  close(cause: unknown): void;
}

/** Planning takes most of a read of the changes, so one plan serves. It must use their index, however few they are when it is made. */
const ONE_PLAN = 'SET plan_cache_mode = force_generic_plan; SET enable_seqscan = off; SET jit = off';

export const NO_JIT = 'SET LOCAL jit = off';

/** Each ring wakes a process of the server's for each listener. At more commits a second than the first, it is cheaper to keep looking. */
const [BUSY_RATE, QUIET_RATE] = [200, 100];
/** The rate is that of about this many milliseconds. */
const RATE_WINDOW = 250;

/** Through a pooler, and without `listenUrl`, the bell never rings, and only looking finds the changes. */
export async function openLine(
  server: Server,
  namespace: string,
  onRing: () => void,
  onLost: (error: unknown) => void,
): Promise<Line> {
  const lease = await server.lease('listener');
  let [bell, canRing, rings] = [lease, false, false];
  let [rate, ratedAt] = [0, 0];
  const noteCommits = (count: number): void => {
    const now = realTime();
    [rate, ratedAt] = [rate * Math.exp((ratedAt - now) / RATE_WINDOW) + (1000 * count) / RATE_WINDOW, now];
  };
  const tuneBell = async (): Promise<void> => {
    const isMuted = rate > (rings ? BUSY_RATE : QUIET_RATE);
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
    await tuneBell();
  } catch (error) {
    close(error);
    throw error;
  }
  lease.onLost = onLost;
  bell.onLost = onLost;
  const alone =
    (start: string): Run =>
    (statement) =>
      withTransaction(lease.run, (run) => run(statement), start);
  const run = server.isReadCommitted ? lease.run : alone(begin());
  return {
    lease,
    run,
    runUncompiled: server.isDirect ? run : alone(`${begin()}; ${NO_JIT}`),
    noteCommits,
    tuneBell,
    close,
    check: async () => bell !== lease && bell.run({ text: 'SELECT' }),
  };
}
