import pg from 'pg';

/** Enough for a connector to open its tunnel, and for a TLS handshake. */
const PATIENCE = 3000;

/** What pg keeps of a connection, and does not declare. */
interface Internals {
  readonly processID?: number | null;
  readonly secretKey?: number;
  readonly sslNegotiation?: string;
}

interface Canceller {
  connect(portOrPath: number | string, host?: string): void;
  requestSsl(): void;
  cancel(processID: number, secretKey: number | undefined): void;
}

/** The id of the server's process, as the other end gave it when connecting. A pooler makes one up. */
export function claimedProcessOf(client: pg.PoolClient): number | undefined {
  return (client as Internals).processID ?? undefined;
}

/**
 * Asks the server to stop a client's statement, which closing the connection would not. The request goes the way that the client
 * went: through the pool's `stream`, and in TLS, by whose server name a proxy may route it. It never rejects.
 */
export function cancelStatement(client: pg.PoolClient, stream: pg.PoolConfig['stream']): Promise<void> {
  const { processID, secretKey, host, port, ssl, sslNegotiation } = client as Internals & pg.Client;
  if (typeof processID !== 'number') return Promise.resolve();
  return new Promise<void>((resolve) => {
    const settings = { stream: typeof stream === 'function' ? stream : undefined, ssl, sslNegotiation };
    const connection = new pg.Connection(settings as pg.ConnectionConfig) as pg.Connection & Canceller;
    const end = (): void => {
      clearTimeout(timer);
      connection.stream.destroy();
      resolve();
    };
    const timer = setTimeout(end, PATIENCE);
    connection.on('error', end).on('end', end);
    if (ssl && sslNegotiation !== 'direct') connection.on('connect', () => connection.requestSsl());
    connection.on(ssl ? 'sslconnect' : 'connect', () => connection.cancel(processID, secretKey));
    if (host.startsWith('/')) connection.connect(`${host}/.s.PGSQL.${port}`);
    else connection.connect(port, host);
  }).catch(() => {});
}
