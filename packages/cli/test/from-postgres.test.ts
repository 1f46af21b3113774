import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { linkFolder } from '../../../test/support/links.js';
import { CLI, node, ROOT } from '../../../test/support/processes.js';
import { project } from '../../codegen/test/support.js';
import { usePostgres } from '../../postgres/test/support.js';

const postgres = usePostgres();
const SHOP = readFileSync(join(ROOT, 'packages/postgres/test/legacy/shop.sql'), 'utf8');

const STRICTEST = {
  extends: join(ROOT, 'tsconfig.base.json'),
  compilerOptions: {
    noPropertyAccessFromIndexSignature: true,
    rootDir: 'src',
    types: [],
    lib: ['es2024', 'dom'],
  },
  include: ['src'],
};

/** Compares the generated descriptions with those that need no models, and reads every table. */
const CHECK = `import assert from 'node:assert';
import { connectDatabase, readSchema } from '@rowdex/postgres';
import { schema } from './src/generated/index.js';
const address = { url: process.env.DATABASE_URL, namespace: process.argv[2] };
const described = (each) => Object.values(each.tables()).map(({ description }) => description);
assert.deepStrictEqual(described(await readSchema(address)), described(schema));
const db = await connectDatabase(schema, address);
for (const name of Object.keys(schema.tables())) await db[name].findMany();
await db.close();`;

/** A project and a namespace with these tables. The command runs as a role that may only read, and must never show its password. */
async function inProject(tables) {
  const [{ namespace, sql }, role] = [postgres.place(), await postgres.role()];
  await sql(`CREATE SCHEMA ${namespace}; ${tables}; GRANT USAGE ON SCHEMA ${namespace} TO ${role.name};
    GRANT SELECT ON ALL TABLES IN SCHEMA ${namespace} TO ${role.name}; ALTER ROLE ${role.name} SET default_transaction_read_only = on`);
  const made = project({ 'tsconfig.json': STRICTEST, 'check.ts': CHECK });
  linkFolder(join(ROOT, 'packages/postgres'), made.path('node_modules/@rowdex/postgres'));
  const run = async (...args) => {
    const ended = await node(args, { cwd: made.cwd, env: { ...process.env, DATABASE_URL: role.url } }).ended;
    expect(ended.stdout + ended.stderr).not.toContain(new URL(role.url).password);
    return ended;
  };
  return {
    ...made,
    sql,
    run,
    namespace,
    rowdex: (command, ...args) => run(CLI, command, role.url, '--namespace', namespace, ...args),
    init: (...args) => run(CLI, 'init', '--from', role.url, '--namespace', namespace, ...args),
    script: (name) => run(join(ROOT, 'node_modules/tsx/dist/cli.mjs'), name, namespace),
    compile: async () => (await run(join(ROOT, 'node_modules/typescript/bin/tsc'), '--noEmit')).stdout,
  };
}

const DONE = { code: 0, stderr: '' };

test('init writes models that compile, connect, and open a copy as it is', async () => {
  const { init, read, list, compile, script, rowdex, write, namespace } = await inProject(SHOP);
  const { code, stderr } = await init();
  const models = list('src/models').map((name) => `// ${name}\n${read(`src/models/${name}`)}`);
  expect(code, stderr).toBe(0);
  await expect([stderr, ...models].join('\n')).toMatchFileSnapshot('shop-models.txt');
  expect(read('src/main.ts')).toContain(`{ url: process.env.DATABASE_URL, namespace: '${namespace}' }`);
  expect(await Promise.all([compile(), script('check.ts'), script('src/main.ts')])).toMatchObject([
    '',
    DONE,
    { ...DONE, stdout: expect.stringContaining("parentCode: 'a'") },
  ]);

  const copied = await rowdex('copy', 'data');
  expect(copied.stderr).toContain('In 1 row, customer.created_at has lost its microseconds');
  expect(copied.stderr).toContain('Left out the column search of customer');
  const files = () => list('data').map((name) => [name, read(`data/${name}`)]);
  const before = files();
  write(
    'open.ts',
    `import { openDatabase } from './src/generated/index.js';
    await (await openDatabase({ path: './data' })).close();
    const db = await openDatabase({ path: './data', readOnly: true });
    const { id } = db.customer.findByEmail('ADA@example.com');
    console.log(db.customer.findMany({ where: { id }, include: { invoicesByBuyer: true } })[0].invoicesByBuyer.length);
    console.log(db.product.findMany({ include: { categories: true } })[0].categories[0].code);
    console.log((await openDatabase()).customer.insert({ email: 'a', fullName: 'A' }).tier);`,
  );
  expect(await script('open.ts')).toMatchObject({ ...DONE, stdout: '2\nB\nbasic\n' });
  expect(files()).toEqual(before);
});

