// Other tools migrate and write their tables beside a replica. It needs Debian's python3-django and python3-psycopg2.
import { execFile } from 'node:child_process';
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { project } from '../../packages/codegen/test/support.js';
import { usePostgres } from '../../packages/postgres/test/support.js';
import { linkFolder } from '../support/links.js';
import { CLI, ROOT } from '../support/processes.js';
import { ENVIRONMENT, Scratch } from '../support/scratch.js';

const postgres = usePostgres();
let scratch;
beforeAll(() => {
  scratch = new Scratch();
  scratch.install('drizzle-kit@0.31', 'drizzle-orm@0.45', 'typeorm@1', 'pg@8');
});
afterAll(() => rmSync(scratch.root, { recursive: true, force: true }));

const execute = (cwd, url, program, ...args) =>
  promisify(execFile)(program, args, { cwd, env: { ...ENVIRONMENT, DATABASE_URL: url } });
const inScratch = (url, ...args) => execute(scratch.root, url, process.execPath, ...args);

// Each has authors and books. Version 2 adds a column and an index, and version 3 takes away the authors' nick.
const drizzle = {
  async migrate(url, version) {
    scratch.write(
      'tables.mjs',
      `import { index, integer, jsonb, numeric, pgEnum, pgTable, serial, text, timestamp } from 'drizzle-orm/pg-core';
      export const state = pgEnum('state', ['draft', 'sold']);
      export const author = pgTable('author', {
        id: serial().primaryKey(), name: text().notNull(), ${version < 3 ? 'nick: text(),' : ''} ${version > 1 ? 'born: integer().default(1815),' : ''}
      }, (own) => [${version > 1 ? "index('by_name').on(own.name)" : ''}]);
      export const book = pgTable('book', {
        id: integer().primaryKey().generatedAlwaysAsIdentity(),
        authorId: integer('author_id').notNull().references(() => author.id, { onDelete: 'cascade' }),
        price: numeric({ precision: 8, scale: 2 }).notNull(), state: state().default('draft'), extra: jsonb(), added: timestamp().defaultNow(),
      });`,
    );
    const flags = ['--force', '--dialect=postgresql', '--schema=tables.mjs', `--url=${url}`];
    await inScratch(url, scratch.module('drizzle-kit/bin.cjs'), 'push', ...flags);
  },
  async write(url) {
    scratch.write(
      'drizzle.mjs',
      `import { eq } from 'drizzle-orm';
      import { drizzle } from 'drizzle-orm/node-postgres';
      import { author, book } from './tables.mjs';
      const db = drizzle(process.env.DATABASE_URL);
      await db.transaction(async (tx) => {
        const both = await tx.insert(author).values([{ name: 'Ada' }, { name: 'Bo' }]).returning();
        await tx.insert(book).values(both.map(({ id }) => ({ authorId: id, price: '9.50', extra: { tags: ['a'] } })));
        await tx.update(book).set({ state: 'sold' });
        await tx.delete(author).where(eq(author.name, 'Bo'));
      });
      await db.$client.end();`,
    );
    await inScratch(url, 'drizzle.mjs');
  },
};

const typeorm = {
  async migrate(url, version) {
    scratch.write(
      'source.mjs',
      `import { DataSource, EntitySchema } from 'typeorm';
      const id = { type: 'int', primary: true, generated: true };
      const author = new EntitySchema({ name: 'author', indices: [${version > 1 ? "{ columns: ['name'] }" : ''}], columns: {
        id, name: { type: 'varchar' }, ${version < 3 ? 'nick' : 'alias'}: { type: 'text', nullable: true }, ${version > 1 ? "born: { type: 'int', default: 1815 }," : ''}
      } });
      const book = new EntitySchema({ name: 'book', columns: {
        id: { type: 'uuid', primary: true, generated: 'uuid' }, price: { type: 'numeric', precision: 8, scale: 2 },
        state: { type: 'enum', enum: ['draft', 'sold'], default: 'draft' }, added: { type: 'timestamptz', createDate: true },
      }, relations: { author: { type: 'many-to-one', target: 'author', onDelete: 'CASCADE' } } });
      export const source = await new DataSource({ type: 'postgres', url: process.env.DATABASE_URL, entities: [author, book] }).initialize();`,
    );
    await this.run(url, 'await source.synchronize();');
  },
  write(url) {
    return this.run(
      url,
      `await source.transaction(async (tx) => {
        const both = await tx.save('author', [{ name: 'Ada' }, { name: 'Bo' }]);
        await tx.save('book', both.map((author) => ({ author, price: '9.50' })));
        await tx.update('book', { state: 'draft' }, { state: 'sold' });
        await tx.delete('author', { name: 'Bo' });
      });`,
    );
  },
  run(url, code) {
    scratch.write('typeorm.mjs', `import { source } from './source.mjs'; ${code} await source.destroy();`);
    return inScratch(url, 'typeorm.mjs');
  },
};

