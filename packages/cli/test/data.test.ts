import { spawnSync } from 'node:child_process';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { model, project } from '../../codegen/test/support.js';
import { contentsOf, fileOf, temporaryFolder } from '../../runtime/test/support/helpers.js';
import { openDatabase } from '../../transfer/test/generated/index.js';

const BIN = join(import.meta.dirname, '../bin/rowdex.js');
const run = (args, options = {}) =>
  spawnSync(process.execPath, [BIN, ...args], { encoding: 'utf8', ...options });
const rowdex = (...args) => run(args);

async function shop(count = 3) {
  const path = temporaryFolder();
  const db = await openDatabase({ path });
  const names = ['茶', 'Tea\x1b[2J', 'Milk'];
  db.products.insertMany(
    Array.from({ length: count }, (_, i) => ({
      productCode: `00${i}`,
      name: names[i] ?? `${i}`,
      price: 10 ** (i % 3),
      size: null,
      added: new Date(864e5 * i),
      barcode: BigInt(i),
    })),
  );
  await db.compact();
  return { path, db };
}

test('info, verify, query and export read a folder beside its writer, or a backup, and change nothing', async () => {
  const { path, db } = await shop();
  await using _ = db;
  await db.backup(join(path, 'backup'));
  const before = contentsOf(path);
  for (const source of [path, join(path, 'backup')]) {
    expect(rowdex('info', source).stdout).toMatch(
      /products: 3 rows, version 1\nfield +type +notes\nproductCode +string +primary key\n/,
    );
    expect(rowdex('verify', source)).toMatchObject({ status: 0, stdout: 'ok: 3 rows in 1 table\n' });
    expect(rowdex('export', source, 'products', '--format', 'csv').stdout).toContain(
      '\n002,Milk,100,true,1970-01-03T00:00:00.000Z,,none,2,\n',
    );
  }
  const query = (...args) => rowdex('query', path, 'products', ...args);
  expect(
    query(
      "added >= '1970-01-02' and barcode in (1, 2)",
      '--order-by',
      'price desc',
      '--select',
      'productCode,price',
    ),
  ).toMatchObject({
    stdout: '{"productCode":"002","price":100}\n{"productCode":"001","price":10}\n',
    stderr: '',
  });
  expect([
    query('price > 1', '--count').stdout,
    JSON.parse(query("name = 'Milk'", '--explain').stdout).index,
  ]).toEqual(['2\n', 'name']);
  expect(query('--select', 'name,price', '--format', 'table').stdout).toBe(
    'name          price\n茶                1\nTea\\u001b[2J     10\nMilk            100\n',
  );
  expect(JSON.parse(rowdex('info', path, '--json').stdout).tables.products).toEqual({
    rows: 3,
    version: 1,
    indexes: expect.any(Array),
    description: expect.any(Object),
  });
  expect(rowdex('repair', path)).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('Stop that process first'),
  });
  expect(contentsOf(path)).toEqual(before);
});

test('mistakes get a suggestion or a pointer, and the right exit code', async () => {
  const { path, db } = await shop();
  await db.close();
  for (const [args, status, text] of [
    [['query', path, 'product'], 2, 'Did you mean products?'],
    [['query', path, 'products', 'prise > 1'], 2, 'Did you mean price?'],
    [['query', path, 'products', '--select', 'nmae'], 2, 'Did you mean name?'],
    [['query', path, 'products', '--limt', '1'], 2, 'Did you mean --limit?'],
    [['query', path, 'products', 'price >'], 2, 'at column 8'],
    [['info', join(path, 'none')], 1, 'There is no Rowdex database'],
    [['export', path, 'products', '--out', join(path, 'none/a.csv')], 1, 'ENOENT'],
  ]) {
    const result = rowdex(...args);
    expect(result).toMatchObject({ status, stdout: '', stderr: expect.stringContaining(text) });
    expect(result.stderr).not.toMatch(/^\s+at .*:\d+/m);
  }
});

