// `@rowdex/postgres/init`, for the command of the same version. It is not public, and any release may change it.

import type { Adoption, KnownTable } from '@rowdex/runtime/tools';
import { sqlNameOf } from '@rowdex/runtime/tools';
import { driftOf } from './existing/drift.js';
import { adoptFound } from './existing/sources.js';
import { readCatalogue } from './migration/catalogue.js';
import { readConnectionOptions } from './server/options.js';
import { withServer } from './server/server.js';
import { inTransaction } from './server/transactions.js';
import { unmanagedIn } from './survey.js';
import type { Address } from './types.js';

export interface Namespace {
  /** The names in SQL of the tables and views that Rowdex has not made. */
  readonly tables: readonly string[];
  /** The names of those that it has. */
  readonly managed: readonly string[];
  /** Describes those of `tables` that have no model among `known`. */
  adopt(tables: readonly string[], known: readonly KnownTable[]): Adoption;
  /** For each of `known` that is not managed, by its name: sentences on how it differs from its table. */
  drift(known: readonly KnownTable[]): Map<string, string[]>;
}

/** It reads only the catalogues. */
export async function inspectNamespace(address: Address): Promise<Namespace> {
  const settings = readConnectionOptions(address, []);
  const { namespace } = settings;
  const { catalogue, found } = await withServer(settings, async (server) =>
    inTransaction(await server.lease(), async (run) => {
      const catalogue = await readCatalogue(run, namespace);
      return { catalogue, found: await unmanagedIn(run, namespace, catalogue) };
    }),
  );
  const unmanagedAmong = (known: readonly KnownTable[]): KnownTable['description'][] =>
    known.flatMap(({ description }) => (description.managed === false ? description : []));
  return {
    tables: found.map(({ name }) => name),
    managed: catalogue.tables.map(({ description }) => description.name),
    adopt(tables, known) {
      const modelled = unmanagedAmong(known).map(sqlNameOf);
      return adoptFound(
        namespace,
        found,
        found.filter(({ name }) => tables.includes(name) && !modelled.includes(name)),
        known,
      );
    },
    drift(known) {
      const models = unmanagedAmong(known);
      const fresh =
        models.length === 0
          ? []
          : adoptFound(namespace, found, found, []).tables.map(({ description }) => description);
      const all = known.map(({ description }) => description);
      return new Map(
        models.map((model) => [
          model.name,
          driftOf(
            model,
            found.find(({ name }) => name === sqlNameOf(model)),
            all,
            fresh,
          ),
        ]),
      );
    },
  };
}
