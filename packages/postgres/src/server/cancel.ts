import pg from 'pg';

const PATIENCE = 1000;

/** What pg keeps of a connection, and does not declare. */
interface Internals {
  readonly processID?: number | null;
  readonly secretKey?: number;
}

interface Canceller {
  connect(portOrPath: number | string, host?: string): void;
  cancel(processID: number, secretKey: number | undefined): void;
}

/** The id of the server's process, as the other end gave it when connecting. A pooler makes one up. */
export function claimedProcessOf(client: pg.PoolClient): number | undefined {
  return (client as Internals).processID ?? undefined;
}

/** Asks the server to stop a client's statement, which closing the connection would not. It never rejects. */
export function cancelStatement(client: pg.PoolClient): Promise<void> {
  const { processID, secretKey, host, port } = client as Internals & pg.Client;
  if (typeof processID !== 'number') return Promise.resolve();
  return new Promise((resolve) => {
    const connection = new pg.Connection() as pg.Connection & Canceller;
    const end = (): void => {
      clearTimeout(timer);
      connection.stream.destroy();
      resolve();
    };
    const timer = setTimeout(end, PATIENCE);
    connection.on('error', end).on('end', end);
    connection.on('connect', () => connection.cancel(processID, secretKey));
    if (host.startsWith('/')) connection.connect(`${host}/.s.PGSQL.${port}`);
    else connection.connect(port, host);
  });
}