test.each(['verify', 'repair'])('%s refuses a URL for its path, and does not show it', (command) => {
  const cwd = temporaryFolder();
  const { status, stderr } = run([command, 'postgres://user:secret@localhost/db'], { cwd });
  expect([status, stderr.includes('rowdex copy'), stderr.includes('secret')]).toEqual([2, true, false]);
  expect(contentsOf(cwd)).toEqual({});
});

test('verify finds damage, and repair says what it kept and what it lost', async () => {
  const { path, db } = await shop(5000);
  await db.close();
  const bytes = readFileSync(fileOf(path, 'snapshot'));
  writeFileSync(fileOf(path, 'snapshot'), bytes.fill(0, bytes.length >> 1, (bytes.length >> 1) + 9));
  expect(rowdex('query', path, 'products')).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('run `rowdex repair`'),
  });
  expect(rowdex('verify', path)).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(/snapshot-2.rdx is damaged at byte \d+/),
  });
  const { status, stdout } = rowdex('repair', path);
  const [, kept, lost] =
    /Kept:.*products +(\d+).*Lost:.* (\d+) of its 5000 rows of products.*set-aside/s.exec(stdout);
  expect([status, Number(kept) + Number(lost), rowdex('repair', path).stdout]).toEqual([
    0,
    5000,
    'Nothing needed repair.\n',
  ]);
  await using repaired = await openDatabase({ path });
  expect(repaired.products.count()).toBe(Number(kept));
});

describe.runIf(process.platform === 'linux')('in a shell', () => {
  const command = (path, rest) => `"${process.execPath}" "${BIN}" query "${path}" products ${rest}`;

  test('a reader that closes the pipe ends it quietly', async () => {
    const { path, db } = await shop(20_000);
    await db.close();
    expect(
      spawnSync('bash', ['-o', 'pipefail', '-c', command(path, '--select price | head -1')], {
        encoding: 'utf8',
      }),
    ).toMatchObject({ status: 0, stdout: '{"price":1}\n', stderr: '' });
  });

  test("a table fits the terminal's width, by cutting texts and then leaving out columns", async () => {
    const { path, db } = await shop();
    db.products.update('000', { name: '茶'.repeat(100), price: 123_456_789_012.5 });
    await db.close();
    const linesIn = (width) =>
      spawnSync(
        'script',
        ['-qec', `stty cols ${width}; ${command(path, '--select name,price,added')}`, '/dev/null'],
        {
          encoding: 'utf8',
          env: { ...process.env, TERM: 'dumb' },
        },
      ).stdout.split('\r\n');
    expect(linesIn(100)[1]).toBe(`${'茶'.repeat(28)}…   123456789012.5  1970-01-01T00:00:00.000Z`);
    expect(linesIn(40)[1]).toBe('茶茶茶茶茶…  123456789012.5  1970-01-01…');
    expect(linesIn(30).slice(3, 5)).toEqual([`Milk${' '.repeat(23)}100`, 'No room for added.']);
  });

  test('a terminal gets a table, in colour unless NO_COLOR is set, and no control character from the data', async () => {
    const { path, db } = await shop();
    await db.close();
    const onTerminal = (rest, NO_COLOR) =>
      spawnSync('script', ['-qec', command(path, rest), '/dev/null'], {
        encoding: 'utf8',
        env: { ...process.env, TERM: 'xterm', NO_COLOR },
      }).stdout;
    expect(onTerminal('--select name', '')).toContain('\x1b[1mname\x1b[0m');
    for (const format of ['table', 'csv']) {
      const shown = onTerminal(`--select name --format ${format}`, '1');
      expect([shown.includes('Tea\\u001b[2J'), shown.includes('\x1b[2J'), shown.includes('\x1b[1m')]).toEqual(
        [true, false, false],
      );
    }
  });
});

