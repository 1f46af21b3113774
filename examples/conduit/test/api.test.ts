import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { startPostgres } from '../../../scripts/postgres-server.mjs';

async function startServer(environment) {
  const child = spawn(process.execPath, ['--import', 'tsx', 'src/main.ts'], {
    cwd: join(import.meta.dirname, '..'),
    env: { ...process.env, PORT: '0', JWT_SECRET: '', ...environment },
    stdio: ['ignore', 'pipe', 'inherit'],
  });
  const ended = once(child, 'exit');
  const [printed] = await Promise.race([once(child.stdout, 'data'), ended]);
  const stop = (signal) => child.kill(signal) && ended;
  return { url: /http\S+/.exec(printed)[0], stop };
}

async function inFolder() {
  const DATA_PATH = mkdtempSync(join(tmpdir(), 'conduit-'));
  return [{ DATA_PATH, DATABASE_URL: '' }, () => rmSync(DATA_PATH, { recursive: true })];
}

async function onPostgres() {
  const { url, remove } = await startPostgres();
  return [{ DATABASE_URL: url }, remove];
}

const refusal = (status, subject, fault) => ({ status, errors: { [subject]: [fault] } });
const moment = expect.stringMatching(/^\d{4}-\d\d-\d\dT[\d:.]+Z$/);

