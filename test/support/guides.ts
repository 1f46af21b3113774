// Follows a page of docs/ as its reader would, from the packed packages.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { delimiter, dirname, join } from 'node:path';
import { afterAll, beforeAll, expect, onTestFinished, vi } from 'vitest';
import { launchChromium } from '../../scripts/chromium.mjs';
import { freePort } from '../../scripts/postgres-server.mjs';
import { ROOT } from './processes.js';
import { ENVIRONMENT, run, Scratch } from './scratch.js';

export const eventually = (check, timeout = 90_000) => vi.waitFor(check, { timeout, interval: 50 });

/** Runs the page's shell block, and writes each block that starts with its file's name. `tools` go on the PATH. */
export function followGuide(name, folder, { tools = [] } = {}) {
  const scratch = new Scratch({ bare: true });
  const cwd = join(scratch.root, folder);
  const PATH = join(scratch.root, 'tools/node_modules/.bin') + delimiter + ENVIRONMENT.PATH;
  const shell = (script, where = cwd) => run(where, 'env', `PATH=${PATH}`, 'bash', '-ec', script);
  const guide = {
    cwd,
    shell,
    read: (path) => readFileSync(join(cwd, path), 'utf8'),
    write(path, text) {
      mkdirSync(dirname(join(cwd, path)), { recursive: true });
      writeFileSync(join(cwd, path), text);
    },
    edit(path, change) {
      const before = guide.read(path);
      expect(change(before)).not.toBe(before);
      guide.write(path, change(before));
    },
    /** Changes a file until the test ends. */
    editForNow(path, change) {
      const before = guide.read(path);
      onTestFinished(() => guide.write(path, before));
      guide.edit(path, change);
    },
    serve: (script, env = {}) => serve(script, cwd, { PATH, ...env }),
  };
  beforeAll(() => {
    const text = readFileSync(join(ROOT, 'docs', `${name}.md`), 'utf8');
    run(ROOT, process.execPath, 'scripts/pack.mjs', join(scratch.root, 'rowdex/dist'));
    if (tools.length > 0) run(scratch.root, 'npm', 'install', '--prefix', 'tools', ...tools);
    shell(/^```sh\n(.*?)^```/ms.exec(text)[1], scratch.root);
    for (const [, code, path] of text.matchAll(/^```\w+\n((?:\/\/|<!--) (\S+).*?)^```/gms))
      guide.write(path, code);
  });
  afterAll(() => process.env.ROWDEX_KEEP_SCRATCH || scratch.remove());
  return guide;
}

/** Starts a script in a process group of its own, with a free port in $PORT. */
export async function serve(script, cwd, env) {
  const port = await freePort();
  const child = spawn('bash', ['-c', script], {
    cwd,
    env: { ...ENVIRONMENT, ...env, PORT: String(port) },
    detached: true,
  });
  const closed = once(child, 'close');
  const signal = (name) => {
    try {
      process.kill(-child.pid, name);
    } catch {}
    return closed;
  };
  const server = {
    url: `http://127.0.0.1:${port}`,
    output: '',
    /** As Ctrl-C does. */
    stop: () => signal('SIGINT'),
    /** Resolves to the exit code and the signal, once the script has ended. */
    signal,
    async request(path, body?) {
      const post = body && {
        method: 'POST',
        body: JSON.stringify(body),
        headers: { 'content-type': 'application/json' },
      };
      const response = await fetch(server.url + path, post);
      const text = await response.text();
      return { status: response.status, body: /^[[{]/.test(text) ? JSON.parse(text) : text };
    },
    notes: async () => (await server.request('/notes')).body,
  };
  for (const stream of [child.stdout, child.stderr])
    stream.on('data', (text) => {
      server.output += text;
    });
  onTestFinished(async ({ task }) => {
    if (task.result.state === 'fail') console.error(server.output);
    await signal('SIGKILL');
  });
  await eventually(() => fetch(server.url));
  return server;
}

/** Writes a note, and then edits first a getter of its model and then its fields. Returns what the notes then are. */
export async function writeAndEdit(guide, server, model) {
  expect(await server.request('/notes', { text: 'First' })).toMatchObject({ status: 201, body: { id: 1 } });
  expect(await server.notes()).toMatchObject([{ title: 'FIRST' }]);
  guide.editForNow(model, (code) => code.replace('toUpperCase', 'toLowerCase'));
  await eventually(async () => expect(await server.notes()).toMatchObject([{ title: 'first' }]));
  guide.edit(
    model,
    (code) =>
      `import { Indexed } from '@rowdex/runtime';\n${code.replace('  text!', '  stars = 3;\n  @Indexed() text!')}`,
  );
  await eventually(async () => expect(await server.notes()).toMatchObject([{ title: 'first', stars: 3 }]));
  // A server that restarts may do so twice.
  await eventually(async () => {
    if ((await server.notes()).length === 1) await server.request('/notes', { text: 'Second' });
    expect(await server.notes()).toHaveLength(2);
  });
  expect(server.output).not.toContain('LOCKED');
  return [
    { id: 1, title: 'first', stars: 3 },
    { id: 2, title: 'second', stars: 3 },
  ];
}

/** A page of the Chromium on the PATH. The test fails if the page throws. */
export async function openPage(url, options = {}) {
  const browser = await launchChromium();
  const [page, errors] = [await browser.newPage(options), []];
  page.on('pageerror', (error) => errors.push(error.message));
  onTestFinished(async () => {
    await browser.close();
    expect(errors).toEqual([]);
  });
  await page.goto(url);
  return page;
}

/** Fills in the guides' form, and waits for the note to show. */
export async function addByForm(page, text, shown) {
  await page.getByLabel('Text').fill(text);
  await page.getByRole('button', { name: 'Add' }).click();
  await page.getByText(`${shown} (${new Date().getUTCFullYear()})`).waitFor();
}