test('run again, it adds new tables, says what has drifted, and keeps every edit', async () => {
  const { init, read, write, list, sql } = await inProject(SHOP);
  expect((await init('--table', 'customer,profile', '--table', 'invoiceLine')).stderr).toContain(
    'since invoice has no model',
  );
  expect(list('src/models')).toEqual(['customer.ts', 'invoice-line.ts', 'profile.ts']);
  const edited = read('src/models/customer.ts')
    .replace("name: 'customer',", "name: 'people', sqlName: 'customer',")
    .replace('createdAt:', 'joined:');
  write('src/models/customer.ts', edited);
  expect((await init('--table', 'customer')).stdout).toBe('Nothing has drifted.\n');
  await sql(`DROP TABLE profile; DROP VIEW line_detail;
    ALTER TABLE customer ADD age int, DROP country, ALTER email DROP NOT NULL, ALTER created_at DROP DEFAULT,
      DROP CONSTRAINT customer_email_key, DROP CONSTRAINT customer_tier_check, ADD CHECK (tier IN ('basic', 'gold', 'free'));
    ALTER TABLE invoice_line DROP CONSTRAINT invoice_line_product_id_fkey, ALTER product_id TYPE int USING NULL`);
  const { stdout, code } = await init();
  expect([code, read('src/models/customer.ts')]).toEqual([0, edited]);
  expect(read('src/models/invoice.ts')).toContain("import { Customer } from './customer.js';");
  expect(stdout.slice(stdout.indexOf('Wrote'))).toMatchInlineSnapshot(`
    "Wrote 6 new models.

    InvoiceLine, in src/models/invoice-line.ts, has drifted:
      The column product_id is integer, and the field productId is string.

    Customer, in src/models/customer.ts, has drifted:
      The column email can be null, and the field email cannot.
      The column country is gone, and the field country needs it.
      The column tier can be "free", and the field tier cannot.
      The column created_at has no default, and the field joined is generated.
      The column age (integer) has no field.
      The table lacks the unique index on email.

    Profile, in src/models/profile.ts, has drifted:
      The table profile is gone.

    Those models are as you left them. Edit them, and run \`rowdex generate\`.
    "
  `);
});

test('info, query and export need no models, and say what they cannot show', async () => {
  const { rowdex } = await inProject(SHOP);
  const [info, found, exported, keyless] = await Promise.all([
    rowdex('info'),
    rowdex('query', 'invoiceCount', 'invoices > 1'),
    rowdex('export', 'customer', '--format', 'csv'),
    rowdex('query', 'auditLog'),
  ]);
  expect(info.stdout).toContain('invoice: 3 rows');
  expect(found).toMatchObject({
    ...DONE,
    stdout: expect.stringMatching(/^{"buyerId":1,"invoices":"?2"?}\n$/),
  });
  expect(exported).toMatchObject({
    stdout: expect.stringContaining('1,Ada@example.com,Ada'),
    stderr: expect.stringMatching(/^Left out the column search of customer.*\n$/),
  });
  expect(keyless).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('audit_log, since it has no primary key'),
  });
});