test.each(['module', 'commonjs'])(
  "import goes through the models of a %s project, whatever the machine's zone",
  async (type) => {
    const body =
      "@Indexed() zip!: string; at!: Date; role = 'user'; @Field({ codec: { encode: (url: URL) => url.href, decode: (href: string) => new URL(href) } }) site?: URL;";
    const app = project({
      'package.json': { type },
      'src/user.ts': model('User', body),
      'good.csv': 'ID;Zip;When;site\n1;007;25.12.2025 10:30;HTTP://example.com\n',
      'bad.csv': 'id,zip,at\nx,1,2025-01-01\n',
    });
    const inApp = (args, input?) =>
      run(args, { cwd: app.cwd, input, env: { ...process.env, TZ: 'Asia/Tokyo', LC_ALL: 'de_DE.UTF-8' } });
    const good = ['import', 'data', 'user', 'good.csv', '--map', 'When=at'];
    expect(inApp(good)).toMatchObject({
      status: 1,
      stderr: expect.stringContaining('Run `rowdex generate` first'),
    });
    await app.generate();
    expect(inApp(['import', 'data', 'user', 'bad.csv'])).toMatchObject({
      status: 1,
      stderr:
        'bad.csv, line 2, column "id", value "x": It is not a number.\n1 fault. Nothing was imported.\n',
    });
    expect(inApp([...good, '--dry-run'])).toMatchObject({
      status: 0,
      stderr: 'Would import 1 row into user.\n',
    });
    expect(existsSync(app.path('data'))).toBe(false);
    expect(inApp(good)).toMatchObject({ status: 0, stdout: '' });
    expect(inApp([...good, '--dry-run'])).toMatchObject({
      status: 1,
      stderr: expect.stringContaining('Use the upsert option (--upsert)'),
    });
    const { stdout } = inApp(['export', 'data', 'user']);
    expect(JSON.parse(stdout)).toEqual({
      id: 1,
      zip: '007',
      at: '2025-12-25T10:30:00.000Z',
      role: 'user',
      site: 'http://example.com/',
    });
    expect(inApp(['import', 'data', 'user', '-', '--upsert'], stdout).status).toBe(0);
  },
);

test.each([
  ['{', 'cannot be read'],
  ['{"rowdex":5}', 'has a "rowdex" that is not an object'],
  ['{"rowdex":{"out":5}}', 'has a "rowdex.out" that is not a path'],
  ['{"rowdex":{"project":null}}', 'has a "rowdex.project" that is not a path'],
])('import says in one line what is wrong with the package.json %s', (manifest, problem) => {
  const { cwd } = project({ 'package.json': manifest });
  const { status, stderr } = run(['import', 'data', 'user', 'a.csv'], { cwd });
  expect([status, stderr.trim().split('\n')]).toEqual([
    1,
    [expect.stringContaining(`package.json ${problem}`)],
  ]);
});

test('a filter needs no n for a union of bigints', async () => {
  const app = project({ 'src/item.ts': model('Item', 'k!: 1n | 2n;'), 'items.csv': 'id,k\n1,1\n2,2\n' });
  await app.generate();
  run(['import', 'data', 'item', 'items.csv'], { cwd: app.cwd });
  for (const filter of ['k = 1', "k in ('2')", 'not k > 1'])
    expect(rowdex('query', app.path('data'), 'item', filter, '--count')).toMatchObject({ stdout: '1\n' });
});

test('flags settle what a file leaves open', async () => {
  const app = project({
    'src/item.ts': model('Item', 'name!: string; day!: Date;'),
    'items.csv': 'id:name:day\n1:Caf\u00e9:03/04/2025\n',
  });
  writeFileSync(app.path('items.csv'), app.read('items.csv'), 'latin1');
  await app.generate();
  const flags = ['--delimiter=:', '--encoding=windows-1252', '--date-order=mdy'];
  const importWith = (given) =>
    run(['import', 'data', 'item', 'items.csv', ...given], { cwd: app.cwd }).status;
  expect(flags.map((left) => importWith(flags.filter((flag) => flag !== left)))).toEqual([1, 1, 1]);
  expect(importWith(flags)).toBe(0);
  expect(rowdex('query', app.path('data'), 'item').stdout).toBe(
    '{"id":1,"name":"Caf\u00e9","day":"2025-03-04T00:00:00.000Z"}\n',
  );
});
