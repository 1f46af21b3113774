// Runs the TypeScript in the README and docs/. docs/internals/architecture.md states the conventions.
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { generate } from '@rowdex/codegen';
import { describe, expect, onTestFinished, test } from 'vitest';
import { startPostgres } from '../scripts/postgres-server.mjs';
import { node, ROOT } from './support/processes.js';

const pages = [
  'README.md',
  ...readdirSync(join(ROOT, 'docs'), { recursive: true })
    .filter((name) => name.endsWith('.md'))
    .map((name) => `docs/${name}`),
];
const textOf = (page) => readFileSync(join(ROOT, page), 'utf8');

/** The pages that need a project of their own, which a test in test/compat makes. */
const followed = readdirSync(join(ROOT, 'test/compat'))
  .flatMap((name) => [...textOf(`test/compat/${name}`).matchAll(/\bfollow\w+\('([^']+)'/g)])
  .map(([, name]) => `docs/${name}.md`);

function filesOf(page) {
  const files = {};
  for (const [, code] of textOf(page).matchAll(/^```(?:ts|typescript)\n(.*?)^```/gms)) {
    const name = /^\/\/ (\S+\.ts)\n/.exec(code)?.[1] ?? 'src/main.ts';
    files[name] = (files[name] ?? '') + code.replace(/^(\s*)(.+); \/\/ => (.+)$/gm, '$1shows($2, $3);');
  }
  return files;
}

const PRELUDE = `import { deepStrictEqual } from 'node:assert';
export function shows(actual: unknown, expected: unknown): void { deepStrictEqual(structuredClone(actual), expected); }
`;

describe.each(pages)('%s', (page) => {
  test('links to pages and headings that exist', () => {
    const anchorsOf = (file) =>
      [...textOf(file).matchAll(/^#+ (.+)$/gm)].map(([, title]) =>
        title
          .toLowerCase()
          .replace(/[^\w -]/g, '')
          .replaceAll(' ', '-'),
      );
    const broken = [...textOf(page).matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]+))?\)/g)].filter(
      ([, path, anchor]) => {
        const file = path === '' ? page : join(dirname(page), path);
        return !existsSync(join(ROOT, file)) || (anchor !== undefined && !anchorsOf(file).includes(anchor));
      },
    );
    expect(broken.map(([link]) => link)).toEqual([]);
  });

  const own = filesOf(page);
  if (Object.keys(own).length === 0 || followed.includes(page)) return;

  test('has TypeScript that compiles and does what it says', async () => {
    const hasModel = Object.values(own).some((code) => code.includes('@PrimaryKey'));
    const files = {
      ...(hasModel ? {} : { 'src/user.ts': filesOf('README.md')['src/user.ts'] }),
      ...own,
      'src/main.ts': PRELUDE + (own['src/main.ts'] ?? ''),
      'package.json': '{ "type": "module" }',
      'tsconfig.json': JSON.stringify({
        extends: join(ROOT, 'tsconfig.base.json'),
        compilerOptions: { rootDir: '.', outDir: 'out' },
        include: ['src', '*.ts'],
      }),
    };
    const cwd = join(ROOT, 'test/dist', page);
    rmSync(cwd, { recursive: true, force: true });
    mkdirSync(join(cwd, 'src/models'), { recursive: true });
    for (const [name, code] of Object.entries(files)) writeFileSync(join(cwd, name), code);
    await generate({ cwd });
    expect(await node([join(ROOT, 'node_modules/typescript/bin/tsc')], { cwd }).ended).toMatchObject({
      stdout: '',
      code: 0,
    });
    const server = files['src/main.ts'].includes('DATABASE_URL') ? await startPostgres() : undefined;
    onTestFinished(() => server?.remove());
    // A page that chooses its engine by the URL runs on both.
    const urls = [server?.url, ...(/\burl \? await connectDatabase/.test(files['src/main.ts']) ? [''] : [])];
    for (const [name, url] of Object.keys(own).flatMap((each) => urls.map((one) => [each, one]))) {
      const env = { ...process.env, DATABASE_URL: url };
      expect(await node([join('out', name.replace(/\.ts$/, '.js'))], { cwd, env }).ended).toMatchObject({
        stderr: '',
        code: 0,
      });
    }
  });
});