test('a wrong call or a connection that fails names the cause, and writes nothing', async () => {
  const { init, run, list } = await inProject('CREATE TABLE log (what text)');
  const from = (url, ...args) => run(CLI, 'init', '--from', url, ...args);
  const wrong = Object.assign(new URL(postgres.url), { password: 'hunter2' }).href;
  const failures = await Promise.all([
    init(),
    init('--table', 'logs'),
    init('--sheet', '1'),
    from(wrong),
    from(`${postgres.url}-missing`),
    from(postgres.url, '--namespace', 'none'),
    from(wrong.replace('postgres:', 'mysql:')),
  ]);
  const causes = [
    'no primary key',
    'Did you mean log?',
    'do not go with a URL',
    'password authentication failed',
    'does not exist',
    'none has no tables',
    'is no postgres:// URL',
  ];
  expect(failures.map(({ code, stderr }) => code > 0 && !stderr.includes('hunter2') && stderr)).toEqual(
    causes.map((cause) => expect.stringContaining(cause)),
  );
  expect(list('.')).not.toContain('src');
});

test('a wrong namespace, a misfit or a missing right does not pass for success', async () => {
  const { init, rowdex, sql, run } = await inProject('CREATE TABLE note (id int PRIMARY KEY, body text)');
  await init();
  await sql('CREATE TABLE secret (id int PRIMARY KEY)');
  const failure = (text) => ({ code: 1, stderr: expect.stringContaining(text) });
  expect(
    await Promise.all([
      init('--namespace', 'none'),
      rowdex('migrate', '--install-feed', '--namespace', 'none'),
      rowdex('backup', 'all.rdx'),
      rowdex('info'),
      run(CLI, 'init', '--from', ''),
    ]),
  ).toMatchObject([
    failure('none has no tables'),
    failure('no table or view note in the namespace none'),
    failure('use pg_dump'),
    { code: 0, stdout: expect.stringMatching(/note: 0 rows.*secret: this role may not read it/s) },
    { code: 2, stderr: expect.stringContaining('--from is empty') },
  ]);
  await sql('ALTER TABLE note DROP body');
  expect(await Promise.all([rowdex('migrate'), rowdex('migrate', '--remove-feed')])).toMatchObject([
    failure('note has no column body'),
    { code: 0, stderr: expect.stringContaining('no feed to remove in the namespace') },
  ]);
});

const ODD = [
  ...[
    'id',
    'ID',
    'Id',
    'user',
    'users',
    'User',
    'user_id',
    'userId',
    'user id',
    'userCode',
    'a',
    'b',
    'a_and_b',
    'parent_id',
    'children',
  ],
  ...[
    'constructor',
    '__proto__',
    'then',
    'then_id',
    'value_id',
    'value',
    'toString',
    'to_string_id',
    'close',
    'sync',
    'AND',
    '_count',
    'class',
    'default',
  ],
  ...[
    'Table',
    'field',
    'date',
    'record',
    'promise',
    'index',
    'schema',
    'database',
    'repository',
    'row',
    'key',
    'tables',
    'crypto',
    'big_int',
    'userKey',
    'user_row',
    'user_input',
  ],
  ...[
    "it's",
    'a"b',
    'a.b',
    '*/',
    '$'.concat('{x}`'),
    'a\\',
    'two\nlines',
    '2024',
    '1',
    '%',
    'Größe',
    'grosse',
    '名前',
    '😀',
    '\u202eevil',
    'ß',
    'İ',
  ],
];
const TYPES = [
  'int',
  'int',
  'bigint',
  'bigint',
  'bigserial',
  'text',
  'text',
  'public.citext',
  'odd',
  'odd[]',
  'uuid',
  'numeric(4, 1)',
  'boolean',
  'date',
  'jsonb',
  'bytea',
  'point',
];
const DEFAULTS = ["'1'", "'*/'", 'true', "'{}'", `'{"__proto__": "\\\\"}'`, 'gen_random_uuid()', '-1.5'];
const TESTS = [
  'IS NULL',
  'IS NOT NULL',
  "= '1'",
  "> '1'",
  "<> '1'",
  "< '0'",
  "IN ('*/', 'x AND y')",
  "= 'x AND y'",
];
const quoted = (name) => `"${name.replaceAll('"', '""')}"`;
const literal = (text) => `'${text.replaceAll("'", "''")}'`;

