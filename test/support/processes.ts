import { spawn } from 'node:child_process';
import { mkdirSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { buildSync } from 'esbuild';
import { onTestFinished } from 'vitest';

export const ROOT = join(import.meta.dirname, '../..');
export const CLI = join(ROOT, 'packages/cli/bin/rowdex.js');

export function temporaryFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'rowdex-test-'));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

/** Compiles a script once, so that each of its many runs starts quickly. It imports the built packages. */
export function compile(script, name) {
  const outfile = join(ROOT, 'test/dist', `${name}.mjs`);
  mkdirSync(join(ROOT, 'test/dist'), { recursive: true });
  buildSync({
    entryPoints: [script],
    outfile,
    bundle: true,
    packages: 'external',
    format: 'esm',
    target: 'node20',
  });
  return outfile;
}

/** A child process that is killed, at the latest, when the test ends. */
export function start(command, args, options = {}) {
  const child = spawn(command, args, { stdio: ['ignore', 'pipe', 'pipe'], ...options });
  const output = { stdout: '', stderr: '' };
  for (const name of ['stdout', 'stderr']) {
    child[name].setEncoding('utf8').on('data', (text) => {
      output[name] += text;
    });
  }
  const ended = new Promise((resolve, reject) =>
    child.on('error', reject).on('close', (code, signal) => resolve({ code, signal, ...output })),
  );
  const kill = (signal = 'SIGKILL') => {
    child.kill(signal);
    return ended;
  };
  onTestFinished(() => kill());
  const printed = (pattern) =>
    new Promise((resolve, reject) => {
      const check = () =>
        pattern.test(output.stdout + output.stderr) && resolve(pattern.exec(output.stdout + output.stderr));
      child.stdout.on('data', check);
      child.stderr.on('data', check);
      check();
      ended.then(({ stderr }) => reject(new Error(`It ended without printing ${pattern}: ${stderr}`)));
    });
  return { child, output, ended, kill, printed };
}

export function node(args, options = {}) {
  return start(process.execPath, args, options);
}
