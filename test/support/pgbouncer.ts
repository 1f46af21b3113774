// A pooler in transaction mode. It needs the program pgbouncer, which Debian's package of that name has.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';
import { afterAll, beforeAll, vi } from 'vitest';
import { READER } from '../../packages/postgres/test/disasters.js';
import { freePort } from '../../scripts/postgres-server.mjs';

/** Its `url` is set before the first test. */
export function usePgBouncer(postgres) {
  const pooler = { url: '' };
  let [child, folder] = [];

  beforeAll(async () => {
    const url = new URL(postgres.url);
    const port = await freePort();
    folder = mkdtempSync(join(tmpdir(), 'rowdex-pgbouncer-'));
    chmodSync(folder, 0o755);
    const users = [url.username, READER].map((name) => `"${name}" "${url.password}"\n`);
    writeFileSync(join(folder, 'users'), users.join(''));
    const settings = {
      listen_addr: '127.0.0.1',
      listen_port: port,
      unix_socket_dir: '',
      auth_type: 'scram-sha-256',
      auth_file: join(folder, 'users'),
      pool_mode: 'transaction',
      default_pool_size: 6,
      // So that one client's statements reach different sessions.
      server_round_robin: 1,
      server_login_retry: 0.2,
    };
    const lines = Object.entries(settings).map(([name, value]) => `${name} = ${value}`);
    writeFileSync(
      join(folder, 'ini'),
      ['[databases]', `postgres = host=127.0.0.1 port=${url.port}`, '[pgbouncer]', ...lines].join('\n'),
    );
    const env = { ...process.env, PATH: `${process.env.PATH}${delimiter}/usr/sbin` };
    child = spawn('pgbouncer', [...(process.getuid() === 0 ? ['-u', 'nobody'] : []), join(folder, 'ini')], {
      env,
      stdio: 'ignore',
    });
    await once(child, 'spawn');
    url.port = port;
    pooler.url = url.href;
    await vi.waitFor(() => postgres.sql('SELECT 1', pooler.url), 10_000);
  });

  afterAll(() => {
    child?.kill('SIGKILL');
    rmSync(folder, { recursive: true, force: true });
  });
  return pooler;
}
