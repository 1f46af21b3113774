// `scoped`: a database's tables and transactions, for some of its rows.

import { RowdexError } from '../errors.js';
import type { Model } from '../model/model.js';
import { concealing, SCOPE, type Scopable, Scope, WITHIN } from '../query/scope.js';
import { returnsLater } from '../values/objects.js';
import { invalidOption } from '../values/options.js';
import { showValue } from '../values/show.js';
import type { TableInfo } from './database-types.js';
import { modelInfo } from './model-info.js';

type TableName<Database> = {
  [Name in keyof Database]: Database[Name] extends { count(): unknown } ? Name : never;
}[keyof Database];

type FilterOf<Repository> = Repository extends { count(where?: infer Where): unknown }
  ? Exclude<Where, ((row: never) => unknown) | undefined>
  : never;

/** What a scope says of each table. One that it leaves out is not restricted. */
export type ScopeRules<Database> = Database extends {
  readonly primary: infer Primary extends { readonly isOpen: boolean };
}
  ? ScopeRules<Primary>
  : {
      readonly [Name in TableName<Database>]?: {
        /** The rows that exist. Default: all. */
        readonly where?: FilterOf<Database[Name]>;
        /** What a row must match to be written. Default: `where`. */
        readonly check?: FilterOf<Database[Name]>;
      };
    };

/** What `scoped` returns. It can stand wherever a transaction's `tx` does. */
export type Scoped<Database> = Pick<Database, TableName<Database> | (keyof Database & 'transaction')> & {
  /** Each table's model, without a word on its rows. */
  info(): {
    readonly tables: {
      readonly [Name in TableName<Database>]: Pick<TableInfo, 'version' | 'description' | 'codecs'>;
    };
  };
} & (Database extends { readonly primary: infer Primary extends { readonly isOpen: boolean } }
    ? { readonly primary: Scoped<Primary> }
    : unknown);

/**
 * The same tables, in which a row outside `where` does not exist, and a write must leave its row inside `check`. It takes a
 * database of any kind, a transaction or another scope, and is cheap enough for each request.
 *
 * @example
 * const mine = scoped(db, { issues: { where: { tenant, deletedAt: null }, check: { tenant } } });
 */
export function scoped<Database extends object>(
  db: Database,
  rules: NoInfer<ScopeRules<Database>>,
): Scoped<Database> {
  if (typeof (db as Partial<Scopable> | undefined)?.[SCOPE] !== 'function')
    throw invalidOption(`scoped takes an open database or a transaction, but got ${showValue(db)}.`);
  return (db as Scopable)[SCOPE](rules) as Scoped<Database>;
}

interface Handle extends Scopable {
  transaction(work: (tx: Handle) => unknown, options: unknown): unknown;
}

interface State {
  readonly handle: Handle;
  readonly models: readonly Model[];
  readonly scope: Scope;
}

/** It takes no new properties, so that Vue leaves it unwrapped. */
const STATE = Symbol('scope');

class ScopedDatabase implements Scopable {
  declare readonly [STATE]: State;

  constructor(state: State) {
    Object.defineProperty(this, STATE, { value: Object.preventExtensions(state) });
  }

  transaction(work: (tx: object) => unknown, options?: unknown): unknown {
    const { handle, scope } = this[STATE];
    if (handle.transaction === undefined)
      throw new RowdexError('READ_ONLY', 'A replica takes no writes. Make them on its primary.');
    const inside = (tx: Handle): unknown => work(tx === handle ? this : tx[SCOPE](scope));
    // The database must still be able to tell what it refuses.
    const given =
      typeof work !== 'function' ? work : returnsLater(work) ? async (tx: Handle) => inside(tx) : inside;
    try {
      const result = handle.transaction(given, options);
      return result instanceof Promise ? result.catch(concealing) : result;
    } catch (error) {
      return concealing(error);
    }
  }

  info(): object {
    return { tables: Object.fromEntries(this[STATE].models.map((model) => [model.name, modelInfo(model)])) };
  }

  [SCOPE](rules: unknown): object {
    const { models } = this[STATE];
    const { primary } = this as { primary?: Scopable };
    if (primary === undefined || models.some(({ name }) => name === 'primary'))
      return within(this, models, rules);
    const inner = primary[SCOPE](rules);
    return withPrimary(within(this, models, scopeOf(inner)), inner);
  }
}

/** One for each database, with a getter for each table, since a request uses few of them. A plain property then takes its place. */
const classes = new WeakMap<readonly Model[], typeof ScopedDatabase>();

/** `handle` has a repository for each of the models. */
export function within(handle: object, models: readonly Model[], rules: unknown): object {
  const scope = rules instanceof Scope ? rules : new Scope(models, rules);
  return new (classes.get(models) ?? classFor(models))({
    handle: handle as Handle,
    models,
    scope,
  });
}

function classFor(models: readonly Model[]): typeof ScopedDatabase {
  const Class = class extends ScopedDatabase {};
  for (const { name } of models) {
    Object.defineProperty(Class.prototype, name, {
      enumerable: true,
      get(this: ScopedDatabase): object {
        const { handle, scope } = this[STATE];
        const value: object = Reflect.get(handle, name)[WITHIN](scope);
        Reflect.defineProperty(this, name, { value, configurable: true });
        return value;
      },
    });
  }
  classes.set(models, Class);
  return Class;
}

export function isScoped(database: unknown): boolean {
  return database instanceof ScopedDatabase;
}

export function scopeOf(database: object): Scope {
  return (database as ScopedDatabase)[STATE].scope;
}

export function withPrimary(replica: object, primary: object): object {
  return Object.defineProperty(replica, 'primary', { value: primary });
}
