import { randomUUID } from 'node:crypto';
import { cpSync, mkdirSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, join } from 'node:path';
import { generate } from '@rowdex/codegen';
import { afterAll, beforeAll, onTestFinished } from 'vitest';
import { CLI, compile, node, ROOT, temporaryFolder } from '../../../test/support/processes.js';

/** A project with the models of one file, for the tests of one file. */
export function useProject(type = 'module', models = join(import.meta.dirname, 'models.ts')) {
  const cwd = mkdtempSync(join(tmpdir(), 'rowdex-studio-'));
  const project = {
    cwd,
    generated: undefined,
    /** A folder, and its writer. */
    async folder() {
      const path = join(temporaryFolder(), 'data');
      const db = await project.generated.openAsyncDatabase({ path, autosave: 'always' });
      onTestFinished(() => db.close());
      return { db, path, args: [path] };
    },
    /** A namespace of what `usePostgres` gave, and its writer. */
    async server(postgres) {
      const namespace = postgres.namespace();
      const db = await postgres.connect({ namespace }, project.generated.schema);
      return { db, args: [postgres.url, '--namespace', namespace] };
    },
    studio: (...args) => startStudio(cwd, args, project.generated.schema.tables),
  };
  beforeAll(async () => {
    cpSync(models, join(cwd, 'src/models.ts'));
    writeFileSync(join(cwd, 'package.json'), JSON.stringify({ type }));
    writeFileSync(
      join(cwd, 'tsconfig.json'),
      '{ "compilerOptions": { "module": "nodenext", "target": "es2022" } }',
    );
    mkdirSync(join(cwd, 'node_modules/@rowdex'), { recursive: true });
    symlinkSync(join(ROOT, 'packages/runtime'), join(cwd, 'node_modules/@rowdex/runtime'), 'junction');
    await generate({ cwd });
    const bundle = compile(join(cwd, 'src/generated/index.ts'), basename(cwd));
    project.generated = await import(bundle);
    rmSync(bundle);
  });
  afterAll(() => rmSync(cwd, { recursive: true, force: true }));
  return project;
}

export async function startStudio(cwd, args, tables?) {
  const process = node([CLI, 'studio', '--no-open', ...args], { cwd });
  const [url] = await process.printed(/http:\S+(?=\n)/);
  const studio = {
    ...process,
    url,
    /** Rejects with the failure. */
    async call(name, request) {
      const response = await fetch(url + name, {
        method: 'POST',
        body: JSON.stringify({
          where: '',
          order: [],
          offset: 0,
          limit: 100,
          ticket: randomUUID(),
          ...request,
        }),
      });
      return response.ok ? response.json() : Promise.reject(await response.json());
    },
    /** Loads a row into a form, and returns the form's Save. */
    async form(address) {
      const [{ fields }, { description }] = [await studio.call('row', address), tables()[address.table]];
      const versionOf = (name) =>
        fields[description.fields.findIndex((field) => field.name === name)].version;
      return (inputs, more = {}) =>
        studio.call('edit', {
          ...address,
          inputs: Object.entries(inputs).map(([name, input]) => [name, input, versionOf(name)]),
          ...more,
        });
    },
    add: (table, inputs, more = {}) => studio.call('add', { table, inputs: Object.entries(inputs), ...more }),
    /** Lists what a delete would do, and returns the dialog's Delete. */
    async dialog(address) {
      const { keys, values } = await studio.call('plan', address);
      return (more = {}) => studio.call('delete', { ...address, keys, values, ...more });
    },
    /** Grows as the news come. */
    async news() {
      const [heard, stop] = [[], new AbortController()];
      onTestFinished(() => stop.abort());
      const { body } = await fetch(`${url}news`, { signal: stop.signal });
      const read = async () => {
        let rest = '';
        for await (const text of body.pipeThrough(new TextDecoderStream())) {
          const lines = (rest + text).split('\n');
          rest = lines.pop();
          heard.push(
            ...lines.filter((line) => line.startsWith('data:')).map((line) => JSON.parse(line.slice(5))),
          );
        }
      };
      read().catch(() => {});
      return heard;
    },
  };
  return studio;
}

export const HOSTILE = `<img src=x onerror="document.title='run'"><script>document.title='run'</script>`;

export async function fill(db) {
  await db.authors.insertMany([
    { name: 'Ada', year: 1815, level: 1, site: new URL('https://example.com/ada') },
    { name: 'Grace', year: 1906, bio: 'One\r\ntwo' },
    { name: 'Alan', year: 1912 },
  ]);
  await db.posts.insertMany([
    { slug: "it's", authorId: 1, editorId: 1, tags: ['a', 'b'] },
    { slug: 'second', authorId: 2, editorId: 1, tags: ['b'] },
  ]);
  await db.comments.insertMany([
    { id: 1, post: "it's", authorId: 1 },
    { id: 2, post: 'second', authorId: 1 },
    { id: 3, post: 'second', authorId: 2, parentId: 2 },
    { id: 4, post: 'second', authorId: 2, parentId: 3 },
    { id: 5, post: 'second', authorId: 2 },
  ]);
  await db.prizes.insert({ day: new Date('2025-03-04'), serial: 2n ** 70n, authorId: 3 });
  await db.things.insert({
    id: 1,
    text: `${HOSTILE}\u202e`,
    score: Number.NaN,
    big: 2n ** 70n,
    at: new Date('2025-03-04T12:30:00Z'),
    bytes: new Uint8Array([0, 255]),
    any: new Map([[1n, new Set(['1', 1, null, { [HOSTILE]: [] }])]]),
  });
  await db.visits.insertMany(['x', 'y', 'x'].map((agent) => ({ page: '/', agent, at: new Date(0) })));
}