const django = {
  async migrate(url, version) {
    scratch.write('shop/__init__.py', '');
    scratch.write(
      'settings.py',
      `import os, urllib.parse
url = urllib.parse.urlparse(os.environ['DATABASE_URL'])
DATABASES = {'default': dict(ENGINE='django.db.backends.postgresql', NAME=url.path[1:], USER=url.username, PASSWORD=url.password, HOST=url.hostname, PORT=url.port, OPTIONS={'options': '-c DateStyle=ISO'})}
INSTALLED_APPS, SECRET_KEY, USE_TZ, DEFAULT_AUTO_FIELD = ['shop'], 'test', True, 'django.db.models.BigAutoField'`,
    );
    scratch.write(
      'shop/models.py',
      `from django.db import models
class Author(models.Model):
    name = models.CharField(max_length=${version > 1 ? '80, db_index=True' : 40})
    ${version < 3 ? 'nick = models.TextField(null=True)' : ''}
    ${version > 1 ? 'born = models.IntegerField(default=1815)' : ''}
    class Meta: db_table = 'author'
class Book(models.Model):
    author = models.ForeignKey(Author, models.CASCADE)
    price = models.DecimalField(max_digits=8, decimal_places=2)
    length = models.DurationField(null=True)
    extra = models.JSONField(default=dict)
    added = models.DateTimeField(auto_now_add=True)
    class Meta: db_table = 'book'`,
    );
    await this.run(url, 'makemigrations', 'shop', '--noinput');
    await this.run(url, 'migrate');
  },
  write(url) {
    const code = `import datetime
from django.db import transaction
from shop.models import Author, Book
with transaction.atomic():
    for name in ['Ada', 'Bo']: Book.objects.create(author=Author.objects.create(name=name), price='9.50')
    Book.objects.update(length=datetime.timedelta(days=1, microseconds=1))
    Author.objects.filter(name='Bo').delete()`;
    return this.run(url, 'shell', '-c', code);
  },
  run: (url, ...args) =>
    execute(
      scratch.root,
      url,
      process.env.PYTHON ?? '/usr/bin/python3',
      '-B',
      '-m',
      'django',
      ...args,
      '--settings=settings',
    ),
};

test.each(Object.entries({ drizzle, typeorm, django }))(
  '%s migrates and writes beside a replica',
  async (name, owner) => {
    // The twin gets the same migrations, and never meets Rowdex.
    const [url, twin] = [name, `${name}_twin`].map((database) => new URL(database, postgres.url).href);
    for (const database of [name, `${name}_twin`]) await postgres.sql(`CREATE DATABASE ${database}`);
    const migrate = async (version) => {
      for (const each of [url, twin]) await owner.migrate(each, version);
    };
    await migrate(1);

    const app = project({});
    linkFolder(join(ROOT, 'packages/postgres'), app.path('node_modules/@rowdex/postgres'));
    const rowdex = (...args) => execute(app.cwd, url, process.execPath, CLI, ...args);
    await rowdex('init', '--from', url, '--table', 'author,book');
    await rowdex('migrate', url, '--install-feed');
    const { schema } = await import(app.path('src/generated/index.ts'));
    const errors = [];
    const replica = await postgres.replica(
      { url, namespace: 'public', onError: (error) => errors.push(error) },
      schema,
    );
    const expectAfterWrite = async (count, tables) => {
      await owner.write(url);
      await replica.sync();
      for (const table of tables) {
        expect(replica[table].all()).toHaveLength(count);
        expect(replica[table].all()).toEqual(await replica.primary[table].all());
      }
    };

    await expectAfterWrite(1, ['author', 'book']);
    await migrate(2);
    await expectAfterWrite(2, ['author', 'book']);
    expect(errors).toEqual([]);
    await migrate(3);
    await expectAfterWrite(3, ['book']);
    expect(() => replica.author.all()).toThrow('author has no column nick');

    await rowdex('migrate', url, '--remove-feed');
    expect(await postgres.schemaDump(url)).toBe(await postgres.schemaDump(twin));
    await owner.write(url);
  },
);
