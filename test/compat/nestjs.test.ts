import { expect, onTestFinished, test } from 'vitest';
import { freePort, startPostgres } from '../../scripts/postgres-server.mjs';
import { followGuide, writeAndEdit } from '../support/guides.js';

const guide = followGuide('guides/nestjs', 'notes');

test.each(['a folder', 'PostgreSQL'])(
  'on %s, through edits in development, and then in production',
  async (engine) => {
    const postgres = engine === 'PostgreSQL' ? await startPostgres() : undefined;
    onTestFinished(() => postgres?.remove());
    const env = postgres ? { DATABASE_URL: postgres.url } : {};
    const dev = await guide.serve('npm run start:dev', env);
    const notes = await writeAndEdit(guide, dev, 'src/note.ts');
    await dev.stop();

    guide.shell('npm run build');
    const server = await guide.serve('npm run start:prod', env);
    expect(await server.notes()).toMatchObject(notes);
    expect([
      await server.request('/notes', { text: 1 }),
      await server.request('/notes/9'),
      await server.request('/notes', { text: 'First' }),
    ]).toMatchObject([
      { status: 400, body: { code: 'INVALID_VALUE', field: 'text' } },
      { status: 404, body: { code: 'NOT_FOUND' } },
      { status: 409, body: { code: 'DUPLICATE_KEY' } },
    ]);
  },
);

test('NestJS 11 runs it too', async () => {
  guide.shell(
    'rm -rf data; npm install --legacy-peer-deps @nestjs/{common,core,platform-express}@11; npm run build',
  );
  const server = await guide.serve('npm run start:prod');
  expect([await server.request('/notes', { text: 'a' }), await server.request('/notes/9')]).toMatchObject([
    { status: 201 },
    { status: 404 },
  ]);
});

test('a microservice of NestJS 11 replies with an error', async () => {
  const port = await freePort();
  guide.shell('npm install --legacy-peer-deps @nestjs/{common,core,platform-express,microservices}@11');
  const script = `
    import { Controller, Module } from '@nestjs/common';
    import { NestFactory } from '@nestjs/core';
    import { ClientProxyFactory, MessagePattern } from '@nestjs/microservices';
    import { RowdexModule } from '@rowdex/nestjs';
    import { RowdexError } from '@rowdex/runtime';
    import { firstValueFrom, timeout } from 'rxjs';
    class Failing { fail(code) { throw new RowdexError(code, 'detail'); } }
    MessagePattern('fail')(Failing.prototype, 'fail', Object.getOwnPropertyDescriptor(Failing.prototype, 'fail'));
    Controller()(Failing);
    class App {}
    const rowdex = RowdexModule.forRoot({ schema: { tables: () => ({}) }, open: async () => ({ close() {} }) });
    Module({ imports: [rowdex], controllers: [Failing] })(App);
    const options = { host: '127.0.0.1', port: ${port} };
    await (await NestFactory.createMicroservice(App, { options, logger: false })).listen();
    const client = ClientProxyFactory.create({ options });
    for (const code of ['NOT_FOUND', 'IO'])
      await firstValueFrom(client.send('fail', code).pipe(timeout(20_000))).catch(({ message }) => console.log(message));
    process.exit();`;
  expect(guide.shell(`node --input-type=module <<'END'\n${script}\nEND`)).toBe(
    'detail\nInternal server error',
  );
});
