import { renameSync, rmSync, statSync, utimesSync } from 'node:fs';
import { join } from 'node:path';
import { runInThisContext } from 'node:vm';
import { openDatabase } from '@rowdex/runtime';
import { describe, expect, test } from 'vitest';
import { linkFolder } from '../../../test/support/links.js';
import { RESERVED_TABLE_NAMES } from '../src/names.js';
import { IMPORTS, model, project } from './support.js';

const tablesOf = ({ models }) => models.map(({ table }) => table);

describe('the output folder', () => {
  test("keeps the user's files, and loses only the modules of models that are gone", async () => {
    const app = project({
      'src/user.ts': model('User'),
      'src/post.ts': model('Post'),
      'src/mine.repository.ts': 'export {};',
    });
    await app.generate({ out: 'src' });
    app.write('src/user.ts', model('Member'));
    rmSync(app.path('src/post.ts'));
    const { removed } = await app.generate({ out: 'src' });
    expect(removed).toEqual([app.path('src/post.repository.ts'), app.path('src/user.repository.ts')]);
    expect(app.list('src')).toEqual(['index.ts', 'member.repository.ts', 'mine.repository.ts', 'user.ts']);
  });

  test("is left alone if a file of the user's is in the way", async () => {
    const app = project({ 'src/user.ts': model('User'), 'src/index.ts': '// mine' });
    expect((await app.failure({ out: 'src' })).message).toContain('src/index.ts is in the way');
    expect([app.list('src'), app.read('src/index.ts')]).toEqual([['index.ts', 'user.ts'], '// mine']);
  });

  test('has no file rewritten that is unchanged, or changed by Git to CRLF', async () => {
    const app = project({ 'src/a.ts': model('A'), 'src/b.ts': model('B') });
    await app.generate();
    app.write('src/generated/index.ts', app.read('src/generated/index.ts').replaceAll('\n', '\r\n'));
    utimesSync(app.path('src/generated/a.repository.ts'), 1, 1);
    app.write('src/b.ts', model('B', 'name = "";'));
    expect((await app.generate()).written).toEqual([app.path('src/generated/b.repository.ts')]);
    expect(statSync(app.path('src/generated/a.repository.ts')).mtimeMs).toBe(1000);
  });

  test('is only compared by check', async () => {
    const app = project({ 'src/a.ts': model('A') });
    await app.generate();
    app.write('src/a.ts', model('B'));
    const { written, removed } = await app.generate({ check: true });
    expect([written.length, removed.length, app.list()]).toEqual([2, 1, ['a.repository.ts', 'index.ts']]);
  });
});

test.each([
  [{ module: 'nodenext' }, 'module', 'user.ts', '../user.js', './user.repository.js'],
  [{ module: 'nodenext' }, 'commonjs', 'user.ts', '../user', './user.repository'],
  [{ module: 'nodenext' }, 'module', 'user.mts', '../user.mjs', './user.repository.js'],
  [{ module: 'esnext', moduleResolution: 'bundler' }, 'module', 'user.tsx', '../user', './user.repository'],
  [{ module: 'commonjs', moduleResolution: 'node' }, undefined, 'user.ts', '../user', './user.repository'],
  [
    { module: 'nodenext', rewriteRelativeImportExtensions: true },
    'module',
    'user.ts',
    '../user.ts',
    './user.repository.ts',
  ],
  [undefined, 'module', 'user.ts', '../user.js', './user.repository.js'],
])(
  'imports follow the options %j in a %s package',
  async (compilerOptions, type, file, modelImport, moduleImport) => {
    const app = project({
      'package.json': { type },
      'tsconfig.json': compilerOptions && { compilerOptions },
      [`src/${file}`]: model('User'),
    });
    await app.generate();
    expect(app.read('src/generated/user.repository.ts')).toContain(`import { User } from '${modelImport}';`);
    expect(app.read('src/generated/index.ts')).toContain(`export * from '${moduleImport}';`);
  },
);

