import { Controller, Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { ClientProxyFactory, EventPattern, MessagePattern, Transport } from '@nestjs/microservices';
import { RowdexModule } from '@rowdex/nestjs';
import { firstValueFrom, timeout } from 'rxjs';
import { expect, onTestFinished, test, vi } from 'vitest';
import { freePort } from '../../../scripts/postgres-server.mjs';
import { openDatabase, schema } from '../../runtime/test/generated/index.js';

test("a microservice replies with a request's fault, logs an event's, and gives no detail of its own", async () => {
  const db = await openDatabase();
  class Users {
    add(user) {
      return db.users.insert(user);
    }
    added(user) {
      db.users.insert(user);
    }
  }
  EventPattern('added')(Users.prototype, 'added', Object.getOwnPropertyDescriptor(Users.prototype, 'added'));
  MessagePattern('add')(Users.prototype, 'add', Object.getOwnPropertyDescriptor(Users.prototype, 'add'));
  Controller()(Users);
  class App {}
  Module({ imports: [RowdexModule.forRoot({ schema, open: async () => db })], controllers: [Users] })(App);

  const tcp = { transport: Transport.TCP, options: { host: '127.0.0.1', port: await freePort() } };
  const logger = { log() {}, error() {}, warn: vi.fn() };
  const app = await NestFactory.createMicroservice(App, { ...tcp, logger });
  await app.listen();
  const client = ClientProxyFactory.create(tcp);
  onTestFinished(() => Promise.all([client.close(), app.close()]));
  const add = (user) =>
    firstValueFrom(client.send('add', user).pipe(timeout(20_000))).catch((reply) => reply);

  const ada = { id: 1, name: 'Ada', year: 1815, phone: '' };
  expect(await add(ada)).toMatchObject(ada);
  expect(await add(ada)).toMatchObject({ status: 'error', statusCode: 409, code: 'DUPLICATE_KEY' });
  expect(await add({ ...ada, year: '' })).toMatchObject({
    statusCode: 400,
    code: 'INVALID_VALUE',
    field: 'year',
  });
  logger.warn.mockClear();
  client.emit('added', ada);
  await vi.waitFor(() => expect(logger.warn.mock.calls[0]?.[0]).toContain('DUPLICATE_KEY'), 20_000);
  await db.close();
  expect(await add(ada)).toEqual({ status: 'error', message: 'Internal server error' });
});
