// The ways to open that need no server. `Run` says what an engine is.
import { followDatabase, openAsyncDatabase, openDatabase } from '@rowdex/runtime';
import { BINDING } from '../../src/repository/read-repository.js';
import { copiesOf, temporaryFolder } from '../support/helpers.js';

export const inMemory = {
  isSynchronous: true,
  listenersWrite: true,
  async open(schema, options) {
    const db = await openDatabase(schema, options);
    const expiring = Object.values(schema.tables())
      .filter(({ description }) => description.fields.some(({ expires }) => expires))
      .map(({ description }) => db[description.name]);
    return {
      db,
      reader: db,
      close: () => db.close(),
      sweep: () => db.a[BINDING].surroundings.sweeper.sweepAll(),
      hasUnswept: () => expiring.some((table) => copiesOf(table).some(({ until }) => until <= Date.now())),
    };
  },
};

export const withPromises = {
  listenersWrite: true,
  async open(schema, options) {
    const db = await openAsyncDatabase(schema, options);
    return { db, reader: db, close: () => db.close() };
  },
};

export const following = {
  async open(schema, options) {
    const path = temporaryFolder();
    const db = await openAsyncDatabase(schema, { path, ...options });
    await db.save();
    const reader = await followDatabase(schema, { path, ...options });
    const sync = () => db.save().then(() => reader.sync());
    return { db, reader, sync, close: () => reader.close().then(() => db.close()) };
  },
};
