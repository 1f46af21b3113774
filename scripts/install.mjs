// Installs a folder's dependencies unless they already match its lock file.
import { execSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

const folder = join(import.meta.dirname, '..', process.argv[2] ?? '.');
const stamp = join(folder, 'node_modules', '.installed-lock');
const wanted = createHash('sha256')
  .update(readFileSync(join(folder, 'package-lock.json')))
  .digest('hex');

if (!existsSync(stamp) || readFileSync(stamp, 'utf8') !== wanted) {
  console.error('Installing dependencies...');
  execSync('npm ci --include=dev --no-audit --no-fund --loglevel=error', { cwd: folder, stdio: 'inherit' });
  writeFileSync(stamp, wanted);
}