describe('models are looked for', () => {
  const files = {
    'src/a.ts': model('A'),
    'src/deep/b.ts': model('B'),
    'src/c.test.ts': model('C'),
    'lib/d.ts': model('D'),
  };

  test("in the tsconfig's files, except tests", async () => {
    expect(tablesOf(await project(files).generate())).toEqual(['a', 'b']);
  });

  test('in globs, which may exclude and may have backslashes', async () => {
    expect(
      tablesOf(await project(files).generate({ include: ['src\\**\\*.ts', 'lib', '!src/deep'] })),
    ).toEqual(['a', 'c', 'd']);
  });

  test('where package.json says, from any folder of the package, unless the caller says otherwise', async () => {
    const app = project({ ...files, 'package.json': { rowdex: { include: ['lib'], out: 'lib/db' } } });
    expect(await app.generate({ cwd: app.path('src/deep') })).toMatchObject({
      out: app.path('lib/db'),
      models: [{ table: 'd' }],
    });
    expect(await app.generate({ include: ['src/a.ts'], out: 'x' })).toMatchObject({
      out: app.path('x'),
      models: [{ table: 'a' }],
    });
  });

  test('through a tsconfig that only refers to others', async () => {
    const app = project({
      ...files,
      'tsconfig.json': {
        files: [],
        references: [{ path: './tsconfig.node.json' }, { path: './tsconfig.app.json' }],
      },
      'tsconfig.node.json': { include: ['lib'] },
      'tsconfig.app.json': { include: ['src'] },
    });
    expect(tablesOf(await app.generate())).toEqual(['a', 'b']);
  });

  test('without being run, and among classes with decorators of the same names', async () => {
    const foreign =
      'const Table = (...args: unknown[]) => {}, PrimaryKey = Table;\n@Table export class Other { @PrimaryKey id = 1 }';
    const app = project({ 'src/a.ts': `${model('A')}process.exit(1);`, 'src/other.ts': foreign });
    expect(tablesOf(await app.generate())).toEqual(['a']);
  });
});

