import { RowdexError } from '../errors.js';
import type { Model } from '../model/model.js';
import { LONGEST_TIMER } from '../platform/timer.js';
import type { AutosaveMode } from '../storage/autosave.js';
import type { TableMigrations } from '../storage/migration.js';
import { isPlainObject } from '../values/objects.js';
import { showValue } from '../values/show.js';
import type { DatabaseOptions } from './database-types.js';

/** Checked options, with their defaults. */
export interface Settings {
  /** As it was given, until `openOn` has made it absolute. */
  readonly path: string | undefined;
  readonly reuse: boolean;
  readonly lockTimeout: number;
  readonly autosave: AutosaveMode;
  readonly period: number;
  readonly initialLoad: boolean;
  readonly readOnly: boolean;
  readonly follow: boolean;
  readonly repair: 'auto' | 'never' | 'force';
  readonly compress: boolean;
  readonly fileMode: number;
  readonly sortOnOpen: boolean;
  readonly migrations: ReadonlyMap<string, TableMigrations>;
  readonly dropTables: readonly string[];
  readonly onError: ((error: Error) => void) | undefined;
}

type Rule = readonly [expected: string, accepts: (value: unknown) => boolean];

const FLAG: Rule = ['true or false', (value) => typeof value === 'boolean'];

const RULES: Record<keyof DatabaseOptions, Rule> = {
  path: ['the path of a folder', (value) => typeof value === 'string'],
  reuse: FLAG,
  lockTimeout: ['milliseconds from 0', (value) => typeof value === 'number' && value >= 0],
  autosave: ["true, false or 'always'", (value) => typeof value === 'boolean' || value === 'always'],
  period: [
    `from 0 to ${LONGEST_TIMER} milliseconds`,
    (value) => typeof value === 'number' && value >= 0 && value <= LONGEST_TIMER,
  ],
  initialLoad: FLAG,
  readOnly: FLAG,
  follow: FLAG,
  repair: [
    "'auto', 'never' or 'force'",
    (value) => value === 'auto' || value === 'never' || value === 'force',
  ],
  compress: FLAG,
  fileMode: [
    'permissions that let the owner read and write, such as 0o640',
    (value) => typeof value === 'number' && (value & 0o777) === value && (value & 0o600) === 0o600,
  ],
  sortOnOpen: FLAG,
  migrations: ['an object such as { users: { 2: (old) => row } }', isPlainObject],
  dropTables: [
    'an array of table names',
    (value) => Array.isArray(value) && value.every((name) => typeof name === 'string'),
  ],
  onError: ['a function', (value) => typeof value === 'function'],
};

export function readOptions(given: unknown, models: readonly Model[]): Settings {
  if (given !== undefined && !isPlainObject(given)) {
    throw invalid(`Options must be an object such as { path: './data' }, but are ${showValue(given)}.`);
  }
  for (const [name, value] of Object.entries(given ?? {})) {
    if (!Object.hasOwn(RULES, name))
      throw invalid(`${showValue(name)} is not an option. The options are ${Object.keys(RULES).join(', ')}.`);
    const [expected, accepts] = RULES[name as keyof DatabaseOptions];
    if (value !== undefined && !accepts(value))
      throw invalid(`${name} must be ${expected}, but is ${showValue(value)}.`);
  }
  const options = (given ?? {}) as DatabaseOptions;
  const { path, autosave, readOnly = false, follow = false, initialLoad = true, dropTables = [] } = options;
  const needsPath = (['autosave', 'readOnly', 'reuse'] as const).find((name) => options[name]);
  if (path === undefined && needsPath) throw invalid(`${needsPath} needs a path.`);
  if (readOnly && (autosave || !initialLoad))
    throw invalid(`readOnly cannot go with ${autosave ? 'autosave' : 'initialLoad: false'}.`);
  if (readOnly && options.reuse && !follow)
    throw invalid(
      'readOnly cannot go with reuse, since every later open would get the state of the first. Add follow: true.',
    );
  if (follow && !readOnly) throw invalid('follow needs readOnly: true, since a folder has one writer.');
  if (follow && models.some(({ name }) => name === 'sync'))
    throw invalid(
      'follow cannot go with a table named sync, which hides that method. Rename it, with renamedFrom.',
      'sync',
    );
  const kept = models.find(({ name }) => dropTables.includes(name));
  if (kept)
    throw invalid(
      `dropTables names ${kept.name}, which has a model and would be emptied at every start. Use clear().`,
      kept.name,
    );
  return {
    path,
    reuse: options.reuse ?? false,
    lockTimeout: options.lockTimeout ?? 0,
    autosave: autosave ?? (path !== undefined && !readOnly),
    period: options.period ?? 1000,
    initialLoad,
    readOnly,
    follow,
    repair: options.repair ?? 'auto',
    compress: options.compress ?? false,
    fileMode: options.fileMode ?? 0o600,
    sortOnOpen: options.sortOnOpen ?? false,
    migrations: new Map(
      Object.entries(options.migrations ?? {}).map(([name, steps]) => [
        name,
        readMigrations(name, steps, models),
      ]),
    ),
    dropTables: [...dropTables],
    onError: options.onError,
  };
}

function readMigrations(table: string, steps: unknown, models: readonly Model[]): TableMigrations {
  const model = models.find(({ name }) => name === table);
  if (model === undefined)
    throw invalid(
      `migrations names ${showValue(table)}, but the tables are ${models.map(({ name }) => name).join(', ')}.`,
    );
  if (!isPlainObject(steps))
    throw invalid(`migrations.${table} must be an object such as { 2: (old) => row }.`, table);
  const version = model.description.version ?? 1;
  for (const [name, step] of Object.entries(steps)) {
    if (!/^[1-9]\d*$/.test(name) || name === '1' || typeof step !== 'function') {
      throw invalid(
        `migrations.${table} must map versions from 2 up to functions, but has ${showValue(name)}: ${showValue(step)}.`,
        table,
      );
    }
    if (Number(name) > version) {
      throw invalid(
        `migrations.${table} has a step to version ${name}, but the model is at ${version}. Set @Table({ version: ${name} }).`,
        table,
      );
    }
  }
  return steps as TableMigrations;
}

function invalid(message: string, table?: string): RowdexError {
  return new RowdexError('INVALID_OPTION', message, { table });
}
