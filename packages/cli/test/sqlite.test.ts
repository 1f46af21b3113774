// `rowdex init` on SQLite files. Those with a WAL or a journal are Python's, as it leaves them when it is killed.
import { spawnSync } from 'node:child_process';
import { readdirSync, readFileSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { openDatabase, readSchema } from '@rowdex/runtime';
import startSqlite from '@sqlite.org/sqlite-wasm';
import { expect, onTestFinished, test } from 'vitest';
import { ROOT } from '../../../test/support/processes.js';
import { project } from '../../codegen/test/support.js';

const { oo1, capi } = await startSqlite();
const hasPython = spawnSync('python3', ['-c', 'import sqlite3']).status === 0;

function bytesOf(sql) {
  const db = new oo1.DB();
  db.exec(`PRAGMA foreign_keys = OFF; ${sql}`);
  return capi.sqlite3_js_db_export(db);
}

function place(sql, files = {}) {
  const { cwd } = project(files);
  const file = join(cwd, 'app.sqlite');
  if (sql) writeFileSync(file, bytesOf(sql));
  const init = (...args) => {
    const command = [join(ROOT, 'packages/cli/bin/rowdex.js'), 'init', '--from', 'app.sqlite', ...args];
    const { status, stdout, stderr } = spawnSync(process.execPath, command, { cwd, encoding: 'utf8' });
    return { status, text: stdout + stderr };
  };
  const contents = () =>
    readdirSync(cwd, { recursive: true, withFileTypes: true })
      .filter((entry) => entry.isFile())
      .map(({ parentPath, name }) => [name, readFileSync(join(parentPath, name), 'base64')]);
  return {
    cwd,
    file,
    init,
    async imported(...args) {
      const { status, text } = init(...args);
      expect(status, text).toBe(0);
      const path = join(cwd, 'data');
      const db = await openDatabase(await readSchema(path), { path });
      onTestFinished(() => db.close());
      return { db, text };
    },
    refusal(...args) {
      const before = contents();
      const { status, text } = init(...args);
      expect(status, text).not.toBe(0);
      expect(contents()).toEqual(before);
      return text;
    },
    killedAfter(sql) {
      const script =
        'import os, sqlite3, sys; db = sqlite3.connect(sys.argv[1]); db.executescript(sys.argv[2]); os._exit(0)';
      expect(spawnSync('python3', ['-c', script, file, sql]).status).toBe(0);
    },
  };
}

test('a type is chosen by the declaration and the values, and nothing is lost', async () => {
  const at = new Date('2024-03-01T10:00:00.120Z');
  // The declaration, the values in SQL, and what comes of them.
  const cases = [
    ['INTEGER', '1, 9007199254740993', [1n, 9007199254740993n]],
    ['', '1.5, 9007199254740993', [1.5, 9007199254740993n]],
    ['REAL', '0.1 + 0.2, 9e999', [0.1 + 0.2, Number.POSITIVE_INFINITY]],
    ['DECIMAL(5, 2)', `'-999.9', 3`, ['-999.90', '3.00']],
    ['DECIMAL(5, 2)', '1.005, 3', [1.005, 3]],
    ['DECIMAL(5, 2)', '1000, 3', [1000, 3]],
    ['boolean', `1, 'f'`, [true, false]],
    ['bool', '1, 2', [1, 2]],
    ['DATETIME', `${at.getTime()}, '2024-03-01 10:00:00.120000'`, [at, at]],
    ['datetime(6)', `'2024-03-01T11:00:00.12+01:00', NULL`, [at, null]],
    ['datetime', `'2024-03-01 10:00:00.123456', NULL`, ['2024-03-01 10:00:00.123456', null]],
    ['date', `'2024-02-30', '2024-03-01'`, ['2024-02-30', '2024-03-01']],
    ['timestamp', '1709287200, 0', [1709287200, 0]],
    ['TEXT', `'${at.toJSON()}', NULL`, [at, null]],
    ['TEXT', `'a' || char(0) || '😀', char(65279)`, ['a\0😀', '\ufeff']],
    ['TEXT', `CAST(x'ff41' AS TEXT), ''`, [new Uint8Array([255, 65]), '']],
    ['BLOB', `x'00ff', x''`, [new Uint8Array([0, 255]), new Uint8Array()]],
    ['INT', `7, 'seven'`, [7, 'seven']],
    ['JSON', `'{"a": [1, null]}', '5'`, [{ a: [1, null] }, 5]],
    ['JSON', `'[9007199254740993]', NULL`, ['[9007199254740993]', null]],
    ['JSON', `'{"a": 1, "a": 2}', NULL`, ['{"a": 1, "a": 2}', null]],
    ['datetime UNIQUE', `'2024-03-01', '2024-03-01 00:00'`, ['2024-03-01', '2024-03-01 00:00']],
    ['TEXT COLLATE NOCASE UNIQUE', `'É', 'é'`, ['É', 'é']],
  ];
  const rowOf = (side) =>
    cases.map(([, values]) => `(WITH pair (a, b) AS (VALUES (${values})) SELECT ${side} FROM pair)`);
  const { db, text } = await place(
    `CREATE TABLE things (${cases.map(([type], i) => `c${i} ${type}`)}); INSERT INTO things VALUES (${rowOf('a')}), (${rowOf('b')})`,
  ).imported();
  const rows = db.things.findMany();
  expect(cases.map((_, i) => rows.map((row) => row[`c${i}`]))).toEqual(
    cases.map(([, , expected]) => expected),
  );
  expect(text).toContain(
    'things.c4: It is as SQLite had it, since 1.005 is not a DECIMAL(5, 2) without rounding.',
  );
});

const SHOP = `
  CREATE TABLE users (
    id INTEGER PRIMARY KEY AUTOINCREMENT, -- with a comma, and (
    "e mail" TEXT NOT NULL COLLATE NOCASE UNIQUE,
    name TEXT NOT NULL DEFAULT 'it''s */ me' CHECK (name <> 'x' COLLATE RTRIM),
    is_active BOOLEAN NOT NULL DEFAULT 1,
    joined DATETIME NOT NULL DEFAULT CURRENT_TIMESTAMP,
    token TEXT DEFAULT (hex(randomblob(4))),
    shout TEXT AS (upper(name)),
    boss_id INTEGER REFERENCES USERS ON DELETE SET NULL);
  CREATE UNIQUE INDEX active_names ON users (name) WHERE "users"."is_active" = true AND boss_id IS NOT NULL;
  CREATE INDEX lengths ON users (length(name));
  CREATE INDEX late ON users (joined) WHERE id > 5;
  CREATE INDEX tokens ON users (lower(token));
  CREATE TRIGGER greet AFTER INSERT ON users BEGIN SELECT 1; END;
  CREATE TABLE orders (user_id INT REFERENCES users (ID) ON DELETE CASCADE, number INT, PRIMARY KEY (number, user_id)) WITHOUT ROWID;
  CREATE TABLE order_lines (n INT, u INT, FOREIGN KEY (n, u) REFERENCES orders ON DELETE CASCADE);
  CREATE TABLE tags (code TEXT PRIMARY KEY, user_id INT REFERENCES users);
  CREATE TABLE jobs (id INTEGER PRIMARY KEY AUTOINCREMENT, data BLOB NOT NULL, anything, meta JSON DEFAULT '{}', price DECIMAL(4, 2) DEFAULT 1.5);
  CREATE TABLE posts (id INTEGER PRIMARY KEY, reply_to INT REFERENCES posts);
  CREATE TABLE "a""b" (slug TEXT COLLATE NOCASE PRIMARY KEY, __proto__ TEXT, "AND" INT);
  CREATE VIEW names AS SELECT name FROM users;
  CREATE VIRTUAL TABLE search USING fts5(body);
  INSERT INTO users (id, "e mail", name, boss_id) VALUES (1, 'Ada@example.org', 'Ada', 2), (2, 'bo@example.org', 'Bo', NULL), (9, '', '', NULL);
  INSERT INTO jobs (id, data) VALUES (4, x'');
  DELETE FROM users WHERE id = 9; DELETE FROM jobs;
  INSERT INTO orders VALUES (1, 7); INSERT INTO order_lines VALUES (7, 1), (7, 1);
  INSERT INTO posts VALUES (1, NULL), (9007199254740993, 1);
  INSERT INTO "a""b" VALUES ('a', 'b', 1);
  INSERT INTO tags VALUES (NULL, 1), (NULL, 99), ('a', NULL)`;

test('keys, indexes, foreign keys and counters carry over, and the rest is named', async () => {
  const { cwd, imported, refusal } = place(SHOP);
  const { db, text } = await imported();
  const model = readFileSync(join(cwd, 'src/models/user.ts'), 'utf8');
  for (const part of [
    "@PrimaryKey({ generate: 'increment' }) id!: number;",
    '@Indexed({ caseInsensitive: true }) eMail!: string;',
    '@IndexedNonUnique({ caseInsensitive: true }) token',
    "{ fields: ['name'], unique: true, where: { isActive: true, bossId: { ne: null } } }",
    'isActive: boolean = true;',
    'joined: Date = new Date();',
  ])
    expect(model).toContain(part);
  for (const part of [
    'names, since it is a view',
    'search, since it is a virtual',
    'search_data, since',
    'index lengths',
    'index late',
    'trigger greet',
    'CHECK',
    'formula of shout',
    'default of token',
    'collation of slug',
    'primary key (code) of tags',
    'user_id of tags, since users has no row with exactly the key that is in 1 row',
  ])
    expect(text).toContain(part);
  expect(text).not.toContain('collation of name');
  const ada = db.users.findFirst({ where: { eMail: 'ADA@example.org' } });
  expect(ada).toMatchObject({ id: 1, shout: 'ADA', bossId: 2 });
  expect(db.users.insert({ ...ada, id: undefined, eMail: 'c', bossId: null }).id).toBe(10);
  expect(db.jobs.insert({ data: new Uint8Array(), anything: 1, meta: 1, price: null }).id).toBe(5);
  expect(db.tags.findMany().map(({ id, code, userId }) => [id, code, userId])).toEqual([
    [1, null, 1],
    [2, null, 99],
    [3, 'a', null],
  ]);
  expect(db.posts.get(9007199254740993n).replyTo).toBe(1n);
  expect(db.orderLines.count()).toBe(2);
  db.users.delete(1);
  expect(db.orderLines.count()).toBe(0);
  await db.close();
  expect(refusal()).toContain('already');
});

test('--table chooses, and a later run adds to the folder', async () => {
  const { imported, refusal } = place(SHOP);
  expect(refusal('--table', 'user')).toContain('users');
  const { db, text } = await imported('--table', 'orders,orderLines');
  expect([Object.keys(db).sort(), text]).toEqual([
    ['orderLines', 'orders'],
    expect.stringContaining('users has no model'),
  ]);
  await db.close();
  const { db: later } = await imported('--table', 'users');
  expect([later.orders.count(), later.users.count()]).toEqual([1, 2]);
});

const MANY =
  'WITH RECURSIVE n (i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 300) INSERT INTO notes SELECT hex(randomblob(200)) FROM n';

test.runIf(hasPython)('the commits in a WAL are read, and no file is changed', async () => {
  const { file, imported, refusal, killedAfter } = place();
  killedAfter(`PRAGMA journal_mode = WAL; PRAGMA cache_size = 1; CREATE TABLE notes (text TEXT); ${MANY}; ${MANY};
    PRAGMA wal_checkpoint(RESTART); INSERT INTO notes VALUES ('último'); BEGIN; ${MANY}`);
  const read = () => ['', '-wal', '-shm'].map((end) => readFileSync(file + end, 'base64'));
  const [before, wal] = [read(), readFileSync(`${file}-wal`)];
  writeFileSync(`${file}-wal`, Buffer.from(wal).fill(7, 16, 20));
  expect(refusal()).toContain('damaged -wal');
  writeFileSync(`${file}-wal`, wal);
  const { db } = await imported();
  expect([db.notes.count(), db.notes.get(601).text, read()]).toEqual([601, 'último', before]);
});

test.runIf(hasPython)('a write that was cut off is refused', () => {
  const { refusal, killedAfter } = place();
  killedAfter(`PRAGMA cache_size = 1; CREATE TABLE notes (text TEXT); BEGIN; ${MANY}`);
  expect(refusal()).toContain('-journal');
});

test('a file that cannot be read is refused with the cause', () => {
  const { file, init, refusal } = place();
  const whole = bytesOf(`CREATE TABLE notes (text TEXT); ${MANY}`);
  for (const [bytes, cause] of [
    [whole.map((byte, i) => byte ^ (i * 37)), 'encrypted'],
    [whole.subarray(0, 40_000), 'damaged'],
    [whole.slice().fill(255, 32_768, 33_000), 'damaged'],
    [whole.with(59, 2), 'UTF-16'],
    [bytesOf('CREATE VIEW one AS SELECT 1'), 'no ordinary tables'],
  ]) {
    writeFileSync(file, bytes);
    expect(refusal()).toContain(cause);
  }
  truncateSync(file, 2 ** 30 + 512);
  expect(init().text).toContain('more than 1 GiB');
});

test('a failure after the files are written leaves the project as it was', () => {
  const broken =
    "import { PrimaryKey } from '@rowdex/runtime';\nexport class Old { @PrimaryKey() id!: number; }\nthrow new Error('Not now.');";
  expect(place(SHOP, { 'src/old.ts': broken }).refusal()).toContain('taken back');
});
