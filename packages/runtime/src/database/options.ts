import type { Model } from '../model/model.js';
import { LONGEST_TIMER } from '../platform/timer.js';
import type { AutosaveMode } from '../storage/autosave.js';
import type { TableMigrations } from '../storage/migration.js';
import { isPlainObject } from '../values/objects.js';
import {
  CALLBACK,
  checkOptions,
  FLAG,
  invalidOption,
  listOfText,
  oneOf,
  type Rule,
  timeLimit,
} from '../values/options.js';
import { showValue } from '../values/show.js';
import type { TransactionOptions } from './async-types.js';
import type { DatabaseOptions, FollowOptions } from './database-types.js';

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
  readonly onError: DatabaseOptions['onError'];
  readonly onCall: DatabaseOptions['onCall'];
}

/** Those that every way to open takes. */
export const COMMON_RULES = {
  migrations: ['an object such as { users: { 2: (old) => row } }', isPlainObject],
  dropTables: listOfText('an array of table names'),
  onError: CALLBACK,
  onCall: CALLBACK,
} satisfies Record<string, Rule>;

const RULES: Record<keyof DatabaseOptions, Rule> = {
  path: ['the path of a folder', (value) => typeof value === 'string'],
  reuse: FLAG,
  lockTimeout: ['milliseconds from 0', (value) => typeof value === 'number' && value >= 0],
  autosave: oneOf(true, false, 'always'),
  period: [
    `from 0 to ${LONGEST_TIMER} milliseconds`,
    (value) => typeof value === 'number' && value >= 0 && value <= LONGEST_TIMER,
  ],
  initialLoad: FLAG,
  readOnly: FLAG,
  follow: FLAG,
  repair: oneOf('auto', 'never', 'force'),
  compress: FLAG,
  fileMode: [
    'permissions that let the owner read and write, such as 0o640',
    (value) => typeof value === 'number' && (value & 0o777) === value && (value & 0o600) === 0o600,
  ],
  sortOnOpen: FLAG,
  ...COMMON_RULES,
};

/** The options of `followDatabase`, as those of `openDatabase`. */
export function followerOptions(given: unknown): DatabaseOptions {
  const { autosave, period, initialLoad, readOnly, follow, ...rules } = RULES;
  const options = checkOptions<FollowOptions>(given, rules, 'followDatabase');
  if (options.path === undefined) throw invalidOption('followDatabase needs the path of a folder.');
  return { ...options, readOnly: true, follow: true };
}

export function readOptions(given: unknown, models: readonly Model[]): Settings {
  const options = checkOptions<DatabaseOptions>(given, RULES, 'a database');
  const { path, autosave, readOnly = false, follow = false, initialLoad = true, dropTables = [] } = options;
  const needsPath = (['autosave', 'readOnly', 'reuse'] as const).find((name) => options[name]);
  if (path === undefined && needsPath) throw invalidOption(`${needsPath} needs a path.`);
  if (readOnly && (autosave || !initialLoad))
    throw invalidOption(`readOnly cannot go with ${autosave ? 'autosave' : 'initialLoad: false'}.`);
  if (readOnly && options.reuse && !follow)
    throw invalidOption(
      'readOnly cannot go with reuse, since every later open would get the state of the first. Use followDatabase.',
    );
  if (follow && !readOnly) throw invalidOption('follow needs readOnly: true, since a folder has one writer.');
  if (follow && models.some(({ name }) => name === 'sync'))
    throw invalidOption(
      'follow cannot go with a table named sync, which hides that method. Rename it, with renamedFrom.',
      'sync',
    );
  const kept = models.find(({ name }) => dropTables.includes(name));
  if (kept)
    throw invalidOption(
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
    onCall: options.onCall,
  };
}

function readMigrations(table: string, steps: unknown, models: readonly Model[]): TableMigrations {
  const model = models.find(({ name }) => name === table);
  if (model === undefined)
    throw invalidOption(
      `migrations names ${showValue(table)}, but the tables are ${models.map(({ name }) => name).join(', ')}.`,
    );
  if (!isPlainObject(steps))
    throw invalidOption(`migrations.${table} must be an object such as { 2: (old) => row }.`, table);
  const version = model.description.version ?? 1;
  for (const [name, step] of Object.entries(steps)) {
    if (!/^[1-9]\d*$/.test(name) || name === '1' || typeof step !== 'function') {
      throw invalidOption(
        `migrations.${table} must map versions from 2 up to functions, but has ${showValue(name)}: ${showValue(step)}.`,
        table,
      );
    }
    if (Number(name) > version) {
      throw invalidOption(
        `migrations.${table} has a step to version ${name}, but the model is at ${version}. Set @Table({ version: ${name} }).`,
        table,
      );
    }
  }
  return steps as TableMigrations;
}

export const TRANSACTION_RULES: Record<keyof TransactionOptions, Rule> = {
  isolation: oneOf('read committed', 'repeatable read', 'serializable'),
  retries: ['a whole number from 0', (value) => Number.isSafeInteger(value) && (value as number) >= 0],
  timeout: timeLimit(1),
};

export function readTransactionOptions(given: unknown): TransactionOptions {
  return checkOptions<TransactionOptions>(given, TRANSACTION_RULES, 'a transaction');
}
