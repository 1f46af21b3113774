import { setTimeout as sleep } from 'node:timers/promises';

/** The server may be down just now, or half restored. */
export function untilDone(work) {
  return work().catch(() => sleep(50).then(() => untilDone(work)));
}
