// `reuse`: one database for each folder, shared by every copy of the models, and of the runtime, in this process.
import type { Model } from '../model/model.js';
import type { ModelClass } from '../schema/row-code.js';
import { type OpenDatabase, RETIRE } from './database.js';
import { ErrorReporter } from './error-reporter.js';
import type { Definition } from './models.js';
import type { Settings } from './options.js';

type Definitions = ReadonlyMap<Model, Definition>;

/** Other versions of the runtime read this too, so its shape only ever grows. */
interface Shared {
  readonly database: { readonly isOpen: boolean; close(): Promise<void> };
  /** The descriptions of its tables, and the options that hold for as long as it is open, as text. */
  readonly tables: string;
  readonly options: string;
  adopt(classes: readonly ModelClass[]): void;
  reportTo(onError: Settings['onError']): void;
  /** Closes it, so that those who still hold it are told why. */
  retire(): Promise<void>;
}

interface Place {
  /** Opens take turns. */
  turn: Promise<unknown>;
  shared: Shared | undefined;
  /** The copies of the models that have opened this folder. */
  readonly known: WeakSet<object>;
}

const PLACES = Symbol.for('rowdex.reused');
const texts = new WeakMap<Definitions, string>();

export function reuse(
  realPath: string,
  definitions: Definitions,
  settings: Settings,
  open: (settings: Settings, errors: ErrorReporter) => Promise<OpenDatabase>,
): Promise<object> {
  const place = placeOf(`${settings.readOnly ? 'read' : 'write'} ${realPath}`);
  const opened = place.turn.then(async () => {
    const [old, isKnown] = [place.shared, place.known.has(definitions)];
    const { autosave, period, compress, fileMode } = settings;
    const options = JSON.stringify([autosave, period, compress, fileMode]);
    const tables = textOf(definitions);
    // A module that has been replaced may still run, and must not take the folder back to its own models.
    const isStale = isKnown && old?.tables !== tables;
    if (old?.database.isOpen && (isStale || (old.tables === tables && old.options === options))) {
      if (!isKnown) old.adopt(classesOf(definitions));
      if (!isStale && settings.onError) old.reportTo(settings.onError);
    } else {
      // The data is the same, so it is only the first open that may set it aside.
      const initialLoad = settings.initialLoad || old?.database.isOpen === true;
      await (old?.database.isOpen ? old.retire() : old?.database.close());
      const errors = new ErrorReporter(settings.onError);
      const database = await open({ ...settings, initialLoad }, errors);
      place.shared = { ...share(database, [...definitions.keys()], errors), tables, options };
    }
    place.known.add(definitions);
    return (place.shared as Shared).database;
  });
  place.turn = opened.catch(() => {});
  return opened;
}

function placeOf(key: string): Place {
  const everywhere = globalThis as { [PLACES]?: Map<string, Place> };
  everywhere[PLACES] ??= new Map();
  const place = everywhere[PLACES].get(key) ?? {
    turn: Promise.resolve(),
    shared: undefined,
    known: new WeakSet(),
  };
  everywhere[PLACES].set(key, place);
  return place;
}

function share(
  database: OpenDatabase,
  models: readonly Model[],
  errors: ErrorReporter,
): Omit<Shared, 'tables' | 'options'> {
  return {
    database,
    adopt(classes) {
      for (const [i, model] of models.entries()) model.behaviour.adopt(classes[i] as ModelClass);
    },
    reportTo(onError) {
      errors.handler = onError;
    },
    retire: () =>
      database[RETIRE](
        'The database was closed when its folder was opened with other models or options. Call openDatabase again: with reuse, that is cheap enough for each request.',
      ),
  };
}

function classesOf(definitions: Definitions): ModelClass[] {
  return [...definitions.values()].map(({ model }) => model());
}

function textOf(definitions: Definitions): string {
  const text =
    texts.get(definitions) ??
    JSON.stringify(
      [...definitions.values()].map(({ description, buffers }) => [description, buffers]),
      (_, value) => (typeof value === 'bigint' ? { bigint: String(value) } : value),
    );
  texts.set(definitions, text);
  return text;
}
