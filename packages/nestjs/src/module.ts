import { type DynamicModule, type FactoryProvider, Inject, type ModuleMetadata } from '@nestjs/common';
import { ApplicationConfig, HttpAdapterHost } from '@nestjs/core';
import type { Schema } from '@rowdex/runtime';
import { ErrorFilter } from './error-filter.js';

interface Closable {
  close(): Promise<void>;
}

export interface RowdexModuleOptions<Tables> {
  /** From the generated index. */
  readonly schema: Schema<Tables>;
  /** Calls `openDatabase` or `connectDatabase`. It gets what `inject` names. */
  open(...injected: never[]): Promise<Closable & { readonly [Name in keyof NoInfer<Tables>]: unknown }>;
  readonly inject?: FactoryProvider['inject'];
  readonly imports?: ModuleMetadata['imports'];
}

const DATABASE = 'rowdex:database';

/** Injects the database itself, as for a transaction. */
export function InjectDatabase(): PropertyDecorator & ParameterDecorator {
  return Inject(DATABASE);
}

/**
 * Provides the database, and each repository under its generated class, to every module. It closes the database on shutdown,
 * and answers Rowdex's errors with 400, 404 or 409.
 *
 * @example
 * RowdexModule.forRoot({ schema, open: () => openDatabase({ path: './data' }) })
 */
export class RowdexModule {
  readonly #database: Closable;

  /** @internal */
  constructor(database: Closable) {
    this.#database = database;
  }

  static forRoot<Tables>({
    schema,
    open,
    inject = [],
    imports = [],
  }: RowdexModuleOptions<Tables>): DynamicModule {
    const repositories = Object.entries<{ repository: FactoryProvider['provide'] }>(schema.tables()).map(
      ([name, { repository }]): FactoryProvider => ({
        provide: repository,
        useFactory: (database: Record<string, unknown>) => database[name],
        inject: [DATABASE],
      }),
    );
    // Nest tries the latest filter first. This one comes before any APP_FILTER, so the application's own win.
    const filter: FactoryProvider = {
      provide: ErrorFilter,
      useFactory: (config: ApplicationConfig, host: HttpAdapterHost) =>
        config.addGlobalFilter(new ErrorFilter(host)),
      inject: [ApplicationConfig, HttpAdapterHost],
    };
    return {
      module: RowdexModule,
      global: true,
      imports,
      providers: [
        { provide: DATABASE, useFactory: open as FactoryProvider['useFactory'], inject },
        ...repositories,
        filter,
      ],
      exports: [DATABASE, ...repositories.map(({ provide }) => provide)],
    };
  }

  /** This hook is the last, so the server has answered its requests. Global modules get it last, in the reverse order of their imports. */
  onApplicationShutdown(): Promise<void> {
    return this.#database.close();
  }
}

// Called as a function, so that this package needs neither kind of decorators.
InjectDatabase()(RowdexModule, undefined, 0);