describe('fields are read exactly', () => {
  async function fieldsOf(files) {
    const app = project(files);
    await app.generate();
    return app
      .read('src/generated/a.repository.ts')
      .match(/fields: \[(.*?)\],\n {4}primaryKey/s)[1]
      .trim()
      .split(/,\n\s+/)
      .slice(1)
      .join('; ');
  }

  test('under loose or unknown compiler options', async () => {
    const compilerOptions = { strict: false, lib: ['es2099'], target: 'es2099', optionOfTheFuture: true };
    expect(
      await fieldsOf({ 'tsconfig.json': { compilerOptions }, 'src/a.ts': model('A', 'at!: Date | null;') }),
    ).toBe("{ name: 'at', type: 'date', nullable: true },");
  });

  test('with global types, from the project and from @types', async () => {
    const files = {
      'src/a.ts': model('A', 'own!: Own; installed!: Installed;'),
      'src/globals.d.ts': 'type Own = boolean;',
      'node_modules/@types/some/index.d.ts': 'type Installed = bigint;',
    };
    expect(await fieldsOf(files)).toBe(
      "{ name: 'own', type: 'boolean' }; { name: 'installed', type: 'bigint' },",
    );
  });

  test('from a mixin, a decorated parameter, and a base that is in another file than its empty subclass', async () => {
    const base = `${IMPORTS}
      class Root { constructor(@PrimaryKey() public id: number = 0, @Indexed() readonly code?: string) {} }
      const Stamped = <T extends new (...args: any[]) => object>(Base: T) => class extends Base { stamp = 1n };
      export abstract class Base extends Stamped(Root) {}`;
    const files = {
      'tsconfig.json': { compilerOptions: { experimentalDecorators: true } },
      'src/base.ts': base,
      'src/a.ts': "import { Base } from './base'; export class A extends Base {}",
    };
    expect(await fieldsOf(files)).toBe(
      "{ name: 'code', type: 'string', optional: true }; { name: 'stamp', type: 'bigint', defaulted: true },",
    );
  });

  test('through mapped and conditional types, and an interface that extends Array', async () => {
    const types =
      "interface Words extends Array<string> {} enum Computed { A = 'a'.length } type On<T> = T extends 1 ? Date : never;";
    const body =
      "a!: Partial<Pick<{ x: 1; y: 2 }, 'x'>>; b!: Words; c!: Computed; d!: On<1>; e!: 'x' | (string & {});";
    expect(await fieldsOf({ 'src/a.ts': model('A', body, types) })).toMatch(
      /fields: \{ x: .*optional: \['x'\].*'array', of: 'string'.*'number'.*'date'.*'e', type: 'string'/s,
    );
  });

  test("and Node's Buffer is bytes, which are marked to come back as Buffers", async () => {
    const app = project({
      'src/a.ts': model(
        'A',
        'data!: Buffer; plain!: Uint8Array; one!: Tree; two!: Tree;',
        'interface Tree { data?: Buffer; below: Tree[] }',
      ),
    });
    linkFolder(join(import.meta.dirname, '../../../node_modules/@types'), app.path('node_modules/@types'));
    await app.generate();
    expect(app.read('src/generated/a.repository.ts')).toMatch(
      /'data', type: 'bytes'.*buffers: \['data', 'one', 'two'\]/s,
    );
  });
});

test('moving a model changes its import only', async () => {
  const app = project({ 'src/a.ts': model('A') });
  await app.generate();
  const before = app.read('src/generated/a.repository.ts');
  renameSync(app.path('src/a.ts'), app.path('src/ü b.ts'));
  await app.generate();
  expect(app.read('src/generated/a.repository.ts')).toBe(before.replaceAll('../a.', '../ü b.'));
});

test('no table may be named after a member of the database, but for sync, which a release allowed', async () => {
  const db = await openDatabase({ tables: () => ({}) });
  const members = Object.getOwnPropertyNames(Object.getPrototypeOf(db));
  expect(members.filter((name) => !RESERVED_TABLE_NAMES.includes(name))).toEqual(['sync']);
});

test('a model named like the row of one that it refers to is imported under another name', async () => {
  const app = project({
    'src/order.ts': model('Order'),
    'src/row.ts': model(
      'OrderRow',
      '@References(() => Order) orderId!: number;',
      "import { Order } from './order.js';",
    ),
  });
  await app.generate();
  const text = app.read('src/generated/order-row.repository.ts');
  expect(text).toContain('import { OrderRow as OrderRowModel }');
  expect(text).toContain('model: () => OrderRowModel,');
});

test('a tsconfig above the package is not adopted, whatever the package is called', async () => {
  const app = project({ 'ts/package.json': {}, 'ts/a.ts': model('Inner'), 'src/b.ts': model('Outer') });
  expect(tablesOf(await app.generate({ cwd: app.path('ts') }))).toEqual(['inner']);
});

test('an initialiser is passed on for a server only where it is sure to give the same', async () => {
  const before =
    "enum Plan { Free = 'free' }\nconst LIMIT = 5;\nconst shared = ['a'];\nlet count = 0;\nconst randomUUID = (): string => 'mine';";
  const fields = `a = -1; b = Plan.Free; c = LIMIT; d = 2n; e: { x: string[]; y: null | true } = { x: ['*/'], y: null }; f = new Date();
    g = shared; h = ++count; i = new Date(0); j = randomUUID(); k = [count]; l = Date.now();`;
  const app = project({
    'src/a.ts': model('A', fields, before),
    'src/b.ts': model('B', 'a = 1; constructor() { this.a = 2; }'),
  });
  await app.generate();
  const [, text] = /initialisers: (.*?),\n {2}model/s.exec(app.read('src/generated/a.repository.ts'));
  expect(runInThisContext(`(${text})`)).toEqual({
    a: { value: -1 },
    b: { value: 'free' },
    c: { value: 5 },
    d: { value: 2n },
    e: { value: { x: ['*/'], y: null } },
    f: 'now',
  });
  expect(app.read('src/generated/b.repository.ts')).not.toContain('initialisers');
});
