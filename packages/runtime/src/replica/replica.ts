import { BaseDatabase, TRACE } from '../database/base-database.js';
import { ErrorReporter } from '../database/error-reporter.js';
import { memoryParts } from '../database/memory-parts.js';
import type { Definitions } from '../database/models.js';
import type { Settings } from '../database/options.js';
import { scopeOf, withPrimary } from '../database/scoped.js';
import { RowdexError } from '../errors.js';
import type { Row } from '../model/field.js';
import type { Model } from '../model/model.js';
import { SCOPE, type Scopable } from '../query/scope.js';
import { Table } from '../table/table.js';
import { insertTrusted } from '../table/trusted-writes.js';
import { Replicator } from './replicator.js';
import type { Load, ReplicaSource } from './source.js';

interface ReplicaParts extends Pick<Settings, 'onError' | 'onCall'> {
  readonly definitions: Definitions;
  readonly primary: { close(): Promise<void> };
  readonly maxLag: number;
  startSource(onError: (error: unknown) => void): ReplicaSource;
}

/** The members of a replica that the generator lets a table be named as, and that such a table would hide. */
export const REPLICA_MEMBERS: readonly string[] = ['primary', 'sync'];

/** A copy in memory of some tables of a database with promises. If it fails, it closes that too. */
export async function openReplica<Opened>(parts: ReplicaParts): Promise<Opened> {
  const errors = new ErrorReporter(parts.onError);
  let unfinished: { close(): Promise<void> } | undefined;
  try {
    const source = parts.startSource(errors.report);
    unfinished = source;
    const first = await source.read(() => firstLoad([...parts.definitions.keys()], errors));
    const replica = new OpenReplica(parts, source, (first as { tables: readonly Table[] }).tables, errors);
    unfinished = replica;
    await replica.sync();
    return replica[TRACE](parts.onCall) as Opened;
  } catch (error) {
    await unfinished?.close();
    await parts.primary.close();
    throw error;
  }
}

/** Nobody reads yet, so each table takes its rows at once, which is quickest. */
function firstLoad(models: readonly Model[], errors: ErrorReporter): Load {
  const rows = new Map(models.map((model) => [model, [] as Row[]]));
  const tableOf = (model: Model): Table => {
    const table = new Table(model);
    insertTrusted(table, rows.get(model) as Row[], (error) => errors.report(error));
    return table;
  };
  return { add: (model, more) => rows.get(model)?.push(...more), finish: () => models.map(tableOf) };
}

/** What `connectReplica` returns: see `ReplicaMethods`. */
class OpenReplica extends BaseDatabase {
  readonly #primary: object;
  readonly #replicator: Replicator;

  constructor(parts: ReplicaParts, source: ReplicaSource, loaded: readonly Table[], errors: ErrorReporter) {
    const { definitions, primary, maxLag } = parts;
    const replicator = new Replicator(loaded, source, {
      readOnly: 'A replica takes no writes. Make them on its primary.',
      maxLag,
      onError: errors.report,
      onFailure: (cause) => {
        const message = `The replica answers from what it has for now, and will catch up when it can. ${cause.message}`;
        if (cause.code !== 'CLOSED') return new RowdexError(cause.code ?? 'IO', message, { cause });
        // Its primary has been closed.
        void this.close();
        return undefined;
      },
    });
    const { tables } = replicator;
    const shutDown = async (): Promise<void> => {
      tables.stop();
      await replicator.close();
      await primary.close();
    };
    super({ ...memoryParts(tables, definitions, () => ({ lag: replicator.lag })), errors, shutDown });
    this.#primary = primary;
    this.#replicator = replicator;
    tables.sweeper?.start(errors.report);
  }

  get primary(): object {
    return this.#primary;
  }

  /** The rules may name the tables that only the primary has. */
  override [SCOPE](rules: unknown): object {
    const primary = (this.#primary as Scopable)[SCOPE](rules);
    return withPrimary(super[SCOPE](scopeOf(primary)), primary);
  }

  sync(): Promise<void> {
    return this.#replicator.sync();
  }
}
