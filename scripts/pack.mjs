// Writes the tarball of each package to a folder, dist/ unless one is given.
import { execSync } from 'node:child_process';
import { mkdirSync } from 'node:fs';
import { join, resolve } from 'node:path';

const root = join(import.meta.dirname, '..');
const folder = resolve(process.argv[2] ?? join(root, 'dist'));
mkdirSync(folder, { recursive: true });
execSync('npm pack --workspace packages --loglevel=error', {
  cwd: root,
  stdio: 'inherit',
  env: { ...process.env, npm_config_pack_destination: folder },
});
