// `reuse`: one database for each folder, shared by every copy of the models, and of the runtime, in this process.

import type { TableSet } from '../memory/table-set.js';
import { isCurrent } from '../model/computed.js';
import { inTurn, type Mutex } from '../platform/promise-order.js';
import type { ModelClass } from '../schema/row-code.js';
import type { Table } from '../table/table.js';
import { type BaseDatabase, TRACE } from './base-database.js';
import type { ErrorReporter } from './error-reporter.js';
import type { Definitions } from './models.js';
import type { Settings } from './options.js';

export interface Opened {
  readonly database: BaseDatabase;
  readonly errors: ErrorReporter;
  readonly tables: TableSet;
}

interface Request {
  readonly definitions: Definitions;
  readonly settings: Settings;
  /** Of the methods that the caller expects. */
  readonly kind: string;
  open(settings: Settings): Promise<Opened>;
}

/** Other versions of the runtime read this and `Place` too, so their shapes only ever grow. */
interface Shared {
  readonly database: Pick<BaseDatabase, 'isOpen' | 'close'>;
  /** Its tables, and the options that hold for as long as it is open, as text. */
  readonly tables: string;
  readonly options: string;
  /** The number of the latest copy that it serves. */
  copy: number;
  /** Says so if its getters now give other values than the rows were indexed by. */
  adopt(classes: readonly ModelClass[]): 'stale' | undefined;
  reportTo(onError: Settings['onError']): void;
  traceTo?(onCall: Settings['onCall']): void;
  /** Closes it, so that those who still hold it are told why. */
  retire(): Promise<void>;
}

/** Its opens take turns. */
interface Place extends Mutex {
  shared: Shared | undefined;
  /** The copies of the models that have asked for this folder, numbered in that order. */
  readonly copies: WeakMap<object, number>;
  count: number;
  /** It was closed for other models or options, and has not opened with them yet. */
  isReopening?: boolean;
}

const PLACES = Symbol.for('rowdex.reused');
const texts = new WeakMap<Definitions, string>();

export function reuse(realPath: string, request: Request): Promise<object> {
  const place = placeOf(realPath);
  return inTurn(place, () => serve(place, request));
}

async function serve(place: Place, request: Request): Promise<object> {
  const { definitions, settings, kind } = request;
  const copy = place.copies.get(definitions) ?? ++place.count;
  place.copies.set(definitions, copy);
  const tables = textOf(definitions);
  const options = JSON.stringify([
    kind,
    settings.autosave,
    settings.period,
    settings.compress,
    settings.fileMode,
  ]);
  const old = place.shared;
  const isOpen = old?.database.isOpen === true;
  // A module that has been replaced may still run, and must not take the folder back to its own models.
  if (isOpen && copy < old.copy && old.tables !== tables) return old.database;
  const isAlike = isOpen && old.tables === tables && old.options === options;
  if (
    isAlike &&
    (copy <= old.copy || old.adopt([...definitions.values()].map(({ model }) => model())) !== 'stale')
  ) {
    old.copy = Math.max(old.copy, copy);
    if (settings.onError) old.reportTo(settings.onError);
    old.traceTo?.(settings.onCall);
    return old.database;
  }
  await (isOpen ? old.retire() : old?.database.close());
  place.isReopening ||= isOpen;
  // The data is the same, so it is only the first open that may set it aside.
  place.shared = {
    ...(await share(request, settings.initialLoad || place.isReopening)),
    tables,
    options,
    copy,
  };
  place.isReopening = false;
  return place.shared.database;
}

function placeOf(realPath: string): Place {
  const everywhere = globalThis as { [PLACES]?: Map<string, Place> };
  everywhere[PLACES] ??= new Map();
  const place = everywhere[PLACES].get(realPath) ?? {
    shared: undefined,
    copies: new WeakMap(),
    count: 0,
  };
  everywhere[PLACES].set(realPath, place);
  return place;
}

async function share(
  { definitions, settings, open }: Request,
  initialLoad: boolean,
): Promise<Omit<Shared, 'tables' | 'options' | 'copy'>> {
  const { database, errors, tables } = await open({ ...settings, initialLoad });
  return {
    database,
    adopt(classes) {
      for (const [i, model] of [...definitions.keys()].entries())
        model.behaviour.adopt(classes[i] as ModelClass);
      const isStale = (table: Table): boolean =>
        table.model.fields.computed.size > 0 &&
        !table.storedRows().every((row) => isCurrent(row, table.model.checks.computed));
      return tables.all.some(isStale) ? 'stale' : undefined;
    },
    reportTo(onError) {
      errors.handler = onError;
    },
    traceTo: (onCall) => database[TRACE](onCall),
    async retire() {
      await database.close();
      tables.gate.close(
        'The database was closed when its folder was opened with other models or options. Open it again: with reuse, that is cheap enough for each request.',
      );
    },
  };
}

function textOf(definitions: Definitions): string {
  const text =
    texts.get(definitions) ??
    JSON.stringify(
      [...definitions.values()].map(({ description, buffers, relations }) => [
        description,
        buffers,
        relations,
      ]),
      (_, value) => (typeof value === 'bigint' ? { bigint: String(value) } : value),
    );
  texts.set(definitions, text);
  return text;
}