describe.each([
  ['a folder', inFolder],
  ['PostgreSQL', onPostgres],
])('Conduit on %s', (_, setUp) => {
  let environment, remove, server;
  beforeAll(async () => {
    [environment, remove] = await setUp();
    server = await startServer(environment);
  });
  afterAll(async () => {
    const ended = await server.stop('SIGTERM');
    await remove();
    expect(ended).toEqual([0, null]);
  });

  const client = (token?) => async (request, body?) => {
    const [method, path] = request.split(' ');
    const response = await fetch(server.url + path, {
      method,
      headers: { 'content-type': 'application/json', ...(token && { authorization: `Token ${token}` }) },
      body: typeof body === 'object' ? JSON.stringify(body) : body,
    });
    return { status: response.status, ...(response.status !== 204 && (await response.json())) };
  };
  const guest = client();
  const account = (username) => ({ username, email: `${username}@example.com`, password: 'correct horse' });
  const signUp = async (name) => client((await guest('POST /users', { user: account(name) })).user.token);
  const publish = async (author, title, tagList?) =>
    (await author('POST /articles', { article: { title, description: 'd', body: 'b', tagList } })).article;
  const profile = (username, following = false) => ({ username, bio: null, image: null, following });

  test('registers, logs in and changes a user', async () => {
    const user = {
      username: 'ada',
      email: 'ada@example.com',
      bio: null,
      image: null,
      token: expect.any(String),
    };
    expect(await guest('POST /users', { user: account('ada') })).toEqual({ status: 201, user });
    const logIn = (password) => guest('POST /users/login', { user: { email: 'ADA@example.com', password } });
    const ada = client((await logIn('correct horse')).user.token);
    expect(await ada('PUT /user', { user: { bio: 'Counts', image: 'a.png', id: 7 } })).toEqual({
      status: 200,
      user: { ...user, bio: 'Counts', image: 'a.png' },
    });
    await ada('PUT /user', { user: { bio: '', password: 'battery staple' } });
    expect(await ada('GET /user')).toEqual({ status: 200, user: { ...user, image: 'a.png' } });
    expect(await logIn('correct horse')).toEqual(refusal(401, 'credentials', 'invalid'));
    expect((await logIn('battery staple')).status).toBe(200);
  });

  test('refuses bad users, bodies and tokens', async () => {
    const { token } = (await guest('POST /users', { user: account('bob') })).user;
    for (const [change, ...expected] of [
      [{ username: 'BOB' }, 409, 'username', 'has already been taken'],
      [{ email: 'bob@example.com' }, 409, 'email', 'has already been taken'],
      [{ email: '' }, 422, 'email', "can't be blank"],
      [{ email: 'bob' }, 422, 'email', 'is invalid'],
      [{ username: null }, 422, 'username', "can't be blank"],
      [{ password: 'short' }, 422, 'password', 'is too short'],
    ])
      expect(await guest('POST /users', { user: { ...account('other'), ...change } })).toEqual(
        refusal(...expected),
      );
    expect(await guest('POST /users', '{')).toEqual(refusal(422, 'body', 'is not JSON'));
    expect(await guest('POST /users', 'null')).toEqual(refusal(422, 'user', 'is missing'));
    expect(await guest('GET /user')).toEqual(refusal(401, 'token', 'is missing'));
    const [head, , signature] = token.split('.');
    const altered = [head, Buffer.from('{"sub":"1"}').toString('base64url'), signature].join('.');
    expect(await client(altered)('GET /user')).toEqual(refusal(401, 'token', 'is invalid'));
  });

  test('follows, and feeds the newest articles of those followed', async () => {
    const [cy, di] = [await signUp('cy'), await signUp('di')];
    for (const title of ['One', 'Two', 'Three']) await publish(di, title);
    await publish(cy, 'Own');
    for (const answer of await Promise.all([1, 2].map(() => cy('POST /profiles/di/follow'))))
      expect(answer).toEqual({ status: 200, profile: profile('di', true) });
    expect((await cy('GET /profiles/di')).profile).toEqual(profile('di', true));
    expect((await guest('GET /profiles/di')).profile).toEqual(profile('di'));
    expect((await di('GET /profiles/cy')).profile).toEqual(profile('cy'));
    expect(await cy('GET /articles/feed?limit=1&offset=1')).toMatchObject({
      articles: [{ title: 'Two', author: profile('di', true) }],
      articlesCount: 3,
    });
    expect((await cy('DELETE /profiles/di/follow')).profile).toEqual(profile('di'));
    expect(await cy('GET /articles/feed')).toEqual({ status: 200, articles: [], articlesCount: 0 });
    expect(await cy('POST /profiles/nobody/follow')).toEqual(refusal(404, 'profile', 'not found'));
  });

  test('publishes, lists, favors, changes and deletes articles', async () => {
    const [ed, flo] = [await signUp('ed'), await signUp('flo')];
    const [first, twin] = [
      await publish(ed, 'Ça va?', ['tea', 'jam', 'tea']),
      await publish(ed, 'Ça va?', ['tea']),
    ];
    const { body: _body, ...summary } = first;
    expect(first).toEqual({
      slug: expect.stringMatching(/^ça-va-\w+$/),
      title: 'Ça va?',
      description: 'd',
      body: 'b',
      tagList: ['jam', 'tea'],
      createdAt: moment,
      updatedAt: moment,
      favorited: false,
      favoritesCount: 0,
      author: profile('ed'),
    });
    const path = `/articles/${first.slug}`;
    expect((await flo(`POST ${path}/favorite`)).article).toEqual({
      ...first,
      favorited: true,
      favoritesCount: 1,
    });
    expect((await guest('GET /articles?favorited=flo&author=ed&tag=jam')).articles).toEqual([
      { ...summary, favoritesCount: 1 },
    ]);
    expect((await guest('GET /articles?tag=tea')).articles.map(({ slug }) => slug)).toEqual([
      twin.slug,
      first.slug,
    ]);
    expect((await guest('GET /articles?author=nobody')).articlesCount).toBe(0);
    expect((await guest('GET /articles?limit=x')).status).toBe(422);
    expect((await guest('GET /tags')).tags).toEqual(['tea', 'jam']);
    expect((await flo(`DELETE ${path}/favorite`)).article).toEqual(first);

    expect(await flo(`PUT ${path}`, { article: { body: 'x' } })).toEqual(
      refusal(403, 'article', 'forbidden'),
    );
    expect(await flo(`DELETE ${path}`)).toEqual(refusal(403, 'article', 'forbidden'));
    expect((await ed(`PUT ${path}`, { article: { tagList: null } })).status).toBe(422);
    await sleep(5);
    const { article } = await ed(`PUT ${path}`, { article: { title: 'Bien' } });
    expect(article).toEqual({
      ...first,
      title: 'Bien',
      slug: expect.stringMatching(/^bien-/),
      updatedAt: moment,
    });
    expect(article.updatedAt > first.updatedAt).toBe(true);
    expect(await ed(`DELETE /articles/${article.slug}`)).toEqual({ status: 204 });
    expect(await guest(`GET /articles/${article.slug}`)).toEqual(refusal(404, 'article', 'not found'));
  });

  test('keeps comments with their article and author', async () => {
    const [gus, hal] = [await signUp('gus'), await signUp('hal')];
    const [path, other] = [await publish(gus, 'A'), await publish(gus, 'B')].map(
      ({ slug }) => `/articles/${slug}/comments`,
    );
    const { status, comment } = await hal(`POST ${path}`, { comment: { body: 'Hello' } });
    expect([status, comment]).toEqual([
      201,
      { id: expect.any(Number), body: 'Hello', createdAt: moment, updatedAt: moment, author: profile('hal') },
    ]);
    expect(await hal(`POST ${path}`, { comment: { body: ' ' } })).toEqual(
      refusal(422, 'body', "can't be blank"),
    );
    expect(await gus(`DELETE ${path}/${comment.id}`)).toEqual(refusal(403, 'comment', 'forbidden'));
    expect(await hal(`DELETE ${other}/${comment.id}`)).toEqual(refusal(404, 'comment', 'not found'));
    expect((await guest(`GET ${path}`)).comments).toEqual([comment]);
    expect(await hal(`DELETE ${path}/${comment.id}`)).toEqual({ status: 204 });
    expect((await guest(`GET ${path}`)).comments).toEqual([]);
  });

  test('has its data, and accepts its tokens, after a kill', async () => {
    const ivy = await signUp('ivy');
    const article = await publish(ivy, 'Kept');
    await server.stop('SIGKILL');
    server = await startServer(environment);
    expect(await ivy(`GET /articles/${article.slug}`)).toEqual({ status: 200, article });
  });
});