/** Statements at random. The server refuses many, which are passed over. */
function oddTables(seed) {
  const numbers = fc.sample(fc.noBias(fc.nat()), { seed, numRuns: 20_000 });
  const pick = (list) => list[numbers.pop() % list.length];
  const some = (list, most) => [
    ...new Set(Array.from({ length: 1 + (numbers.pop() % most) }, () => pick(list))),
  ];
  const tables = [...new Set(Array.from({ length: 30 }, () => pick(ODD)))].map((name) => ({
    name: quoted(name),
    columns: some(ODD, 8).map(quoted),
  }));
  const keys = tables.map(({ columns }) => some(columns, 2));
  const statements = tables.flatMap(({ name, columns }, i) => [
    `CREATE TABLE ${name} (${columns.map((column) => `${column} ${pick(keys[i].includes(column) ? TYPES.slice(0, 12) : TYPES)}`)}, ${pick(['PRIMARY KEY', 'PRIMARY KEY', 'UNIQUE'])} (${keys[i]}))`,
    `COMMENT ON TABLE ${name} IS ${literal(ODD.join(' @'))}`,
    ...columns.flatMap((column) => [
      `COMMENT ON COLUMN ${name}.${column} IS ${literal(pick(ODD))}`,
      `ALTER TABLE ${name} ALTER ${column} ${pick([`SET DEFAULT ${pick(DEFAULTS)}`, `SET DEFAULT ${pick(DEFAULTS)}`, 'SET NOT NULL'])}`,
      `ALTER TABLE ${name} ADD CHECK (${column} ${pick(TESTS)})`,
      `CREATE ${pick(['', 'UNIQUE'])} INDEX ON ${name} (${some([...columns, `lower(${column})`], 2)}) ${pick(['', '', `WHERE ${column} ${pick(TESTS)}`])}`,
    ]),
  ]);
  for (let count = 0; count < 400; count++) {
    const [child, parent] = [pick(tables), pick(tables)];
    const key = pick([keys[tables.indexOf(parent)], some(parent.columns, 2)]);
    statements.push(
      `ALTER TABLE ${child.name} ADD FOREIGN KEY (${key.map(() => pick(child.columns))}) REFERENCES ${parent.name} (${key}) ON DELETE ${pick(['CASCADE', 'SET NULL', 'RESTRICT'])}`,
    );
  }
  return `CREATE TYPE odd AS ENUM (${ODD.slice(-18).map(literal)});
    DO $all$ DECLARE each text; BEGIN FOREACH each IN ARRAY ARRAY[${statements.map(literal)}] LOOP
      BEGIN EXECUTE each; EXCEPTION WHEN OTHERS THEN NULL; END;
    END LOOP; END $all$`;
}

const SEEDS = Array.from({ length: Number(process.env.ROWDEX_MODEL_RUNS ?? 1) }, (_, i) => i + 1);

test.each(SEEDS)('odd names, keys and checks give models that compile and fit (seed %i)', async (seed) => {
  const { init, compile, script, list } = await inProject(oddTables(seed));
  const { code, stderr } = await init();
  expect(code, stderr.slice(-3000)).toBe(0);
  expect(list('src/models').length).toBeGreaterThan(10);
  expect(stderr).not.toContain('\u202e');
  expect(await Promise.all([compile(), script('check.ts'), init()])).toMatchObject([
    '',
    DONE,
    { stdout: 'Nothing has drifted.\n' },
  ]);
});
