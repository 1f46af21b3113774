import { setTimeout as sleep } from 'node:timers/promises';
import { RowdexError, type Schema } from '@rowdex/runtime';
import { openReplica, type Replica } from '@rowdex/runtime/engine';
import { invalidOption, modelsOf, REPLICA_MEMBERS, TimeLimit } from '@rowdex/runtime/tools';
import { connect } from './connect.js';
import { cannotBeHeard } from './live/existing-tables.js';
import { PostgresSource } from './replica/source.js';
import { readConnectionOptions } from './server/options.js';
import type { ReplicaOptions } from './types.js';

/** A replica that hears no bell looks five times a second. */
const LEAST_MAX_LAG = 500;
const RETRY_WAIT = 200;

/**
 * Connects as `connectDatabase` does, and keeps a copy of the tables in memory. Reads are synchronous, and writes go to `primary`.
 *
 * @example
 * const replica = await connectReplica(schema, { url: process.env.DATABASE_URL, tables: ['users'] });
 * await replica.primary.users.update(1, { year: 1985 });
 * replica.users.findByYear(1985);
 */
export async function connectReplica<Tables, Chosen extends keyof Tables = keyof Tables>(
  schema: Schema<Tables>,
  options: ReplicaOptions<NoInfer<Tables>, Chosen>,
): Promise<Replica<Tables, Chosen>> {
  const all = modelsOf(schema);
  const names = [...all.keys()].map(({ name }) => name);
  const settings = readConnectionOptions(options, [...all.keys()], {
    tables: [
      `a list of some of ${names.join(', ')}`,
      (given) =>
        given === null ||
        (Array.isArray(given) && given.length > 0 && given.every((name) => names.includes(name))),
    ],
    maxLag: [`milliseconds from ${LEAST_MAX_LAG}`, (lag) => typeof lag === 'number' && lag >= LEAST_MAX_LAG],
  });
  const chosen = (options.tables ?? names) as readonly string[];
  const hiding = chosen.find((name) => REPLICA_MEMBERS.includes(name));
  if (hiding)
    throw invalidOption(
      `A table named ${hiding} would hide that member of a replica. Leave it out of tables, or rename it.`,
    );
  const { database, server, stores, feedHome } = await connect(
    all,
    settings,
    () => shown(replica, settings.queryTimeout),
    chosen,
  );
  const views = options.tables ? [] : stores.filter(({ layout }) => layout.existing?.isView);
  const held = stores.filter((store) => chosen.includes(store.model.name) && !views.includes(store));
  const replica: Replica<Tables, Chosen> = await openReplica({
    ...settings,
    definitions: new Map([...all].filter(([model]) => held.some((store) => store.model === model))),
    primary: database,
    maxLag: options.maxLag ?? Number.POSITIVE_INFINITY,
    startSource: (onError) => new PostgresSource(server, feedHome, held, onError),
  });
  for (const { name } of views.map(({ model }) => model)) {
    const get = (): never => {
      throw cannotBeHeard(name, 'it is a view');
    };
    Object.defineProperty(replica, name, { get });
  }
  return replica;
}

/** After a commit. That has happened whatever comes, so this outlasts a lost connection, and ends quietly with the replica. */
async function shown(replica: Pick<Replica<object>, 'isOpen' | 'sync'>, timeout: number): Promise<void> {
  let cause: unknown;
  const message = `The write is committed, but the replica has not shown it within ${timeout} ms. Do not repeat it.`;
  const limit = new TimeLimit(timeout, () => new RowdexError('REPLICA_BEHIND', message, { cause }));
  const tries = async (): Promise<void> => {
    for (; replica.isOpen && !limit.error; await sleep(RETRY_WAIT)) {
      try {
        return await replica.sync();
      } catch (error) {
        cause = error;
      }
    }
  };
  await limit.race(tries()).finally(() => limit.stop());
}
