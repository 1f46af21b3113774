export async function startServer(): Promise<{ url: string; remove(): Promise<void> }> {
  const { startPostgres } = await import(
    new URL('../../../scripts/postgres-server.mjs', import.meta.url).href
  );
  return startPostgres({ fsync: true });
}
