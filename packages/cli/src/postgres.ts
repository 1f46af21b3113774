import type { Namespace } from '@rowdex/postgres/init';
import { Option } from 'commander';
import { CommandError, WRONG_CALL, whenMissing } from './failures.js';

export interface ServerFlags {
  readonly namespace?: string | undefined;
}

export const namespaceOption = (): Option =>
  new Option('--namespace <name>', 'with a URL: the PostgreSQL schema of the tables (default: public)');

export function isUrl(text: string): boolean {
  return /^postgres(ql)?:\/\//i.test(text);
}

/** Whether a command's place is a server. */
export function isServer(place: string, { namespace }: ServerFlags): boolean {
  if (namespace !== undefined && !isUrl(place))
    throw new CommandError('--namespace goes with a postgres:// URL.', WRONG_CALL);
  return isUrl(place);
}

/** The server and the database alone. A password may stand before the host, or among the parameters. */
export function withoutSecrets(url: string): string {
  const { protocol, host, pathname } = new URL(url.replace('@/', '@localhost/'));
  return `${protocol}//${host}${pathname}`;
}

export async function inspectNamespace(address: { url: string } & ServerFlags): Promise<Namespace> {
  return (await import('@rowdex/postgres/init').catch(whenMissing('@rowdex/postgres'))).inspectNamespace(
    address,
  );
}

export function loadPostgres(): Promise<typeof import('@rowdex/postgres')> {
  return import('@rowdex/postgres').catch(whenMissing('@rowdex/postgres'));
}
