// How the studio opens a folder, a backup or a server: to write if that is asked for and safe, and otherwise to read.
import { statSync } from 'node:fs';
import { isDeepStrictEqual } from 'node:util';
import type { Omission } from '@rowdex/postgres';
import { openDatabase, RowdexError, readSchema, type Schema, type StoredTables } from '@rowdex/runtime';
import type { Opened, Place } from '@rowdex/studio/server';
import { isServer, loadPostgres, type ServerFlags, withoutSecrets } from './postgres.js';
import { type GeneratedModule, loadGenerated, type ProjectFlags } from './project.js';
import { hidesValues } from './stored.js';
import { displayPath, tell } from './terminal.js';
import { readFilter } from './typed-filter.js';

export interface PlaceFlags extends ServerFlags, ProjectFlags {
  readonly write?: boolean;
}

type AnySchema = Schema<StoredTables>;

/** The catalogue of tables that are not managed is read again only after this many times as long as it took. */
const RESTRAINT = 20;

export async function placeOf(given: string, flags: PlaceFlags): Promise<Place> {
  const onServer = isServer(given, flags);
  const project = flags.write ? await loadGenerated(flags.generated) : undefined;
  return onServer ? serverAt(given, flags.namespace, project?.schema) : filesAt(given, project);
}

async function serverAt(
  url: string,
  namespace: string | undefined,
  models: AnySchema | undefined,
): Promise<Place> {
  const postgres = await loadPostgres();
  const told = new Set<string>();
  const onOmission = (omission: Omission): void => {
    if (!models && hidesValues(omission) && told.size < told.add(omission.message).size)
      tell(omission.message, 'yellow');
  };
  let last: { schema: AnySchema; until: number } | undefined;
  return {
    name: withoutSecrets(url) + (namespace === undefined ? '' : `, ${namespace}`),
    async readSchema() {
      if (last && performance.now() < last.until) return last.schema;
      const start = performance.now();
      const schema = await postgres.readSchema({ url, namespace, unmanaged: true, onOmission });
      const isCostly = Object.values(schema.tables()).some(
        ({ description }) => description.managed === false,
      );
      last = isCostly ? { schema, until: start + RESTRAINT * (performance.now() - start) } : undefined;
      return schema;
    },
    readFilter,
    async open(stored, onError) {
      const connect = (schema: AnySchema): Promise<Opened['db']> =>
        postgres.connectDatabase(schema, { url, namespace, migrate: 'never', onError });
      let whyReadOnly = models && difference(managedIn(models), managedIn(stored), 'Run `rowdex migrate`');
      try {
        if (models && whyReadOnly === undefined)
          return { db: await connect(models), schema: models, canWrite: true };
      } catch (error) {
        if ((error as RowdexError).code !== 'SCHEMA_MISMATCH') throw error;
        whyReadOnly = (error as RowdexError).message;
      }
      return { db: await connect(stored), schema: stored, canWrite: false, whyReadOnly };
    },
  };
}

/** Connecting checks the others, whose models may differ from what the catalogue suggests. */
function managedIn(schema: AnySchema): AnySchema {
  const tables = Object.entries(schema.tables()).filter(
    ([, { description }]) => description.managed !== false,
  );
  return { tables: () => Object.fromEntries(tables) };
}

function filesAt(path: string, project: GeneratedModule | undefined): Place {
  let hasOnlyRead = false;
  return {
    name: displayPath(path).startsWith('..') ? path : displayPath(path),
    readSchema: () => readSchema(path),
    readFilter,
    async open(stored, onError) {
      const isBackup = statSync(path).isFile();
      const toRead = async (whyReadOnly?: string): Promise<Opened> => {
        hasOnlyRead = true;
        const whyNotLive = isBackup
          ? 'A backup does not change.'
          : Object.hasOwn(stored.tables(), 'sync')
            ? 'A folder with a table named sync cannot be followed.'
            : undefined;
        const db = await openDatabase(stored, { path, readOnly: true, follow: !whyNotLive, onError });
        return { db, schema: stored, canWrite: false, whyReadOnly, whyNotLive };
      };
      if (project === undefined) return toRead();
      const obstacle = isBackup
        ? 'A backup cannot be changed. Restore it to a folder first.'
        : difference(project.schema, stored, 'Run your program to migrate it');
      if (obstacle !== undefined) return toRead(obstacle);
      // Taking the folder unasked would keep the service from starting.
      if (hasOnlyRead) return toRead('The models fit now. Start the studio again to write.');
      try {
        // Its own function, since a CommonJS project has its own copy of the runtime.
        const db = await project.openDatabase({ path, autosave: 'always', onError });
        return { db, schema: project.schema, canWrite: true };
      } catch (error) {
        if (!(error instanceof RowdexError) || error.code !== 'LOCKED') throw error;
        const holder = error.message.replace(/\. Close it there, .*$/, '');
        return toRead(`${holder}, and a folder has one writer. Stop that one, and start the studio again.`);
      }
    },
  };
}

/** Opening with other models would migrate the data, which looking at it must never do. */
function difference(models: AnySchema, stored: AnySchema, remedy: string): string | undefined {
  const [ours, theirs] = [models.tables(), stored.tables()];
  const differing = [...new Set([...Object.keys(ours), ...Object.keys(theirs)])].filter(
    (name) => !isDeepStrictEqual(ours[name]?.description, theirs[name]?.description),
  );
  if (differing.length === 0) return undefined;
  return `The project's models differ from what is stored, in ${differing.join(', ')}. ${remedy}, or check out the models that wrote it.`;
}
