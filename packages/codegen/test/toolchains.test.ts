// Projects as other tools, packages and editors leave them.
import { execFileSync, spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { transformSync } from 'esbuild';
import { describe, expect, test } from 'vitest';
import { IMPORTS, model, project } from './support.js';

const TSC = join(import.meta.dirname, '../../../node_modules/typescript/bin/tsc');
const BASE = `${IMPORTS}export abstract class Base { @PrimaryKey() id!: number; }
  export abstract class Plain { note?: string; }
  export { Indexed }; export const Email = Indexed({ caseInsensitive: true });`;

function withBuiltPackage(source, compilerOptions = {}) {
  const app = project({
    'node_modules/base/package.json': { name: 'base', type: 'module', exports: './index.js' },
    'lib/index.ts': BASE,
    'lib/tsconfig.json': {
      compilerOptions: {
        module: 'nodenext',
        target: 'es2022',
        declaration: true,
        skipLibCheck: true,
        rootDir: '.',
        outDir: '../node_modules/base',
        ...compilerOptions,
      },
    },
    'src/a.ts': `import { Base, Email, Indexed, Plain } from 'base';\nimport { PrimaryKey } from '@rowdex/runtime';\n${source}`,
  });
  execFileSync(process.execPath, [TSC, '-p', app.path('lib')]);
  return app;
}

describe('from a built package', () => {
  test.each([false, true])(
    'a decorated base is an error at the model (experimental decorators: %s)',
    async (experimentalDecorators) => {
      const app = withBuiltPackage('export class A extends Base {}', { experimentalDecorators });
      const found = /src\/a.ts:3:24 - error: Base comes from a built package/;
      expect((await app.failure()).message).toMatch(found);
      const tsconfigRaw = { compilerOptions: { experimentalDecorators } };
      app.write(
        'node_modules/base/index.js',
        transformSync(BASE, { loader: 'ts', target: 'es2022', tsconfigRaw }).code,
      );
      expect((await app.failure()).message).toMatch(found);
      app.write('tsconfig.json', {
        compilerOptions: { module: 'nodenext', paths: { base: ['./lib/index.ts'] } },
        include: ['src'],
      });
      expect((await app.generate()).models).toMatchObject([{ name: 'A' }]);
    },
  );

  test('an undecorated base and a decorator that is passed on are found', async () => {
    const app = withBuiltPackage(
      'export class A extends Plain { @PrimaryKey() id!: number; @Indexed() code!: string; }',
    );
    await app.generate();
    expect(app.read('src/generated/a.repository.ts')).toMatch(/note\?: string.*findByCode/s);
  });

  test('a decorator that has lost its options is an error', async () => {
    const app = withBuiltPackage('export class A { @PrimaryKey() id!: number; @Email email!: string; }');
    expect((await app.failure()).message).toContain("@Email stands for one of Rowdex's decorators");
  });
});

test('a mixin that copies decorated classes is an error that says so', async () => {
  const app = project({
    'src/a.ts': `${IMPORTS}declare function Mixin<A, B>(a: abstract new () => A, b: abstract new () => B): new () => A & B;
      abstract class Keyed { @PrimaryKey() id!: number; }
      abstract class Named { @Indexed() name!: string; }
      export class A extends Mixin(Keyed, Named) {}`,
  });
  expect((await app.failure()).message).toContain('Mixin(Keyed, Named) copies its classes');
});

test('a mixin that extends one class, and only refers to another, is none', async () => {
  const app = project({
    'src/a.ts': `${IMPORTS}export abstract class Keyed { @PrimaryKey() id!: number; }
      export class Owner extends Keyed { @Indexed() name!: string; }
      const Owned = <B extends abstract new (...args: any[]) => object>(Base: B, _: unknown) => { abstract class With extends Base { owner = 0; } return With; };
      export class A extends Owned(Keyed, Owner) {}`,
  });
  expect((await app.generate()).models).toHaveLength(2);
});

describe('a file that another tool would misread', () => {
  const accented = model('A', "size!: 'é' | 'e';");

  test.each([
    ['package.json', '\uFEFF{ "type": "module" }', 'package.json starts with a byte-order mark'],
    ['src/a.ts', Buffer.from(`\uFEFF${accented}`, 'utf16le'), 'src/a.ts is in UTF-16'],
    ['src/a.ts', Buffer.from(model('A', '// é'), 'latin1'), 'src/a.ts is not in UTF-8'],
  ])('gets a warning where some toolchain works: %s', async (name, content, warning) => {
    const { warnings } = await project({ 'src/a.ts': accented, [name]: content }).generate();
    expect(warnings).toEqual([expect.stringContaining(warning)]);
  });

  test.each([
    ['src/a.ts', Buffer.from(accented, 'latin1'), 'src/a.ts is not in UTF-8'],
    ['src/a#1.ts', accented, 'src/a#1.ts has "#" in its path'],
    ['src/50%25/a.ts', accented, 'has "%" in its path'],
  ])('is an error where none does: %s', async (name, content, message) => {
    expect((await project({ [name]: content }).failure()).message).toContain(message);
  });
});

test('a backslash in out separates folders on every system', async () => {
  const app = project({ 'package.json': { rowdex: { out: 'src\\db' } }, 'src/a.ts': model('A') });
  await app.generate();
  expect(app.list('src/db')).toEqual(['a.repository.ts', 'index.ts']);
});

test('a misspelt field in a query is an error of one line that names it', async () => {
  const calls = [
    'findMany({ where: { yeer: 1 } })',
    "findMany({ where: { OR: [{ yeer: 1 }] }, select: ['id'] })",
    "findFirst({ orderBy: { yeer: 'asc' } })",
    "page({ limit: 1, select: ['yeer'] })",
    'watch({ where: { yeer: 1 } }, () => {})',
    'count({ yeer: 1 })',
  ];
  const app = project({
    'src/a.ts': model('A', 'year!: number;'),
    'src/use.ts': `import type { Database } from './generated/index.js'; declare const db: Database;\n${calls.map((call) => `db.a.${call};`).join('\n')}`,
  });
  await app.generate();
  const { stdout } = spawnSync(process.execPath, [TSC, '--noEmit', '--skipLibCheck'], {
    cwd: app.cwd,
    encoding: 'utf8',
  });
  expect(stdout.trim().split(/\r?\n/)).toEqual(
    calls.map(() => expect.stringMatching(/^.{0,150}yeer.{0,150}$/)),
  );
});
