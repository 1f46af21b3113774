import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { IMPORTS, project } from './support.js';

const TSC = join(import.meta.dirname, '../../../node_modules/typescript/bin/tsc');
const source = (user, post, table = '') => ({
  'src/a.ts': `${IMPORTS}import { UpdatedAt } from '@rowdex/runtime';
    export class User { @PrimaryKey() id!: number; ${user} }
    @Table({ name: 'posts', ${table} }) export class Post { @PrimaryKey() id!: number; ${post} }`,
});
const AUTHOR = '@References(() => User) authorId!: number;';

test.each([
  ['by default', '', AUTHOR, ['posts'], ['author']],
  [
    'as asked',
    '',
    "@References(() => User, { inverse: 'written' }) author_id!: number;",
    ['written'],
    ['author'],
  ],
  [
    'without a default that a field, a getter or a method has',
    'posts() {}',
    `${AUTHOR} get author() { return 1; }`,
    [],
    [],
  ],
  [
    'without one that two references would share',
    '',
    `${AUTHOR} @References(() => User) editor?: number;`,
    [],
    ['author', 'editor'],
  ],
])('relations are named %s', async (_, user, post, ...expected) => {
  const app = project(source(user, post));
  await app.generate();
  const namesIn = (name) =>
    [...app.read(`src/generated/${name}.repository.ts`).matchAll(/(\w+): rowdex\.To/g)].map(
      (match) => match[1],
    );
  expect([namesIn('user'), namesIn('post')]).toEqual(expected);
});

test.each([
  [
    'name!: string;',
    "@References(() => User, { inverse: 'name' }) authorId!: number;",
    '',
    'User has something named name already',
  ],
  [
    '',
    "@References(() => User, { manyToMany: 'liked' }) authorId!: number;",
    '',
    'Post cannot join two models',
  ],
  ['@PrimaryKey() part!: number;', AUTHOR, '', 'Declare a reference of several fields'],
  ['', "@References(() => User, { inverseOne: 'post' }) authorId!: number;", '', 'authorId is not unique'],
  ['', '@UpdatedAt() at!: number;', '', 'at cannot be @UpdatedAt'],
  ['', '@Indexed({ accentInsensitive: true }) tags!: string[];', '', 'cannot be accentInsensitive'],
  [
    '',
    'place!: { city: string };',
    "indexes: [{ fields: ['place.town'] }]",
    'no field "place.town" to index',
  ],
  ['', 'a!: number;', "indexes: [{ fields: ['a'], where: { gone: null } }]", 'has no field "gone"'],
  ['', 'a!: number;', "indexes: [{ fields: ['a'], where: { a: 'x' } }]", 'is searched by number'],
  [
    '',
    'a!: number; b!: string[];',
    "indexes: [{ fields: ['a'], where: { b: ['x'] } }]",
    'compares a whole array',
  ],
  ['', AUTHOR, "indexes: [{ fields: ['authorId'], where: { id: 1 } }]", 'Give it a name of its own'],
])('%s %s %s is an error at its place', async (user, post, table, message) => {
  const { diagnostics, message: text } = await project(source(user, post, table)).failure();
  expect([diagnostics.map(({ location }) => location.line), text]).toEqual([
    [4],
    expect.stringContaining(message),
  ]);
});

test('a mistake at any level of a query is an error of one line that names it', async () => {
  const calls = [
    '{ include: { author: true, oops: true } }',
    '{ include: { author: { include: { posts: { where: { oops: 1 } } } } } }',
    "{ include: { author: { omit: ['oops'] } } }",
    '{ where: { author: { is: { oops: 1 } } } }',
    "{ orderBy: { author: { oops: 'asc' } } }",
  ];
  const use = calls.map((call) => `db.posts.findMany(${call});`).join('\n');
  const app = project({
    ...source('name!: string;', AUTHOR),
    'src/use.ts': `import type { Database } from './generated/index.js'; declare const db: Database;\n${use}`,
  });
  await app.generate();
  const { stdout } = spawnSync(process.execPath, [TSC, '--noEmit', '--skipLibCheck'], {
    cwd: app.cwd,
    encoding: 'utf8',
  });
  expect(stdout.trim().split(/\r?\n/)).toEqual(
    calls.map(() => expect.stringMatching(/^.{0,150}oops.{0,200}$/)),
  );
});
