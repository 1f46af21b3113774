import { Inject, Injectable, Module } from '@nestjs/common';
import { APP_FILTER, ApplicationConfig, NestFactory } from '@nestjs/core';
import { InjectDatabase, RowdexModule } from '@rowdex/nestjs';
import { expect, test } from 'vitest';
import { openDatabase, schema, UserRepository } from '../../runtime/test/generated/index.js';

test('any module gets the repositories and the database, which closes after their last writes', async () => {
  class Service {
    constructor(
      readonly users,
      readonly db,
    ) {}
    onApplicationShutdown() {
      this.last = this.users.insert({ id: 1, name: 'Ada', year: 1815, phone: '' });
    }
  }
  Inject(UserRepository)(Service, undefined, 0);
  InjectDatabase()(Service, undefined, 1);
  Injectable()(Service);
  const moduleOf = (metadata) => {
    class Made {}
    Module(metadata)(Made);
    return Made;
  };
  const settings = moduleOf({
    providers: [{ provide: 'options', useValue: { sortOnOpen: true } }],
    exports: ['options'],
  });
  const rowdex = RowdexModule.forRoot({
    schema,
    open: openDatabase,
    imports: [settings],
    inject: ['options'],
  });
  const app = await NestFactory.createApplicationContext(
    moduleOf({ imports: [rowdex, moduleOf({ providers: [Service] })] }),
    { logger: false },
  );
  const service = app.get(Service);
  expect(service.users).toBe(service.db.users);
  await app.close();
  expect([service.last.id, service.db.isOpen]).toEqual([1, false]);
});

test("the application's own filter is tried before Rowdex's", async () => {
  const own = { catch() {} };
  class App {}
  Module({
    imports: [RowdexModule.forRoot({ schema, open: () => openDatabase() })],
    providers: [{ provide: APP_FILTER, useValue: own }],
  })(App);
  const app = await NestFactory.createApplicationContext(App, { logger: false });
  // Nest tries them from the last to the first.
  expect(
    app
      .get(ApplicationConfig)
      .getGlobalFilters()
      .map((filter) => filter === own),
  ).toEqual([false, true]);
  await app.close();
});
