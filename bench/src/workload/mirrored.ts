// As a script: a replica or a follower of the table `people`, which answers its parent's questions.
import { monitorEventLoopDelay } from 'node:perf_hooks';
import { connectReplica } from '@rowdex/postgres';
import { followDatabase, type Schema } from '@rowdex/runtime';
import { personTable, type Tables } from '../generated/index.js';

export const schema: Schema<Pick<Tables, 'people'>> = { tables: () => ({ people: personTable }) };

/** Milliseconds, on a clock that all processes share. */
export const now = (): number => Number(process.hrtime.bigint()) / 1e6;

async function serve(place: string): Promise<void> {
  const db = place.startsWith('postgres:')
    ? await connectReplica(schema, { url: `${place}?application_name=mirror` })
    : await followDatabase(schema, { path: place });
  const [times, turns] = [[] as number[], monitorEventLoopDelay({ resolution: 1 })];
  let commits = 0;
  const stop = db.people.subscribe(([change]) => {
    commits++;
    if (change?.before?.name !== change?.after?.name) times.push(now());
  });
  const answers: Record<string, () => unknown> = {
    renamings: () => times.splice(0),
    commits: () => [commits],
    deaf: () => [stop(), turns.enable()],
    longest: () => [db.people.count(), turns.max / 1e6],
    close: () => db.close().then(() => void setImmediate(() => process.disconnect())),
  };
  process.on('message', async (word: string) => {
    await db.sync();
    // The monitor notes a long turn in the next one.
    if (word === 'longest') await new Promise((resolve) => setTimeout(resolve, 5));
    process.send?.((await answers[word]?.()) ?? []);
  });
  process.send?.('ready');
}

if (process.argv[2] === 'mirror') await serve(process.argv[3] as string);
